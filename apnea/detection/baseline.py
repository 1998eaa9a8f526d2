"""Airflow and effort as shares of the ordinary breathing around each moment."""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK, TICK_S
from cardiorespiratory.numerics.series import (
    Mask,
    bridged,
    closing,
    long_runs,
    opening,
    running_quantile,
    widen,
)
from cardiorespiratory.physiology import Physiology
from cardiorespiratory.quality.reasons import LONGEST_APNEA_S, Quality, Reason, Reasons

_SIDE_S = 60.0
_UNEXPLAINED = 0.8  # airflow over effort, both as shares of their baselines
_LONGEST_NOISE_S = 15.0
_SHORTEST_DIP_S = 7.0
_ROUNDS = ((0.62, 0.6), (0.75, 0.55), (0.8, 0.5))
"""Each round drops the dips under the first figure, then takes the second as its quantile."""


@dataclass(frozen=True)
class Relative:
    """One value a tick; 1 is ordinary breathing. NaN where a channel cannot tell."""

    airflow: Floats
    effort: Floats
    breath_airflow: Floats
    """`airflow` averaged over a breath."""
    ventilation: Floats
    """Both channels in one figure."""
    steady: Mask
    """The ticks from which the baseline was taken."""
    unusable: Reasons
    """Why `ventilation` is unknown; GOOD where it is known."""


def relative_breathing(physiology: Physiology) -> Relative:
    """Find the baseline and the dips below it in turns, each from the other.

    The first baseline is the upper envelope, which still holds when events fill most of the night.
    """
    ventilation = physiology.ventilation
    traces = [
        ventilation.per_breath(series) for series in (ventilation.airflow, ventilation.effort)
    ]
    baselines = [_envelope(trace) for trace in traces]

    def ratios(series: list[Floats]) -> list[Floats]:
        limits: list[Floats | float] = [ventilation.faintest_airflow, 0.0]
        return [
            values / np.where(baseline > limit, baseline, np.nan)
            for values, baseline, limit in zip(series, baselines, limits, strict=True)
        ]

    for dip, quantile in _ROUNDS:
        dips = long_runs(_combined(*ratios(traces)) < dip, _SHORTEST_DIP_S / TICK_S)
        steady = ~widen(dips, round(1 / TICK_S))
        baselines = [_lower_side(trace, steady, quantile) for trace in traces]
    breath_airflow, breath_effort = ratios(traces)
    airflow, effort = ratios([ventilation.airflow, ventilation.effort])
    # Sound far beyond what the chest's movement could draw is some other noise.
    foreign = (breath_airflow > breath_effort + _UNEXPLAINED) & (breath_effort < 0.9)
    foreign &= ~long_runs(foreign, _LONGEST_NOISE_S / 2 / TICK_S)
    airflow[widen(foreign, round(1.5 / TICK_S))] = np.nan
    breath_airflow = ventilation.per_breath(airflow)
    combined = _combined(breath_airflow, breath_effort)
    unusable = np.where(np.isnan(combined), _mildest_reason(physiology.quality), 0).astype(np.uint8)
    return Relative(airflow, effort, breath_airflow, combined, steady, unusable)


def _mildest_reason(quality: Quality) -> Reasons:
    """The reason of the channel that comes nearer to being usable."""
    sound, bend = (
        np.maximum(reasons[::FRAMES_PER_TICK], Reason.INAUDIBLE)
        for reasons in (quality.sound_reasons, quality.bend_reasons)
    )
    return np.where(bend == Reason.MOVEMENT, bend, np.minimum(sound, bend))


def _envelope(trace: Floats) -> Floats:
    return closing(opening(bridged(trace), 4 / TICK_S), LONGEST_APNEA_S / TICK_S)


def _lower_side(trace: Floats, steady: Mask, quantile: float) -> Floats:
    """The lower of two quantiles: of the steady minute before each tick, and of that after it.

    A step in level, as after a turn or when snoring stops, is thus no dip on either side.
    """
    kept = steady & ~np.isnan(trace)
    if not kept.any():
        return np.full_like(trace, np.nan)
    size = round(_SIDE_S / TICK_S)
    centred = running_quantile(trace[kept], size, quantile)
    positions = np.cumsum(kept)
    before = centred.take(positions - size // 2, mode="clip")
    after = centred.take(positions + size // 2, mode="clip")
    return np.minimum(before, after)


def _combined(airflow: Floats, effort: Floats) -> Floats:
    """The mean of the channels at hand. Strong effort does not hide a lack of airflow."""
    # While the chest is seen, a passing noise does not interrupt the airflow's course.
    unheard = np.isnan(airflow)
    brief = unheard & ~long_runs(unheard, min(_LONGEST_NOISE_S / TICK_S, len(unheard)))
    airflow = np.where(brief & ~np.isnan(effort), bridged(airflow), airflow)
    mean = (np.fmin(airflow, effort) + np.fmax(airflow, effort)) / 2
    return np.fmin(mean, airflow + 0.3)
