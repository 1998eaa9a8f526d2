"""Classify each breath as one of the paper's breathing events (its section 3.2).

The paper's table is:

    Class                    Delta P      Order of the bands   Bandwidth
    BH, breath hold          0 to 10 dB   P_L > P_M > P_H      0 to 0.1 kHz
    NB, normal breathing     0 to 10 dB   P_L > P_M > P_H      0.1 to 0.5 kHz
    NS, normal snoring       10 to 20 dB  P_L >= P_M > P_H     0.1 to 1 kHz
    OS, obstructive snoring  15 to 50 dB  P_L >= P_H >= P_M    0.1 to 2 kHz

Departures from the paper:

- Delta P is taken between the heartbeats, since heart sounds alone swing P by more than 10 dB.
- P_L plays no part, since it holds the heart sounds.
- A snore must have a pitch, a rise in the lowest band, and no volley of coughs or syllables around
  it. Any other breath is NB, however loud. The pitch strength (`vibration`) stands for the paper's
  "width and form" of the autocorrelation.
- BH is a pause between cycles, or a cycle in which the chest moves without airflow.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.recording import Floats
from cardiorespiratory.breathing.cycles import Cycles
from cardiorespiratory.breathing.ventilation import (
    VIBRATION_SMOOTHING_FRAMES,
    BreathSettings,
    Ventilation,
)
from cardiorespiratory.frames.characteristics import FRAME_S
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK, TICK_S, SoundFrames
from cardiorespiratory.numerics.series import (
    Indices,
    Mask,
    odd,
    opening,
    running_max,
    running_quantile,
    smooth,
    widen,
)

BREATH_CLASSES = ("BH", "NB", "NS", "OS")
"""Breath hold, normal breathing, normal snoring and obstructive snoring."""

# From the paper's table.
_BREATH_HOLD_BANDWIDTH_HZ = 100.0
_NORMAL_SNORE_BANDWIDTH_HZ = 1000.0  # an obstructive snore reaches higher

_NO_AIRFLOW_SHARE = 0.1  # of the usual airflow: the fall of 90% by which the AASM defines an apnea

# The remaining values were chosen by hand during development.
_USUAL_AIRFLOW_QUANTILE = 0.8
_USUAL_AIRFLOW_WINDOW_S = 180.0

_POWER_MEDIAN_FRAMES = 5  # smooths P before its swing is taken
_LOUD_PART_DB = 6.0  # frames this near a breath's peak make up its loud part
_SWING_PARTS = 3  # the lowest of so many equal parts of a breath's swing is its quiet part

_BAND_ORDER_TOLERANCE_DB = 3.0  # P_H may lie this far under P_M in an obstructive snore
# Without P_H, the highest band at hand must be the loudest, and lie above a normal snore's peak.
_LOUDEST_BAND_TOLERANCE_DB = 1.0
_NORMAL_SNORE_PEAK_HZ = 500.0

# Volleys of coughs or syllables.
_BRIEF_BURST_S = 0.8  # a burst is brief if it rises and falls by _BRIEF_BURST_DB within this time
_BRIEF_BURST_DB = 6.0
_NEAR_LOUDEST_DB = 6.0  # it counts if it is this near the loudest sound of _NEAR_LOUDEST_WINDOW_S
_NEAR_LOUDEST_WINDOW_S = 2.0
_BURST_PEAK_FRAMES = 5  # its peak is the highest of so many frames
_VOLLEY_BURSTS = 4  # so many brief bursts in _VOLLEY_WINDOW_S come faster than breaths
_VOLLEY_WINDOW_S = 10.0


@dataclass(frozen=True)
class Breaths:
    """The class of each of `cycles`, and three characteristics that are NaN without sound."""

    cycles: Cycles
    classes: NDArray[np.str_]
    """One of `BREATH_CLASSES`."""
    swing_db: Floats
    """Delta P: the swing of P over the breath, between the heartbeats."""
    bandwidth_hz: Floats
    """The top of the highest band that rises with the breath; 100 if none does."""
    vibration: Floats
    """The pitch strength of the breath's loud part."""

    def seconds_in(self, breath_class: str) -> float:
        """Add up the duration of the cycles of one class."""
        spans = self.cycles.spans[self.classes == breath_class]
        return float(np.diff(spans).sum() * TICK_S)


