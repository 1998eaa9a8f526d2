"""Gather the airflow, from the sound, and the effort, from the bending signal, at each tick.

These are the two traces in which apneas are sought, and from which the breaths are cut. They take
the place of the paper's P, S_RMS, S_HIS and bending amplitude in the detection. `loudness`,
`airflow` and `effort` hold the computations.
"""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.breathing.airflow import (
    estimate_airflow,
    estimate_background,
    faintest_audible_airflow,
)
from cardiorespiratory.breathing.effort import measure_chest
from cardiorespiratory.breathing.loudness import find_audible_breathing, measure_loudness
from cardiorespiratory.breathing.rate import RespiratoryRate
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK, TICK_S, Frames
from cardiorespiratory.numerics.series import (
    Mask,
    bridged,
    known_quantile,
    running_mean,
    running_quantile,
    smooth,
    thinned,
    varying_mean,
    widen,
)
from cardiorespiratory.quality.reasons import Quality, Reason
from cardiorespiratory.thresholds import Checked, number

# These values were chosen by hand during development.
VIBRATION_SMOOTHING_FRAMES = 9
"""The pitch strength is smoothed over this many frames before it is held to `snore_vibration`."""

_DEFAULT_BREATH_S = 4.0  # 15 a minute, for a recording that gives no respiratory rate
_RATE_MEDIAN_S = 90  # the local length of a breath follows the median rate over this time
_SNORE_OVER_BACKGROUND = 4  # a ratio of powers (6 dB); hum is pitched too, but does not rise
_SNORE_MARGIN_TICKS = 1  # also marked on each side of a snore
_SWING_SMOOTHING_BREATHS = 0.4  # smooths the level before its swing is taken


@dataclass(frozen=True)
class BreathSettings(Checked):
    """The thresholds for airflow and for the classes of breaths that a user may change."""

    flow_exponent: float = number(1.75, 1, 3)
    """The amplitude of breath sound grows as airflow to this power. Chosen by hand."""
    audible_db: float = number(3.0, 1, 20)
    """A band holds breath sound when it rises this far over its background. Chosen by hand."""
    snore_vibration: float = number(0.38, 0.2, 1)
    """The least pitch strength of a snore. Noise gives 0.24. The default comes from the clips of
    paced breathing in docs/accuracy.md: 95% of real chest breaths stay under it."""
    snore_swing_db: float = number(10.0, 3, 30)
    """The least swing of P in a snore, from the paper's table."""
    obstructive_swing_db: float = number(15.0, 5, 50)
    """The least swing of P in an obstructive snore, from the paper's table."""


@dataclass(frozen=True)
class Ventilation:
    """The breathing as each channel shows it, with one value a tick.

    Powers, airflow and chest movement have arbitrary units. They are NaN where their channel is
    absent or unusable, but for `background` and `faintest_airflow`, which bridge such gaps.
    """

    breath_s: float
    """The typical length of a breath in the whole recording."""
    periods_s: Floats
    """The length of a breath in the minute or two around each tick."""
    level: Floats
    """Power between the heartbeats, weighted toward the bands that carry this night's breaths."""
    swing_db: Floats
    """How far the level rises and falls at the pace of breathing."""
    background: Floats
    """The power that `level` has in the pauses of breathing."""
    snoring: Mask
    """Where the sound is pitched and well above the background."""
    airflow: Floats
    """The size of the airflow that `level` implies. A snore counts as a deep breath at most."""
    faintest_airflow: Floats
    """The mean airflow of a breath that is just audible for a third of its length."""
    inaudible: Mask
    """Where the sound holds no audible breathing for minutes."""
    chest: Floats
    """The position of the chest wall without the pulse. Its polarity is unknown."""
    chest_speed: Floats
    """The change of `chest` per tick, without its drift."""

    @property
    def effort(self) -> Floats:
        """The breathing effort, which is the speed of the chest wall in either direction."""
        return np.abs(self.chest_speed)

    def per_breath(self, series: Floats) -> Floats:
        """Average a series that is never negative over the breath around each tick.

        A second mean, over half a breath, smooths the ripple that the first leaves. Missing values
        are skipped, and stay NaN in the result.
        """
        period_ticks, known = self.periods_s / TICK_S, ~np.isnan(series)
        total = varying_mean(varying_mean(np.nan_to_num(series), period_ticks), period_ticks / 2)
        weight = varying_mean(varying_mean(known, period_ticks), period_ticks / 2)
        return np.maximum(total, 0) / np.where(known, weight, np.nan)


