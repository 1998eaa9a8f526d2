"""Airflow as the sound shows it and effort as the chest shows it, at the tick rate."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from cardiorespiratory.frames.extraction import (
    FRAMES_PER_TICK,
    TICK_S,
    BendFrames,
    Frames,
    SoundFrames,
)
from cardiorespiratory.frames.measures import FRAME_S
from cardiorespiratory.numerics.series import (
    Mask,
    bridged,
    known_quantile,
    running_mean,
    running_quantile,
    smooth,
    thinned,
    widen,
)
from cardiorespiratory.quality.reasons import Quality, Reason
from cardiorespiratory.thresholds import Checked, number

_USUAL_BREATH_S = 4.0
_BACKGROUND_WINDOW_S = 60.0
_BACKGROUND_QUANTILE = 0.1
_BACKGROUND_MARGIN = 1.25  # from the quantile of a noisy level up to its mean, and a little more
_PULSE_CUTOFF_HZ = 0.55  # between the fastest breathing and the slowest heart


@dataclass(frozen=True)
class BreathSettings(Checked):
    flow_exponent: float = number(1.75, 1, 3)
    """The amplitude of breath sound grows as airflow to this power."""
    audible_db: float = number(3.0, 1, 20)
    """A band holds breath sound when it rises this far over its background."""
    snore_vibration: float = number(0.38, 0.2, 1)
    """Pitch strength of a snore. Noise gives 0.24; 95% of real chest breaths stay under 0.38."""
    snore_swing_db: float = number(10.0, 3, 30)
    """The least swing of P in a snore, from the paper's table."""
    obstructive_swing_db: float = number(15.0, 5, 50)
    """The least swing of P in an obstructive snore, from the paper's table."""


@dataclass(frozen=True)
class Ventilation:
    """One value a tick, in arbitrary units; NaN where the channel is absent or unusable."""

    breath_s: float
    """The typical length of a breath."""
    level: Floats
    """Power between the heartbeats, weighted toward the bands that carry this night's breaths."""
    background: Floats
    """What `level` is in the pauses of breathing."""
    snoring: Mask
    airflow: Floats
    """The size of the airflow that `level` implies. A snore counts as a deep breath at most."""
    faintest_airflow: Floats
    """The mean airflow of a breath that is just audible for half its length."""
    chest: Floats
    """The position of the chest wall without the pulse. Its polarity is unknown."""
    chest_speed: Floats
    """The change of `chest` per tick, without its drift."""

    @property
    def effort(self) -> Floats:
        return np.abs(self.chest_speed)

    def per_breath(self, series: Floats) -> Floats:
        """The mean of a series over the breath around each tick."""
        size = self.breath_s / TICK_S
        known = ~np.isnan(series)
        total, weight = (
            running_mean(running_mean(values, size), size / 2)
            for values in (np.nan_to_num(series), known.astype(np.float32))
        )
        return np.maximum(total, 0) / np.where(known, weight, np.nan)


def ticks(start_s: float, end_s: float) -> slice:
    """The ticks from one time to another, clipped at the start of the recording."""
    return slice(max(0, round(start_s / TICK_S)), max(0, round(end_s / TICK_S)))


def measure_ventilation(
    frames: Frames, quality: Quality, rate_per_min: Floats, settings: BreathSettings
) -> Ventilation:
    typical_per_min = known_quantile(rate_per_min)
    breath_s = _USUAL_BREATH_S if np.isnan(typical_per_min) else 60 / typical_per_min
    absent = np.full(len(quality.present[::FRAMES_PER_TICK]), np.nan, np.float32)
    level = background = airflow = chest = speed = absent
    snoring = np.zeros(len(absent), bool)
    clean_sound = quality.sound_reasons == Reason.GOOD
    if frames.sound and clean_sound[::FRAMES_PER_TICK].any():
        pitched = thinned(smooth(frames.sound.vibration, 9), FRAMES_PER_TICK)
        level = _level(frames.sound, clean_sound, pitched < settings.snore_vibration)
        background = _BACKGROUND_MARGIN * running_quantile(
            smooth(level, 3), _BACKGROUND_WINDOW_S / TICK_S, _BACKGROUND_QUANTILE
        )
        # Hum is pitched too, but does not rise over the background.
        snoring = widen((pitched >= settings.snore_vibration) & (level > 4 * background), 1)
        airflow = _airflow(level, background, snoring, settings)
    if frames.bend and quality.bend[::FRAMES_PER_TICK].any():
        chest, speed = _chest(frames.bend, quality, breath_s)
    faintest = (background * (10 ** (settings.audible_db / 10) - 1)) ** (
        0.5 / settings.flow_exponent
    )
    return Ventilation(breath_s, level, background, snoring, airflow, faintest / 2, chest, speed)


def _level(sound: SoundFrames, usable: Mask, unpitched: Mask) -> Floats:
    """Each band counts by its width and by how far breathing lifts it over its own background."""
    known = usable[::FRAMES_PER_TICK]
    sample = known & unpitched if (known & unpitched).sum() > known.sum() / 4 else known
    level = np.zeros(len(known), np.float32)
    for band_db, (low_hz, high_hz) in zip(
        sound.between_beats_db, sound.narrow_bands_hz, strict=True
    ):
        band_db = thinned(bridged(np.where(usable, band_db, np.nan)), FRAMES_PER_TICK)
        quiet_db, loud_db = np.quantile(smooth(band_db, 5)[sample], [0.1, 0.9])
        weight = np.sqrt(high_hz - low_hz) * (1.01 - 10 ** ((quiet_db - loud_db) / 20)) ** 2
        level += weight * 10 ** (np.clip(band_db - quiet_db, -150, 150) / 10)
    return np.where(known, level, np.nan)


def _airflow(level: Floats, background: Floats, snoring: Mask, settings: BreathSettings) -> Floats:
    # The median takes out the short noises of blocked efforts and of rubbing.
    excess = np.maximum(running_quantile(level, 1.25 / TICK_S) - background, 0)
    airflow = np.where(np.isnan(level), np.nan, excess ** (0.5 / settings.flow_exponent))
    plain = np.where(snoring | (excess < background), np.nan, airflow)
    deep_breath = running_quantile(plain, 120 / TICK_S, 0.9)
    return np.where(snoring, np.fmin(airflow, deep_breath), airflow)


def _chest(bend: BendFrames, quality: Quality, breath_s: float) -> tuple[Floats, Floats]:
    position = bridged(np.where(quality.bend, bend.position, np.nan))
    # A flat passband lets quick, shallow breaths count for the air that they move.
    lags_s = FRAME_S * np.arange(-48, 49)
    taps = np.sinc(2 * _PULSE_CUTOFF_HZ * lags_s) * np.hanning(len(lags_s))
    chest = ndimage.correlate1d(position, taps / taps.sum(), mode="nearest")
    speed = np.gradient(chest)[::FRAMES_PER_TICK] * FRAMES_PER_TICK
    speed -= running_quantile(speed, 2 * breath_s / TICK_S)
    known = quality.bend_reasons[::FRAMES_PER_TICK] == Reason.GOOD
    return np.where(known, chest[::FRAMES_PER_TICK], np.nan), np.where(known, speed, np.nan)