class _PerCycle:
    """Statistics of a series over each cycle. They skip NaN, and are NaN if nothing is left."""

    def __init__(self, spans: Indices, size: int) -> None:
        """Assign each of a series' `size` values to one of `spans`, which do not overlap."""
        self._count = len(spans)
        # Values outside all spans go to one further cycle, which is dropped from each result.
        self._cycle_of = np.full(size, self._count, np.int32)
        for index, (start, end) in enumerate(spans.tolist()):
            self._cycle_of[start:end] = index

    def highest(self, values: Floats, places: Indices | slice = slice(None)) -> Floats:
        """Find the highest value in each cycle, or the highest of those at the given places."""
        result = np.full(self._count + 1, np.nan, values.dtype)
        np.fmax.at(result, self._cycle_of[places], values[places])
        return result[:-1]

    def mean(self, values: Floats, places: Indices) -> Floats:
        """Compute each cycle's mean of the values at the given places."""
        chosen = values.take(places)
        known = ~np.isnan(chosen)
        cycles = np.where(known, self._cycle_of.take(places), self._count)
        totals = np.bincount(cycles, chosen, self._count + 1)[:-1]
        counts = np.bincount(cycles, minlength=self._count + 1)[:-1]
        return totals / np.where(counts > 0, counts, np.nan)

    def as_series(self, cycle_values: Floats) -> Floats:
        """Repeat each cycle's value over its span. Outside the spans the series is NaN."""
        return np.append(cycle_values, np.float32(np.nan))[self._cycle_of]


def classify_breaths(
    cycles: Cycles, sound: SoundFrames | None, ventilation: Ventilation, settings: BreathSettings
) -> Breaths:
    """Classify each cycle as BH, NB, NS or OS by its swing, pitch, order of bands and bandwidth.

    Without audible sound, each pause is BH and each breath is NB.
    """
    classes = np.where(cycles.pause, "BH", "NB")
    if sound is None or np.isnan(ventilation.level).all():
        unknown = np.full(len(classes), np.nan)
        return Breaths(
            cycles=cycles,
            classes=classes,
            swing_db=unknown,
            bandwidth_hz=unknown,
            vibration=unknown,
        )

    without_airflow = _lacks_airflow(cycles, ventilation)
    in_volleys = _find_volleys(sound.power_db)
    per_cycle = _PerCycle(cycles.spans * FRAMES_PER_TICK, len(sound.power_db))
    swing_db, loud, quiet = _loud_and_quiet(_power_between_beats_db(sound, ventilation), per_cycle)

    def rises_audibly(band_db: Floats) -> Mask:
        """Mark the cycles in which a band rises audibly from their quiet to their loud part."""
        rise_db = per_cycle.mean(band_db, loud) - per_cycle.mean(band_db, quiet)
        return rise_db >= settings.audible_db

    bandwidth_hz = np.where(np.isnan(swing_db), np.nan, _BREATH_HOLD_BANDWIDTH_HZ)
    for band_db, (_, top_hz) in zip(sound.between_beats_db, sound.narrow_bands_hz, strict=True):
        bandwidth_hz[rises_audibly(band_db) & ~cycles.pause] = top_hz

    pitch_strength = smooth(sound.vibration, VIBRATION_SMOOTHING_FRAMES)
    vibration = per_cycle.highest(pitch_strength, loud)
    outside_volleys = per_cycle.highest(pitch_strength, loud[~in_volleys[loud]])
    snore = ~cycles.pause & (outside_volleys >= settings.snore_vibration)
    # A wheeze is pitched too, but does not reach down to the lowest band.
    snore &= rises_audibly(sound.between_beats_db[0])
    snore &= swing_db >= settings.snore_swing_db

    obstructive = _has_obstructive_spectrum(sound, per_cycle, loud, bandwidth_hz)
    obstructive &= swing_db >= settings.obstructive_swing_db
    classes[snore & ~obstructive] = "NS"
    classes[snore & obstructive] = "OS"
    classes[without_airflow] = "BH"
    return Breaths(
        cycles=cycles,
        classes=classes,
        swing_db=swing_db,
        bandwidth_hz=bandwidth_hz,
        vibration=vibration,
    )


