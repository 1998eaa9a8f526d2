"""Measure how much of each channel shows in the other.

Both sensors pick up the heartbeat and the breathing, and may pick up the same mains hum. None of
that is crosstalk, so each measure rests on a part of a signal that the other sensor cannot sense.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy import signal

from acquisition.recording import Floats
from bench.breath_hold.trace import Trace
from cardiorespiratory.frames.characteristics import RATE_HZ
from cardiorespiratory.numerics.series import Mask, hann, known_quantile, running_range, smooth

_LEAST_ERRORS = 4.0
"""A coupling is detected from so many standard errors. Chosen by hand; chance reaches it in none of
60 simulated volunteers."""
_FEWEST_WINDOWS = 10  # for a standard error
_COPY_LOOP_GAIN = 0.5  # the two directions multiply to 1 for a copy, and to far less for ghosts

# The bands and windows were chosen by hand.
_WAVE_HZ, _WAVE_WINDOW = (100, 1800), 128  # samples: 32 ms
_FLUTTER_HZ = (4, 10)  # a snore's loudness wavers faster than a chest moves
_FLUTTER_RATE_HZ, _FLUTTER_WINDOW_S = 100, 0.25
_PULSE_LAGS = np.arange(-20, 21, 2)  # at that rate: up to 0.2 s from a heart sound
_LEAST_SINGULAR_SHARE = 1e-3  # the lags of one narrow band are nearly collinear
_AUDIBLE_HZ, _HEART_HZ, _OVER_HEART_HZ = (20, 1800), (20, 80), (200, 1800)
_SLOW_HZ = 10  # the clock of the slow signals
_BREATH_S, _WITHIN_BREATH_S = 6.0, 0.75
_LEVEL_S = 16.0  # a mean over this long is the chest's level, without its breaths


@dataclass(frozen=True)
class Coupling:
    """The share of one channel in the other, in the other's unit for each of its own."""

    gain: float
    """Zero if none is detected, and NaN if it cannot be measured."""
    least_gain: float
    """The smallest that this run could have shown."""


@dataclass(frozen=True)
class Crosstalk:
    sound_in_bend: Coupling
    loudness_in_bend: Coupling
    """Of the rectified sound, which a detector or an overdriven input makes."""
    bend_in_sound: Coupling
    snore_rms: float
    """Of the snoring step, in the sound's unit."""
    loudness_swing: float
    """Of the rectified sound over one snore, peak to peak."""
    volts_ratio: float
    """A unit of the bending signal over one of the sound, both in volts at the inputs; or NaN."""


_UNKNOWN = Coupling(math.nan, math.nan)


def measure_crosstalk(sound: Trace, bend: Trace) -> Crosstalk:
    """It is unknown unless both channels have signal in the snoring step and in a hold."""
    snoring, holding = (sound.during(kind) & bend.during(kind) for kind in ("snore", "hold"))
    if not (snoring.any() and holding.any()):
        return Crosstalk(_UNKNOWN, _UNKNOWN, _UNKNOWN, math.nan, math.nan, math.nan)
    rectified = np.abs(sound.band(*_AUDIBLE_HZ))
    loudness = smooth(_slow(rectified), _WITHIN_BREATH_S * _SLOW_HZ)
    swings = running_range(loudness, _BREATH_S * _SLOW_HZ)
    sound_in_bend, bend_in_sound = _waves(sound, bend, snoring, holding), _levels(bend, sound)
    if sound_in_bend.gain * bend_in_sound.gain > _COPY_LOOP_GAIN:
        bend_in_sound = _UNKNOWN  # the bending channel is a copy of the sound, slow parts and all
    return Crosstalk(
        sound_in_bend=sound_in_bend,
        loudness_in_bend=_flutter(sound, rectified, bend, snoring),
        bend_in_sound=bend_in_sound,
        snore_rms=float(sound.band(*_WAVE_HZ)[snoring].std()),
        loudness_swing=known_quantile(swings[_slow(snoring) == 1]),
        volts_ratio=1.0 if sound.unit == bend.unit else bend.unit_v / sound.unit_v,
    )


