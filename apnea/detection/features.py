"""The features of each candidate that the chest sensor gives: its shape, its context, the heart.

To add a feature, declare one more function here. No feature may depend on gain, and one whose
channel is missing is NaN. The features that rest on other candidates or on an oximeter are in
context_features.py.

The numbers above each function were chosen by hand, on simulated nights and the real ones of
docs/accuracy.md. A range clips a feature, so that one odd value cannot decide a candidate. Stored
models were fitted with these numbers: to change one, declare a new feature.
"""

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from apnea.detection.declaration import FeatureSet
from apnea.detection.surroundings import Surroundings
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import odd, running_quantile, smooth, span_means

FEATURES: FeatureSet[Surroundings] = FeatureSet()

_HIGHEST_SHARE = 2.5
_SHARE_OFFSET = 0.15


def _log_share(share: Floats) -> Floats:
    """Take the log of a share of the baseline, with an offset that keeps it finite at zero."""
    return np.log(np.clip(share, 0, _HIGHEST_SHARE) + _SHARE_OFFSET)


_PROMINENCE_OFFSET = 0.2


def contrast_of(prominence: Floats | float) -> Floats:
    """Put a candidate's prominence on the scale of the feature `contrast`."""
    return np.log(np.add(prominence, _PROMINENCE_OFFSET))


@FEATURES.declare(
    unit="log",
    sign="for",
    supporting="a clear dip between fuller breaths",
    opposing="hardly under the breaths beside it",
)
def contrast(at: Surroundings) -> Floats:
    """How far and for how long the ventilation lies under the breaths beside the candidate."""
    return contrast_of(at.prominences)


@FEATURES.declare(unit="log share", sign="for", supporting="deep", opposing="too shallow")
def depth(at: Surroundings) -> Floats:
    """How far the mean ventilation lies under its baseline."""
    return -_log_share(at.mean_inside(at.relative.ventilation))


_PEAK_SMOOTHING_TICKS = 3
_USUAL_PEAK_WINDOW_S = 120
_USUAL_PEAK_QUANTILE = 0.75
_PEAK_CHANGE_RANGE_DB = -15, 5


@FEATURES.declare(
    unit="bel", sign="for", supporting="the sound falls", opposing="the sound hardly falls"
)
def sound_fall(at: Surroundings) -> Floats:
    """How far each breath's peak level lies under those of the minutes around.

    Unlike the airflow, this takes a snore at its full loudness.
    """
    breathing = at.physiology.ventilation
    level_db = 10 * np.log10(breathing.level / breathing.background)
    smooth_db = smooth(np.nan_to_num(level_db), _PEAK_SMOOTHING_TICKS)
    peaks_db = ndimage.maximum_filter1d(smooth_db, odd(breathing.breath_s / TICK_S))
    peaks_db[np.isnan(level_db)] = np.nan
    usual_db = running_quantile(peaks_db, _USUAL_PEAK_WINDOW_S / TICK_S, _USUAL_PEAK_QUANTILE)
    return -np.clip(at.mean_inside(peaks_db - usual_db), *_PEAK_CHANGE_RANGE_DB) / 10


@FEATURES.declare(
    unit="0 or 1",
    sign="either",
    supporting="the chest alone shows a dip less deeply",
    opposing="seen by the chest alone",
    neutral_at_zero=True,
)
def chest_alone(at: Surroundings) -> Floats:
    """Whether the airflow is unknown in the candidate."""
    return np.isnan(at.mean_inside(at.relative.breath_airflow)).astype(float)


@FEATURES.declare(
    unit="0 or 1",
    sign="either",
    supporting="the sound alone shows it",
    opposing="the sound alone, which varies more",
    neutral_at_zero=True,
)
def sound_alone(at: Surroundings) -> Floats:
    """Whether the effort is unknown in the candidate."""
    return np.isnan(at.mean_inside(at.relative.breath_effort)).astype(float)


_UNEVENNESS_LAG_S = 6
_UNEVENNESS_REACH_S = 150
_UNEVENNESS_OFFSET = 0.02
"""It keeps the ratio finite where breathing is perfectly even."""
_LARGEST_FALL = 0.5
_STANDS_OUT_RANGE = 0, 12