def _loud_and_quiet(power_db: Floats, per_cycle: _PerCycle) -> tuple[Floats, Indices, Indices]:
    """Find each cycle's swing of power, and the frames of its loud part and of its quiet part."""
    peak_db = per_cycle.highest(power_db)
    trough_db = -per_cycle.highest(-power_db)
    swing_db = peak_db - trough_db
    loud = power_db >= per_cycle.as_series(peak_db) - _LOUD_PART_DB
    quiet = power_db <= per_cycle.as_series(peak_db - swing_db * (_SWING_PARTS - 1) / _SWING_PARTS)
    return swing_db, np.flatnonzero(loud), np.flatnonzero(quiet)


def _power_between_beats_db(sound: SoundFrames, ventilation: Ventilation) -> Floats:
    """Compute P between the heartbeats in each frame, as the sum of the narrow bands.

    It is NaN where the sound is disturbed or holds no audible breathing.
    """
    audible = np.repeat(~np.isnan(ventilation.level), FRAMES_PER_TICK)[: len(sound.power_db)]
    power = np.zeros(len(audible), np.float32)
    for band_db in sound.between_beats_db:
        power += 10 ** (band_db / 10)
    return np.where(audible, running_quantile(10 * np.log10(power), _POWER_MEDIAN_FRAMES), np.nan)


def _has_obstructive_spectrum(
    sound: SoundFrames, per_cycle: _PerCycle, loud: Indices, bandwidth_hz: Floats
) -> Mask:
    """Mark the cycles whose `loud` frames have the order of bands and the bandwidth of OS.

    A recording whose sample rate is too low for P_H is judged by its highest narrow band instead.
    """
    has_high_band = not np.isnan(sound.high_db[0])
    if has_high_band:
        high_over_middle_db = per_cycle.mean(sound.high_db - sound.middle_db, loud)
        in_order = high_over_middle_db >= -_BAND_ORDER_TOLERANCE_DB
        return in_order & (bandwidth_hz > _NORMAL_SNORE_BANDWIDTH_HZ)
    bands_db = sound.between_beats_db
    top_over_loudest_db = per_cycle.mean(bands_db[-1] - bands_db.max(axis=0), loud)
    in_order = top_over_loudest_db > -_LOUDEST_BAND_TOLERANCE_DB
    return in_order & (bandwidth_hz > _NORMAL_SNORE_PEAK_HZ)


def _find_volleys(power_db: Floats) -> Mask:
    """Find the frames of brief bursts that follow each other faster than breaths.

    These are coughs or syllables, which are as pitched as snores.
    """
    burst_db = power_db - opening(power_db, _BRIEF_BURST_S / FRAME_S)
    loud = power_db > running_max(power_db, _NEAR_LOUDEST_WINDOW_S / FRAME_S) - _NEAR_LOUDEST_DB
    peaks = power_db == running_max(power_db, _BURST_PEAK_FRAMES)
    bursts = np.flatnonzero(peaks & loud & (burst_db > _BRIEF_BURST_DB))
    reach = odd(_VOLLEY_WINDOW_S / FRAME_S) // 2
    counts = bursts.searchsorted(bursts + reach, "right") - bursts.searchsorted(bursts - reach)
    in_volleys = np.zeros(len(power_db), bool)
    in_volleys[bursts[counts >= _VOLLEY_BURSTS]] = True
    return widen(in_volleys, round(_BRIEF_BURST_S / FRAME_S))


def _lacks_airflow(cycles: Cycles, ventilation: Ventilation) -> Mask:
    """Mark the cycles of the chest that are silent although the breaths around them are audible."""
    per_cycle = _PerCycle(cycles.spans, len(ventilation.airflow))
    all_ticks = np.arange(len(ventilation.airflow))
    usual = running_quantile(
        ventilation.per_breath(ventilation.airflow),
        _USUAL_AIRFLOW_WINDOW_S / TICK_S,
        _USUAL_AIRFLOW_QUANTILE,
    )
    usual = np.where(usual > ventilation.faintest_airflow, usual, np.nan)
    airflow = per_cycle.mean(ventilation.airflow, all_ticks)
    silent = airflow < _NO_AIRFLOW_SHARE * per_cycle.mean(usual, all_ticks)
    has_chest = ~np.isnan(per_cycle.highest(ventilation.chest))
    return silent & has_chest
