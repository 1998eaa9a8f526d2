"""The 21 event-based characteristics. docs/methods.md describes each."""

from dataclasses import dataclass, fields, replace

import numpy as np

from acquisition.recording import Floats
from apnea.detection.baseline import Relative
from apnea.spans import Span
from apnea.typing.efforts import Efforts, find_efforts, rhythm, without_waning_breaths
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK
from cardiorespiratory.numerics.series import known_mean, known_quantile
from cardiorespiratory.physiology import Physiology

_FLANK_S = 15.0


@dataclass(frozen=True)
class Characteristics:
    """Each is independent of gain and polarity, and NaN where its channel is missing."""

    duration_s: float
    airflow: float
    airflow_low: float
    airflow_trend: float
    power_change_db: float
    """The paper's mean P in the event, less that of the breathing around it."""
    lift_db: float
    low_middle_change_db: float
    middle_high_change_db: float
    rms_change_db: float
    histogram_change_db: float
    sound_rhythm: float
    snoring_share: float
    sound_follows_chest: float
    effort: float
    effort_start: float
    effort_end: float
    effort_rhythm: float
    efforts_per_breath: float
    still_share: float
    recovery: float
    heart_rise: float


NAMES = tuple(field.name for field in fields(Characteristics))


def measure_event(
    span: Span, relative: Relative, physiology: Physiology
) -> tuple[Efforts, Characteristics]:
    efforts = find_efforts(span, physiology)
    core = without_waning_breaths(span, efforts, physiology.ventilation.breath_s)
    if core is not span:
        efforts = Efforts((), efforts.source, core.duration_s)
    measured = _characterise(core, efforts, relative, physiology)
    return efforts, replace(measured, duration_s=span.duration_s)


def _characterise(
    span: Span, efforts: Efforts, relative: Relative, physiology: Physiology
) -> Characteristics:
    ventilation, sound = physiology.ventilation, physiology.frames.sound
    inside = span.part()
    lift_db = 10 * np.log10(ventilation.level[inside] / ventilation.background[inside])
    heard = not np.isnan(relative.airflow[inside]).any()

    def change_db(name: str) -> float:
        """A frame series in the event, less the same in the breathing before and after it."""
        if sound is None or not heard:
            return np.nan
        series: Floats = getattr(sound, name)
        levels_db = []
        for part in (inside, span.before(_FLANK_S), span.after(_FLANK_S)):
            frames = slice(part.start * FRAMES_PER_TICK, part.stop * FRAMES_PER_TICK)
            values = series[frames][physiology.quality.sound[frames]]
            levels_db.append(known_mean(values if name.endswith("_db") else 20 * np.log10(values)))
        return levels_db[0] - known_mean(np.array(levels_db[1:]))

    middle_db = change_db("middle_db")
    return Characteristics(
        duration_s=span.duration_s,
        airflow=known_mean(relative.airflow[inside]),
        airflow_low=known_quantile(relative.breath_airflow[inside], 0.25),
        airflow_trend=known_mean(relative.airflow[span.part(0.5, 1)])
        - known_mean(relative.airflow[span.part(0, 0.5)]),
        power_change_db=change_db("power_db"),
        lift_db=known_quantile(lift_db, 0.7) - known_quantile(lift_db, 0.2) if heard else np.nan,
        low_middle_change_db=change_db("low_db") - middle_db,
        middle_high_change_db=middle_db - change_db("high_db"),
        rms_change_db=change_db("rms"),
        histogram_change_db=change_db("histogram_width"),
        sound_rhythm=rhythm(lift_db, ventilation.breath_s) if heard else np.nan,
        snoring_share=float(ventilation.snoring[inside].mean()) if heard else np.nan,
        sound_follows_chest=_rank_correlation(lift_db, relative.effort[inside])
        if heard
        else np.nan,
        effort=known_mean(relative.effort[inside]),
        effort_start=known_mean(relative.effort[span.part(0, 1 / 3)]),
        effort_end=known_mean(relative.effort[span.part(2 / 3, 1)]),
        effort_rhythm=rhythm(ventilation.chest_speed[inside], ventilation.breath_s),
        efforts_per_breath=len(efforts.times_s) * ventilation.breath_s / span.duration_s,
        still_share=efforts.still_s / span.duration_s,
        recovery=known_quantile(relative.ventilation[span.after(12)], 0.9),
        heart_rise=_heart_rise(span, physiology.heart.bpm),
    )


def _heart_rise(span: Span, bpm: Floats) -> float:
    """The heart rate's peak after the event, relative to its level in the second half of it."""
    end = round(span.end_s)
    during = known_quantile(bpm[round(span.end_s - span.duration_s / 2) : end - 1])
    return known_quantile(bpm[end : end + 12], 0.8) / during - 1


def _rank_correlation(first: Floats, second: Floats) -> float:
    if np.isnan(first).any() or np.isnan(second).any():
        return np.nan
    return float(np.corrcoef(first.argsort().argsort(), second.argsort().argsort())[0, 1])