@FEATURES.declare(
    unit="ratio",
    sign="for",
    supporting="it stands out from even breathing",
    opposing="breathing is as uneven around it",
)
def stands_out(at: Surroundings) -> Floats:
    """The fall in ventilation, over how much the steady breaths around it differ anyway."""
    steady = np.where(at.relative.steady, at.relative.ventilation, np.nan)
    changes = np.abs(steady - np.roll(steady, round(_UNEVENNESS_LAG_S / TICK_S)))
    unevenness = at.mean_around(changes, _UNEVENNESS_REACH_S)
    fall = (1 - at.mean_inside(at.relative.ventilation)).clip(0, _LARGEST_FALL)
    return np.clip(fall / (unevenness + _UNEVENNESS_OFFSET), *_STANDS_OUT_RANGE)


_DURATION_RANGE_S = 10, 40
_USUAL_DURATION_S = 15


@FEATURES.declare(unit="log ratio", sign="for", supporting="long", opposing="short")
def duration(at: Surroundings) -> Floats:
    """The candidate's length, over that of a usual event."""
    return np.log(np.clip(at.durations_s, *_DURATION_RANGE_S) / _USUAL_DURATION_S)


_PLATEAU_FROM_S = 45
_PLATEAU_STEP_S = 30
_MOST_PLATEAU_STEPS = 2
_PLATEAU_FROM_SHARE = 0.25
_MOST_PLATEAU_EXCESS = 0.3


@FEATURES.declare(
    unit="score",
    sign="against",
    supporting="no change of level",
    opposing="long and shallow, like a change of level",
    neutral_at_zero=True,
)
def plateau(at: Surroundings) -> Floats:
    """How much the candidate is both longer than most events and shallower than an apnea."""
    long = np.clip((at.durations_s - _PLATEAU_FROM_S) / _PLATEAU_STEP_S, 0, _MOST_PLATEAU_STEPS)
    level = at.mean_inside(at.relative.ventilation)
    return long * np.clip(level - _PLATEAU_FROM_SHARE, 0, _MOST_PLATEAU_EXCESS)


_LEAD_IN_S = 10


@FEATURES.declare(
    unit="log share",
    sign="for",
    supporting="full breaths before it",
    opposing="no full breath before it",
)
def before(at: Surroundings) -> Floats:
    """The ventilation of the fullest breath just before the candidate."""
    return _log_share(at.peak_before(at.relative.ventilation, _LEAD_IN_S))


_SIGH_FROM_SHARE = 1.4
_MOST_SIGH_EXCESS = 1.5


@FEATURES.declare(
    unit="share",
    sign="against",
    supporting="no sigh before it",
    opposing="it follows a sigh",
    neutral_at_zero=True,
)
def sigh(at: Surroundings) -> Floats:
    """How far the fullest breath just before the candidate exceeds the size of a sigh."""
    size = np.fmax(at.relative.breath_effort, at.relative.ventilation)
    return np.clip(at.peak_before(size, _LEAD_IN_S) - _SIGH_FROM_SHARE, 0, _MOST_SIGH_EXCESS)


_RECOVERY_AFTER_S = 1, 9


@FEATURES.declare(
    unit="log share",
    sign="for",
    supporting="recovery breaths follow",
    opposing="no recovery breaths",
)
def recovery(at: Surroundings) -> Floats:
    """The mean ventilation of the first breaths after the candidate."""
    return _log_share(at.mean_after(at.relative.ventilation, *_RECOVERY_AFTER_S))


_PACE_REACH_S = 60
_PACE_RANGE = -0.4, 0.4
_TINY = 1e-30
"""It keeps the ratio defined where the chest is perfectly still."""


