"""The 21 event-based characteristics, from which an event is typed.

The paper counts 21 but does not list them, so these are ours. The numbers were chosen by hand on
simulated nights, and the shipped typing model was fitted with them.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from acquisition.recording import Floats
from apnea.detection.baseline import RelativeBreathing
from apnea.spans import Span
from apnea.typing.efforts import Efforts, find_efforts, rhythm, without_waning_breaths
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK
from cardiorespiratory.numerics.series import known_mean, known_quantile
from cardiorespiratory.physiology import Physiology

_FLANK_S = 15.0
"""A change is the value in the event, less its mean over this time on each side."""
_LOW_AIRFLOW_QUANTILE = 0.25
_LIFT_QUANTILES = 0.2, 0.7
"""The spread of the sound level runs from the first of these to the second."""
_RECOVERY_S = 12
"""The breaths and the heart rate after an event are measured over this time."""
_RECOVERY_QUANTILE = 0.9
_HEART_PEAK_QUANTILE = 0.8


@dataclass(frozen=True)
class Characteristics:
    """What is measured of one event.

    Each value is independent of gain and polarity, and NaN where its channel is missing. Airflow,
    effort and ventilation are shares of their baselines.
    """

    duration_s: float
    airflow: float
    """The mean airflow."""
    airflow_low: float
    """Its lower quartile, breath by breath."""
    airflow_trend: float
    """Its second half less its first."""
    power_change_db: float
    """The paper's mean P in the event, less that of the breathing around it."""
    lift_db: float
    """The spread of the sound level between the heartbeats."""
    low_middle_change_db: float
    """The change of P_L less P_M."""
    middle_high_change_db: float
    """The change of P_M less P_H."""
    rms_change_db: float
    """The change of S_RMS."""
    histogram_change_db: float
    """The change of S_HIS."""
    sound_rhythm: float
    """The autocorrelation of the sound level at the lag of a breath."""
    snoring_share: float
    """The share of the event with snoring."""
    sound_follows_chest: float
    """The rank correlation of the sound level and the effort."""
    effort: float
    """The mean effort."""
    effort_start: float
    """The same in the first third."""
    effort_end: float
    """The same in the last third."""
    effort_rhythm: float
    """The autocorrelation of the chest's speed at the lag of a breath."""
    efforts_per_breath: float
    """The efforts found, over the breaths that would fit in."""
    still_share: float
    """The share of the event before its first effort."""
    recovery: float
    """The peak ventilation just after it."""
    heart_rise: float
    """The relative rise of the heart rate just after it."""


NAMES = tuple(field.name for field in fields(Characteristics))


def measure_event(
    span: Span, relative: RelativeBreathing, physiology: Physiology
) -> tuple[Efforts, Characteristics]:
    """Find an event's efforts, and measure its characteristics."""
    efforts = find_efforts(span, physiology)
    core = without_waning_breaths(span, efforts, physiology.ventilation.breath_s)
    if core is not span:
        efforts = Efforts((), efforts.source, core.duration_s)
    measured = _characterise(core, efforts, relative, physiology)
    return efforts, replace(measured, duration_s=span.duration_s)


def _characterise(
    span: Span, efforts: Efforts, relative: RelativeBreathing, physiology: Physiology
) -> Characteristics:
    """Measure the characteristics over one span, whose efforts are known."""
    ventilation, sound = physiology.ventilation, physiology.frames.sound
    inside = span.part()
    lift_db = 10 * np.log10(ventilation.level[inside] / ventilation.background[inside])
    audible = not np.isnan(relative.airflow[inside]).any()

    def change_db(name: str) -> float:
        """Subtract a frame series' mean before and after the event from its mean in it."""
        if sound is None or not audible:
            return np.nan
        series: Floats = getattr(sound, name)
        levels_db = []
        for part in (inside, span.before(_FLANK_S), span.after(_FLANK_S)):
            frames = slice(part.start * FRAMES_PER_TICK, part.stop * FRAMES_PER_TICK)
            values = series[frames][physiology.quality.sound[frames]]
            levels_db.append(known_mean(values if name.endswith("_db") else 20 * np.log10(values)))
        return levels_db[0] - known_mean(np.array(levels_db[1:]))

    middle_db = change_db("middle_db")
    quiet_db, loud_db = (known_quantile(lift_db, quantile) for quantile in _LIFT_QUANTILES)
    follows = _rank_correlation(lift_db, relative.effort[inside]) if audible else np.nan
    return Characteristics(
        duration_s=span.duration_s,
        airflow=known_mean(relative.airflow[inside]),
        airflow_low=known_quantile(relative.breath_airflow[inside], _LOW_AIRFLOW_QUANTILE),
        airflow_trend=known_mean(relative.airflow[span.part(0.5, 1)])
        - known_mean(relative.airflow[span.part(0, 0.5)]),
        power_change_db=change_db("power_db"),
        lift_db=loud_db - quiet_db if audible else np.nan,
        low_middle_change_db=change_db("low_db") - middle_db,
        middle_high_change_db=middle_db - change_db("high_db"),
        rms_change_db=change_db("rms"),
        histogram_change_db=change_db("histogram_width"),
        sound_rhythm=rhythm(lift_db, ventilation.breath_s) if audible else np.nan,
        snoring_share=float(ventilation.snoring[inside].mean()) if audible else np.nan,
        sound_follows_chest=follows,
        effort=known_mean(relative.effort[inside]),
        effort_start=known_mean(relative.effort[span.part(0, 1 / 3)]),
        effort_end=known_mean(relative.effort[span.part(2 / 3, 1)]),
        effort_rhythm=rhythm(ventilation.chest_speed[inside], ventilation.breath_s),
        efforts_per_breath=len(efforts.times_s) * ventilation.breath_s / span.duration_s,
        still_share=efforts.still_s / span.duration_s,
        recovery=known_quantile(relative.ventilation[span.after(_RECOVERY_S)], _RECOVERY_QUANTILE),
        heart_rise=_heart_rise(span, physiology.heart.bpm),
    )


def _heart_rise(span: Span, bpm: Floats) -> float:
    """Compare the heart rate's peak after the event with its median in the event's second half."""
    end = round(span.end_s)
    during = known_quantile(bpm[round(span.end_s - span.duration_s / 2) : end - 1])
    return known_quantile(bpm[end : end + _RECOVERY_S], _HEART_PEAK_QUANTILE) / during - 1


def _rank_correlation(first: Floats, second: Floats) -> float:
    """Compute Spearman's correlation, or NaN if either series has a gap."""
    if np.isnan(first).any() or np.isnan(second).any():
        return np.nan
    return float(np.corrcoef(first.argsort().argsort(), second.argsort().argsort())[0, 1])
