"""From an analysed night to its `Timeline`."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acquisition.recording import Floats
from apnea.analysis import Analysis
from apnea.events import Candidate, Event, shown_types
from apnea.psg.comparison import Comparison, shared_coverage
from apnea.typing.pca import channels_of
from cardiorespiratory.breathing.classes import BREATH_CLASSES
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.frames.measures import FRAME_S
from cardiorespiratory.numerics.series import known_mean, mask_of, runs
from chestspot.results.encoding import rounded
from chestspot.results.night import Night, NightFiles
from chestspot.results.timeline.identity import identify, is_in_memory
from chestspot.results.timeline.model import Finding, Lab, Timeline

_APNEA_VENTILATION = 0.25


def build_timeline(night: Night) -> Timeline:
    recording, analysis = night.recording, night.analysis
    series = {"sound": analysis.relative.airflow, "bend": analysis.relative.effort}
    channels = tuple(name for name, values in series.items() if np.isfinite(values).any())
    return Timeline(
        identify(recording),
        _files(night),
        recording.start,
        recording.duration_s,
        recording.origin,
        recording.triggered,
        tuple(sorted(_findings(night), key=lambda finding: finding.onset_s)),
        tuple(analysis.all_unusable),
        _series(analysis),
        dict(_breath_runs(analysis)),
        _lab(night, night.comparison) if night.comparison else None,
        analysis.all_witnesses,
        analysis.window,
        night.study_id,
        channels,
        shown_types(channels[0] if len(channels) == 1 else "both", analysis.physiology),
        analysis.settings.detection.min_duration_s,
        {"airflow": analysis.relative.breath_airflow, "effort": _breath_effort(analysis)},
        analysis.physiology.heart.beats.times_s,
    )


def _files(night: Night) -> NightFiles:
    """What a review must open. Channels go by their numbers, so that they need not be found."""
    files, choice = night.files, night.choice
    sound, bend = ("none" if index is None else index + 1 for index in (choice.sound, choice.bend))
    return NightFiles(
        files.recording if is_in_memory(night.recording) else files.recording.resolve(),
        sound,
        files.bend if files.bend_files else bend,
        later_parts=tuple(path.resolve() for path in files.later_parts),
        bend_files=tuple(path.resolve() for path in files.bend_files),
        bend_offset_s=files.bend_offset_s,
        rate_hz=files.rate_hz,
        post_apnea_model=files.post_apnea_model and files.post_apnea_model.resolve(),
        obstruction_model=files.obstruction_model and files.obstruction_model.resolve(),
        snore_bands=files.snore_bands,
    )


def _findings(night: Night) -> Iterator[Finding]:
    analysis = night.analysis
    seen_by = Counter(channels_of(event.characteristics) for event in analysis.all_events)
    yield from (_dip(candidate, analysis) for candidate in analysis.all_rejected)
    for event in analysis.all_events:
        usual = seen_by.most_common(1)[0][0]
        plane = night.options.model[usual].scores(event.characteristics)[:2].round(3).tolist()
        yield replace(
            _dip(event, analysis),
            type=event.type,
            efforts_s=tuple(round(time_s, 2) for time_s in event.efforts.times_s),
            typings=(event.type_by_rules, event.type_by_pca),
            plane=tuple(plane) if channels_of(event.characteristics) == usual else (),
        )


def _dip(dip: Candidate, analysis: Analysis) -> Finding:
    relative, inside = analysis.relative, dip.part()
    deep = known_mean(relative.ventilation[inside]) < _APNEA_VENTILATION
    return Finding(
        float(dip.onset_s),
        float(dip.end_s),
        "unclassified" if deep else "hypopnea",
        isinstance(dip, Event),
        dip.verdict.confidence,
        tuple((text, round(float(weight), 1) + 0.0) for text, weight in dip.verdict.arguments),
        airflow=rounded(known_mean(relative.airflow[inside]), 2),
        effort=rounded(known_mean(relative.effort[inside]), 2),
    )


def _series(analysis: Analysis) -> dict[str, Floats]:
    physiology = analysis.physiology
    sound, seconds = physiology.frames.sound, np.arange(len(physiology.heart.bpm))
    level_db: Floats = np.full(len(seconds), np.nan)
    if sound:
        heard_db = np.where(physiology.quality.sound, sound.power_db, np.nan)
        firsts = np.minimum((seconds / FRAME_S).astype(np.intp), len(heard_db) - 1)
        level_db = np.fmax.reduceat(heard_db, firsts)
    ticks = np.round(seconds / TICK_S).astype(np.intp)
    return {
        "heart_bpm": _rounded(physiology.heart.bpm, 1),
        "breaths_per_min": _rounded(analysis.outside_apneas(physiology.respiration.per_min), 1),
        "level_db": _rounded(level_db, 1),
        "ventilation": _rounded(analysis.relative.ventilation.take(ticks, mode="clip"), 2),
    }


def _breath_effort(analysis: Analysis) -> Floats:
    return analysis.physiology.ventilation.per_breath(analysis.relative.effort)


def _rounded(values: Floats, decimals: int) -> Floats:
    return np.where(np.isfinite(values), values.astype(np.float64).round(decimals), np.nan)


def _breath_runs(analysis: Analysis) -> Iterator[tuple[str, Floats]]:
    breaths, size = analysis.physiology.breaths, len(analysis.relative.ventilation)
    for name in BREATH_CLASSES:
        spans = runs(mask_of(breaths.cycles.spans[breaths.classes == name], size))
        yield name, (spans * TICK_S).round(2)


def _lab(night: Night, lab: Comparison) -> Lab:
    scoring = lab.alignment.scoring
    whole = shared_coverage(scoring, night.recording.duration_s, ())
    events = tuple(lab.all_scored) if night.files.psg and scoring.has_events else None
    return Lab(whole.first_s, whole.last_s, scoring.hypnogram, bool(lab.coverage.hypnogram), events)