@FEATURES.declare(
    unit="log ratio",
    sign="against",
    supporting="the pace of breathing holds",
    opposing="quick shallow breaths",
)
def pace(at: Surroundings) -> Floats:
    """How much faster the chest moves to and fro in the candidate than around it.

    A signal's mean change over its mean size is in proportion to its frequency.
    """
    speed = at.physiology.ventilation.chest_speed
    change, size = np.abs(np.diff(speed, append=0)), np.abs(speed)
    inside = (at.mean_inside(change) + _TINY) / (at.mean_inside(size) + _TINY)
    change_around, size_around = (at.mean_around(x, _PACE_REACH_S) for x in (change, size))
    around = (change_around + _TINY) / (size_around + _TINY)
    return np.clip(np.log(inside / around), *_PACE_RANGE)


_MOTION_FROM_SHARE = 1.6
_MOST_MOTION = 2
_MOTION_REACH_S = 90


@FEATURES.declare(
    unit="score",
    sign="against",
    supporting="the sleeper lies still",
    opposing="movement or speech nearby",
)
def motion(at: Surroundings) -> Floats:
    """How much movement, speech and outsized effort the minutes around the candidate hold."""
    outsized = np.nan_to_num(at.relative.breath_effort - _MOTION_FROM_SHARE).clip(0, _MOST_MOTION)
    return np.sqrt(at.mean_around(outsized + _MOST_MOTION * at.restless, _MOTION_REACH_S))


_SURGE_AFTER_S = 1, 10
_HEART_RISE_RANGE = -1.5, 3


def _log_heart_rate(at: Surroundings) -> Floats:
    """Give the heart rate of each second on a scale on which 1 is a change of about 10%."""
    return 10 * np.log(at.physiology.heart.bpm)


def _rise_of_heart_rate(at: Surroundings) -> Floats:
    """Subtract the heart rate in each candidate's second half from that just after its end."""
    onsets, ends = at.onsets_s.astype(np.intp), at.ends_s.astype(np.intp)
    rate = _log_heart_rate(at)
    after = span_means(rate, ends + _SURGE_AFTER_S[0], ends + _SURGE_AFTER_S[1])
    return after - span_means(rate, (onsets + ends) // 2 - 1, ends - 1)


@FEATURES.declare(
    unit="10 log ratio",
    sign="for",
    supporting="the heart rate rises after it",
    opposing="the heart rate does not rise",
)
def heart_rise(at: Surroundings) -> Floats:
    """How much the heart rate rises as the candidate ends, as it does with an arousal."""
    return _rise_of_heart_rate(at).clip(*_HEART_RISE_RANGE)


_SLIGHT_RISE = 0.3
"""About 3% of the heart rate."""
_HEART_CYCLE_RANGE = -0.5, 0.5


@FEATURES.declare(
    unit="10 log ratio",
    sign="for",
    supporting="in step with the heart's cycles",
    opposing="out of step with the heart's cycles",
    neutral_at_zero=True,
)
def heart_cycle(at: Surroundings) -> Floats:
    """The rise in heart rate as the candidate ends, times the probability of CVHR in that minute.

    A slight rise is subtracted first, so the value is negative where the heart does not respond.
    """
    if at.cvhr.obstacle:
        return np.full(len(at.ends_s), np.nan)
    cvhr = at.cvhr.probability.take(at.ends_s.astype(np.intp) // 60, mode="clip")
    return np.clip(_rise_of_heart_rate(at) - _SLIGHT_RISE, *_HEART_CYCLE_RANGE) * cvhr


_USUAL_RATE_WINDOW_S = 3600
_RAISED_REACH_S = 60
_HEART_RAISED_RANGE = 0, 2


@FEATURES.declare(
    unit="10 log ratio",
    sign="against",
    supporting="a calm heart",
    opposing="a raised heart rate, as when awake",
    neutral_at_zero=True,
)
def heart_raised(at: Surroundings) -> Floats:
    """How far the heart rate nearby exceeds the median of that hour, less a slight rise."""
    onsets, ends = at.onsets_s.astype(np.intp), at.ends_s.astype(np.intp)
    rate = _log_heart_rate(at)
    excess = rate - running_quantile(rate, _USUAL_RATE_WINDOW_S)
    raised = span_means(excess, onsets - _RAISED_REACH_S, ends + _RAISED_REACH_S)
    return np.clip(raised - _SLIGHT_RISE, *_HEART_RAISED_RANGE)