def ticks(start_s: float, end_s: float) -> slice:
    """Convert a span of time to a slice of ticks, clipped at the start of the recording."""
    return slice(max(0, round(start_s / TICK_S)), max(0, round(end_s / TICK_S)))


def breath_periods_s(rate_per_min: Floats, size: int) -> Floats:
    """Compute the length of a breath at each of `size` ticks, from a rate for each second.

    Gaps in the rate are bridged. Without any rate, a usual length is assumed.
    """
    if np.isnan(rate_per_min).all():
        return np.full(size, _DEFAULT_BREATH_S)
    seconds = np.arange(len(rate_per_min))
    return 60 / np.interp(np.arange(size) * TICK_S, seconds, bridged(rate_per_min))


def measure_ventilation(
    frames: Frames,
    bands_db: Floats | None,
    quality: Quality,
    rate: RespiratoryRate,
    settings: BreathSettings,
    *,
    over_heart: bool,
) -> Ventilation:
    """Estimate the airflow from the sound and the effort from the bending signal.

    `bands_db` is the result of `band_levels_db`, or None without sound. `over_heart` says that the
    microphone lies over the heart, where breathing must be louder to count as audible.
    """
    clean = quality.sound_reasons[::FRAMES_PER_TICK] == Reason.GOOD
    size = len(clean)
    typical_per_min = known_quantile(rate.per_min)
    breath_s = _DEFAULT_BREATH_S if np.isnan(typical_per_min) else 60 / typical_per_min
    periods_s = breath_periods_s(running_quantile(rate.per_min, _RATE_MEDIAN_S), size)

    # What a missing channel leaves.
    level = swing_db = background = airflow = np.full(size, np.nan, np.float32)
    chest = chest_speed = level
    snoring = inaudible = np.zeros(size, bool)

    if frames.sound and bands_db is not None and clean.any():
        pitched = _find_pitched_ticks(frames.sound.vibration, settings)
        loudness = measure_loudness(bands_db, clean, pitched, periods_s)
        background = estimate_background(loudness)
        raised = loudness.level > _SNORE_OVER_BACKGROUND * background
        snoring = widen(pitched & raised, _SNORE_MARGIN_TICKS)
        second_of_tick = (np.arange(size) * TICK_S).astype(np.intp)
        rhythmic = np.isfinite(rate.sound_per_min).take(second_of_tick, mode="clip")
        inaudible = ~find_audible_breathing(
            loudness, rhythmic, snoring, settings.audible_db, over_heart=over_heart
        )
        usable = clean & ~inaudible
        airflow = estimate_airflow(loudness, background, snoring, breath_s, settings.flow_exponent)
        airflow = np.where(usable, airflow, np.nan)
        level = np.where(usable, loudness.level, np.nan)
        swing_db = np.where(usable, _level_swing_db(loudness.sustained, breath_s), np.nan)

    if frames.bend and quality.bend[::FRAMES_PER_TICK].any():
        chest, chest_speed = measure_chest(frames.bend, quality, breath_s)

    return Ventilation(
        breath_s=breath_s,
        periods_s=periods_s,
        level=level,
        swing_db=swing_db,
        background=background,
        snoring=snoring,
        airflow=airflow,
        faintest_airflow=faintest_audible_airflow(
            background, settings.audible_db, settings.flow_exponent
        ),
        inaudible=inaudible,
        chest=chest,
        chest_speed=chest_speed,
    )


def _find_pitched_ticks(vibration: Floats, settings: BreathSettings) -> Mask:
    """Find the ticks with the pitch strength of a snore, from that strength in each frame."""
    smoothed = smooth(vibration, VIBRATION_SMOOTHING_FRAMES)
    return thinned(smoothed, FRAMES_PER_TICK) >= settings.snore_vibration


def _level_swing_db(power: Floats, breath_s: float) -> Floats:
    """Compute how far the level of `power` lies from its mean over the breath around each tick."""
    level_db = smooth(10 * np.log10(bridged(power)), _SWING_SMOOTHING_BREATHS * breath_s / TICK_S)
    return np.abs(level_db - running_mean(level_db, breath_s / TICK_S))