def _waves(sound: Trace, bend: Trace, snoring: Mask, holding: Mask) -> Coupling:
    """The snore's own waveform in the bending signal, with any phase at each frequency.

    What the two channels also share in the holds, such as heart sounds and hum, is taken off.
    """
    snores, in_snores, calm, in_calm = (
        _spectra(trace.whole, during) for during in (snoring, holding) for trace in (sound, bend)
    )
    if min(len(snores), len(calm)) < _FEWEST_WINDOWS:
        return _UNKNOWN
    background = np.mean(np.abs(calm) ** 2, axis=0)
    power = np.mean(np.abs(snores) ** 2, axis=0) - background
    if not (audible := power > background).any():
        return _UNKNOWN
    loud, held = (in_snores * snores.conj())[:, audible], (in_calm * calm.conj())[:, audible]
    gains = np.abs(loud.mean(axis=0) - held.mean(axis=0)) / power[audible]
    errors = np.sqrt(loud.var(axis=0) / len(loud) + held.var(axis=0) / len(held)) / power[audible]
    least_gain = _LEAST_ERRORS * float(errors.min())
    if not np.any(gains > _LEAST_ERRORS * errors):
        return Coupling(0.0, least_gain)
    return Coupling(math.sqrt(np.average(gains**2, weights=power[audible])), least_gain)


def _flutter(sound: Trace, rectified: Floats, bend: Trace, snoring: Mask) -> Coupling:
    """The quick changes of the snore's loudness in the bending signal.

    Heart sounds change the loudness too, in step with the pulse. So whatever follows their own
    loudness is fitted and taken off, and both signals are set against the loudness above their
    band, which serves as an instrumental variable.
    """
    times = np.flatnonzero(snoring[:: round(RATE_HZ / _FLUTTER_RATE_HZ)])
    size = round(_FLUTTER_WINDOW_S * _FLUTTER_RATE_HZ)
    if len(times) < _FEWEST_WINDOWS * size:
        return _UNKNOWN
    heart, above = (_fluttering(np.abs(sound.band(*x))) for x in (_HEART_HZ, _OVER_HEART_HZ))
    beats = heart.take(times[:, None] + _PULSE_LAGS, mode="clip")
    series = [_fluttering(rectified), _fluttering(bend.whole), signal.hilbert(above)]
    columns = np.column_stack([x.take(times, mode="clip") for x in series])
    with_beats = beats @ np.linalg.lstsq(beats, columns, rcond=_LEAST_SINGULAR_SHARE)[0]
    source, target, instrument = (columns - with_beats).T
    own, shared = (_rows(x * instrument.conj(), size).sum(axis=1) for x in (source, target))
    gain = shared.sum() / own.sum()
    return _if_detected(
        float(abs(gain)), float(np.linalg.norm(shared - gain * own) / abs(own.sum()))
    )


def _fluttering(samples: Floats) -> Floats:
    sections = signal.butter(4, _FLUTTER_HZ, "bandpass", fs=_FLUTTER_RATE_HZ, output="sos")
    return signal.sosfiltfilt(sections, soxr.resample(samples, RATE_HZ, _FLUTTER_RATE_HZ))


def _levels(bend: Trace, sound: Trace) -> Coupling:
    """The chest's level in the sound, as it drifts and as it sinks in a hold.

    A microphone may sense the chest's movement, but it cannot hold a level, and a ghost does.
    """
    size = round(_LEVEL_S * _SLOW_HZ)
    whole = _slow(bend.trusted(RATE_HZ) & sound.trusted(RATE_HZ)) == 1
    source, target = (
        np.diff(smooth(np.where(whole, _slow(trace.whole), np.nan), size)[size : -size : size // 2])
        for trace in (bend, sound)
    )
    source, target = source[np.isfinite(source)], target[np.isfinite(source)]
    if len(source) < _FEWEST_WINDOWS or not source.any():
        return _UNKNOWN
    gain = source @ target / (source @ source)
    error = np.linalg.norm(target - gain * source) / np.linalg.norm(source)
    return _if_detected(float(abs(gain)), float(error) / math.sqrt(len(source) - 1))


def _if_detected(gain: float, error: float) -> Coupling:
    least = _LEAST_ERRORS * error
    return Coupling(gain if gain > least else 0.0, least)


def _spectra(samples: Floats, during: Mask) -> NDArray[np.complexfloating]:
    """A row for each window that lies wholly in `during`. The windows do not overlap."""
    windows = _rows(samples, _WAVE_WINDOW)[_rows(during, _WAVE_WINDOW).all(axis=1)]
    tapered = (windows - windows.mean(axis=1, keepdims=True)) * hann(_WAVE_WINDOW)
    hertz = np.fft.rfftfreq(_WAVE_WINDOW, 1 / RATE_HZ)
    return np.fft.rfft(tapered)[:, (hertz >= _WAVE_HZ[0]) & (hertz <= _WAVE_HZ[1])]


def _slow(samples: Floats | Mask) -> Floats:
    return _rows(samples, round(RATE_HZ / _SLOW_HZ)).mean(axis=1)


def _rows(samples: NDArray[Any], size: int) -> NDArray[Any]:
    return samples[: len(samples) // size * size].reshape(-1, size)
