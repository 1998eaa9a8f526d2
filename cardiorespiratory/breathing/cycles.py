"""Cut the night into breaths and the pauses between them.

The cycles are what `classes` classifies, and the edges of apneas are moved to their boundaries.
The paper does not say how it delimits a breathing event, so the rules here are our own.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from cardiorespiratory.breathing.ventilation import BreathSettings, Ventilation, breath_periods_s
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.periodicity import best_path
from cardiorespiratory.numerics.series import (
    Indices,
    Mask,
    bridged,
    running_mean,
    running_quantile,
    runs,
    smooth,
    span_means,
    span_peaks,
    widen,
)
from cardiorespiratory.quality.reasons import LONGEST_APNEA_S

# All values in this module were chosen by hand during development.
_SHORTEST_PAUSE_S = 4.0  # a cycle this much longer than usual is a breath and then a pause

# Onsets in the bending signal. A stroke is the distance that the chest rises in one breath.
_SMALLEST_STROKE_SHARE = 0.1  # of the larger breaths nearby; what is left of the pulse is half that
_LARGER_BREATHS_QUANTILE = 0.8
_LARGER_BREATHS_WINDOW_S = 180.0
_ONSET_SPEED_SHARE = 0.25  # of its top speed starts a rise, which the pulse filter has spread out
_CLOSEST_ONSETS_BREATHS = 0.4

# The polarity of the bending signal.
_TREND_BREATHS = 2  # the running mean over this many breaths is subtracted
_SKEW_BREATHS = 4  # the window of the skewness
_LARGEST_SKEW = 0.3  # the skewness is clipped, so that one movement cannot decide
_POLARITY_STEP_TICKS = 16  # the polarity is decided about every 4 s
_POLARITY_CHANGE_COST = 2.0  # in units of skewness, summed over those steps

# Onsets in the sound.
_LEVEL_MEDIAN_TICKS = 3
_LEVEL_SMOOTHING_TICKS = 5
_PEAK_TICKS = 3  # a peak is the highest of so many ticks
_SAME_BREATH_PERIODS = 0.65  # a fainter peak this near to a louder one belongs to the same breath


@dataclass(frozen=True)
class Cycles:
    """The breaths and pauses, in order, that cover the time in which breathing can be followed."""

    spans: Indices
    """Shape (n, 2): the first tick and the end (exclusive) of each cycle."""
    pause: Mask
    """True for a stretch without a breath or an effort."""

    @property
    def onsets_s(self) -> Floats:
        """The time at which each cycle starts."""
        return self.spans[:, 0] * TICK_S

    @property
    def ends_s(self) -> Floats:
        """The time at which each cycle ends."""
        return self.spans[:, 1] * TICK_S


def find_cycles(ventilation: Ventilation, rate_per_min: Floats, settings: BreathSettings) -> Cycles:
    """Cut the time in which either channel shows breathing into breaths and pauses.

    A breath starts as the chest rises or, without the bending signal, as the breath sound does.
    `rate_per_min` is the respiratory rate, with one value a second.
    """
    has_chest, has_sound = ~np.isnan(ventilation.chest), ~np.isnan(ventilation.level)
    period_ticks = breath_periods_s(rate_per_min, len(has_chest)) / TICK_S
    is_onset = np.zeros(len(has_chest), bool)
    if (has_sound & ~has_chest).any():
        is_onset[_sound_onsets(ventilation, period_ticks, settings)] = True
    if has_chest.any():
        is_onset[has_chest] = False
        is_onset[_chest_onsets(ventilation)] = True

    rows = []
    for start, end in runs(has_chest | has_sound).tolist():
        rows += _cut_at_onsets(start, end, is_onset, period_ticks)
    table = np.array(rows, np.intp).reshape(-1, 3)
    # A pause that outlasts any apnea is breathing that was not detected.
    table = table[(table[:, 1] - table[:, 0]) * TICK_S <= LONGEST_APNEA_S]
    return Cycles(spans=table[:, :2], pause=table[:, 2].astype(bool))


def _cut_at_onsets(
    start: int, end: int, is_onset: Mask, period_ticks: Floats
) -> list[tuple[int, int, bool]]:
    """Cut the ticks from `start` to `end` into cycles: first tick, end, and whether a pause."""
    edges = [*(start + np.flatnonzero(is_onset[start:end])).tolist(), end]
    cycles = []
    if len(edges) == 1 or (edges[0] - start) * TICK_S > _SHORTEST_PAUSE_S:
        cycles.append((start, edges[0], True))
    else:
        edges[0] = start  # the short time before the first onset joins the first breath
    for onset, next_onset in itertools.pairwise(edges):
        usual_end = onset + round(period_ticks[onset])
        if (next_onset - usual_end) * TICK_S > _SHORTEST_PAUSE_S:
            cycles += [(onset, usual_end, False), (usual_end, next_onset, True)]
        else:
            cycles.append((onset, next_onset, False))
    return cycles


def _chest_onsets(ventilation: Ventilation) -> list[int]:
    """List the ticks at which the chest starts a rise that is large enough for a breath."""
    breath_ticks = ventilation.breath_s / TICK_S
    chest = bridged(ventilation.chest)
    inhaling_speed = _chest_polarity(chest, breath_ticks) * np.nan_to_num(ventilation.chest_speed)
    effort = ventilation.per_breath(ventilation.effort)
    # The chest rises for half of a breath.
    usual_stroke = (
        running_quantile(effort, _LARGER_BREATHS_WINDOW_S / TICK_S, _LARGER_BREATHS_QUANTILE)
        * breath_ticks
        / 2
    )
    starts, ends = runs(inhaling_speed > 0).T
    strokes = span_means(inhaling_speed, starts, ends) * (ends - starts)
    large = strokes > _SMALLEST_STROKE_SHARE * usual_stroke[starts]
    onset_speeds = _ONSET_SPEED_SHARE * span_peaks(inhaling_speed, starts, ends)
    onsets: list[int] = []
    for onset, onset_speed in zip(
        starts[large].tolist(), onset_speeds[large].tolist(), strict=True
    ):
        while inhaling_speed.item(onset) <= onset_speed:
            onset += 1
        if not onsets or onset - onsets[-1] > _CLOSEST_ONSETS_BREATHS * breath_ticks:
            onsets.append(onset)
    return onsets


def _chest_polarity(chest: Floats, breath_ticks: float) -> Floats:
    """Infer the sensor's polarity at each tick: +1 where breathing in raises the signal, else -1.

    The chest rests longest after breathing out, so its position is skewed toward breathing in.
    The polarity may change during the night, but only where the skewness keeps its new sign.
    """
    swing = (chest - running_mean(chest, _TREND_BREATHS * breath_ticks)).astype(np.float64)
    window_ticks = _SKEW_BREATHS * breath_ticks
    variance = np.abs(running_mean(np.square(swing), window_ticks)) + 1e-60
    skew = running_mean(swing**3, window_ticks) / variance**1.5
    skew = np.clip(skew[::_POLARITY_STEP_TICKS], -_LARGEST_SKEW, _LARGEST_SKEW)
    scores = np.stack([-skew, skew], axis=1).astype(np.float32)
    is_positive = best_path(scores, _POLARITY_CHANGE_COST)
    return np.repeat(np.where(is_positive, 1.0, -1.0), _POLARITY_STEP_TICKS)[: len(chest)]


def _sound_onsets(
    ventilation: Ventilation, period_ticks: Floats, settings: BreathSettings
) -> list[int]:
    """List the ticks at which the loudest burst of sound in each respiratory period starts.

    Peaks are taken loudest first, and each rules out the others of its breath. Its onset is found
    by walking back down its slope. Only the time near a lack of the bending signal is searched.
    """
    over_background = np.nan_to_num(ventilation.level / ventilation.background)
    over_background = ndimage.median_filter(over_background, _LEVEL_MEDIAN_TICKS)
    loudness = smooth(np.log1p(over_background), _LEVEL_SMOOTHING_TICKS)
    audible = over_background > 10 ** (settings.audible_db / 10)
    is_peak = audible & (loudness == ndimage.maximum_filter1d(loudness, _PEAK_TICKS))
    peaks = np.flatnonzero(
        is_peak & widen(np.isnan(ventilation.chest), 2 * int(period_ticks.max()))
    )
    taken = np.zeros(len(loudness), bool)
    onsets = []
    for peak in peaks[np.argsort(-loudness[peaks], kind="stable")].tolist():
        if taken[peak]:
            continue
        reach_ticks = round(_SAME_BREATH_PERIODS * period_ticks[peak])
        taken[max(0, peak - reach_ticks) : peak + reach_ticks + 1] = True
        onset, earliest = peak, max(0, peak - reach_ticks // 2 - 1)
        while onset > earliest and audible[onset] and loudness[onset - 1] < loudness[onset]:
            onset -= 1
        onsets.append(onset)
    return onsets
