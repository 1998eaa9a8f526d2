"""Decide whether a rhythm in the bending signal is the heart's pulse.

Three other things give a rhythm at a heart's rate, and each has its test:

- Noise, whose peaks do not resemble each other.
- The harmonics of breathing, which keep step with the breaths.
- A single tone, such as aliased mains hum, or one harmonic of a slower pulse.
"""

from typing import NamedTuple

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S, TINY_POWER
from cardiorespiratory.heart.tracking import STEP_S
from cardiorespiratory.numerics.series import (
    Indices,
    Mask,
    running_max,
    running_mean,
    running_quantile,
    running_slope,
)

# The limits were chosen by hand, on the real belts of docs/accuracy.md and on made-up breaths
# without a pulse.

_LAGS_S = np.arange(-24, 25)[:, None] * STEP_S  # a waveform reaches 0.77 s each way
_USUAL_PULSES = 61  # the usual waveform is the mean of this many

# The likeness is the correlation of a waveform with the usual one. Noise averages about 0.55.
_LOCAL_PULSES, _MIN_LOCAL_LIKENESS = 21, 0.65
_CONTEXT_PULSES, _MIN_CONTEXT_LIKENESS = 201, 0.72

# The locking is 1 if each breath meets the same phase of the rhythm, and near 0 if any phase.
_LOCKING_BREATHS, _MAX_LOCKING = 41, 0.5
_SPEED_SIGMA_S = 0.4  # of the Gaussian whose derivative gives the chest's speed
_SHORTEST_BREATH_S = 1.5
_USUAL_SPEED_S, _USUAL_SPEED_QUANTILE = 60, 0.8
_MIN_BREATH_SPEED = 0.3  # as a share of that usual speed

_HARMONICS = (1, 2, 3, 4)
_MIN_SECOND_HARMONIC = 0.2  # the amplitude of the second strongest, over that of the strongest

_LASTING_PULSES, _MIN_LASTING_SHARE = 601, 0.15  # anything passes the tests for a moment by chance


class Waveforms(NamedTuple):
    """The signal around each pulse. The first three fields have the shape (lags, pulses)."""

    own: Floats
    usual: Floats
    """The mean of the pulses nearby, without the pulse itself."""
    weights: Floats
    """A window that covers one heart cycle."""
    periods_s: Floats


def waveforms_at(signal: Floats, steps: Indices, periods_s: Floats) -> Waveforms:
    """Cut out the signal around each of `steps`, at which the heart has the given period."""
    own = signal.take(steps + np.rint(_LAGS_S / STEP_S).astype(np.intp), mode="clip")
    usual = (_USUAL_PULSES * running_mean(own, _USUAL_PULSES) - own) / (_USUAL_PULSES - 1)
    weights = np.clip(1.5 - 2 * np.abs(_LAGS_S) / periods_s, 0, 1).astype(np.float32)
    return Waveforms(own, usual, weights, periods_s)


def are_pulses(times_s: Floats, waveforms: Waveforms, position: Floats) -> Mask:
    """Mark the times that pass all three tests. `position` is the bending signal, by frame."""
    sure = _are_alike(waveforms) & _have_harmonics(waveforms) & ~_follow_breaths(times_s, position)
    return sure & (running_mean(sure.astype(float), _LASTING_PULSES) > _MIN_LASTING_SHARE)


def _are_alike(waveforms: Waveforms) -> Mask:
    """Mark the pulses among which the waveform repeats, both nearby and over minutes."""
    own, usual, weights, _ = waveforms
    norms = np.sqrt((weights * own**2).sum(axis=0) * (weights * usual**2).sum(axis=0) + TINY_POWER)
    likeness = (weights * own * usual).sum(axis=0) / norms
    return (running_mean(likeness, _LOCAL_PULSES) > _MIN_LOCAL_LIKENESS) & (
        running_mean(likeness, _CONTEXT_PULSES) > _MIN_CONTEXT_LIKENESS
    )


def _have_harmonics(waveforms: Waveforms) -> Mask:
    """Mark the pulses whose usual waveform has two harmonics at least, which fix its period."""
    _, usual, weights, periods_s = waveforms
    turn = np.exp(2j * np.pi * _LAGS_S / periods_s).astype(np.complex64)
    amplitudes = [np.abs((weights * usual * turn**number).sum(axis=0)) for number in _HARMONICS]
    *_, second, strongest = np.sort(running_mean(np.array(amplitudes), _USUAL_PULSES), axis=0)
    return second > _MIN_SECOND_HARMONIC * strongest


def _follow_breaths(times_s: Floats, position: Floats) -> Mask:
    """Mark the times around which the rhythm is at the same phase in each breath.

    A breath is timed by its fastest movement, once in each direction.
    """
    speed = running_slope(position, _SPEED_SIGMA_S / FRAME_S)
    usual_speed = running_quantile(np.abs(speed), _USUAL_SPEED_S / FRAME_S, _USUAL_SPEED_QUANTILE)
    locked = np.zeros(len(times_s), bool)
    for one_way in (speed, -speed):
        fastest = one_way == running_max(one_way, _SHORTEST_BREATH_S / FRAME_S)
        breaths_s = np.flatnonzero(fastest & (one_way > _MIN_BREATH_SPEED * usual_speed)) * FRAME_S
        if len(breaths_s):
            phases = 2 * np.pi * np.interp(breaths_s, times_s, np.arange(len(times_s)))
            means = running_mean(np.array([np.cos(phases), np.sin(phases)]), _LOCKING_BREATHS)
            locked |= np.interp(times_s, breaths_s, np.hypot(*means)) > _MAX_LOCKING
    return locked
