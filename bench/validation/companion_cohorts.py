"""Figures of the companion methods on simulated cohorts. Training runs through its command."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.formats.by_content import open_recording
from apnea.learning.cross_validation import Confusion, held_out, subject_folds
from apnea.learning.examples import Examples, Learner
from apnea.learning.mixtures import fit_mixtures
from apnea.learning.model_files import load_model
from apnea.learning.svm import search_svm
from apnea.obstruction import prediction as obstruction
from apnea.obstruction.epochs import ObstructionSettings, extract_epochs
from apnea.obstruction.pressure import SEVERITIES, Pressure, severity_of
from apnea.post_apnea import prediction as post_apnea
from apnea.post_apnea.classes import labels_from_scoring
from apnea.post_apnea.episodes import extract_episodes
from apnea.post_apnea.segmentation import PostApneaSettings
from apnea.psg.matching import match_events
from apnea.psg.reading import read_scoring
from apnea.psg.scoring import ScoredEvent
from bench.figure import Figure
from bench.process import run_chestspot
from bench.simulator.body import TRACE_HZ
from bench.simulator.night import simulate_night
from bench.simulator.recording import as_recording
from bench.simulator.snorers import write_obstruction_cohort, write_post_apnea_cohort
from bench.validation.data import percent
from cardiorespiratory.expiration.phases import find_phases
from cardiorespiratory.sound_channel import Sound

_FIRST_SEED = 100
_SHUFFLES = 3
_NEAR_CHANCE = 8.0


def post_apnea_figures(subjects: int = 8, duration_s: int = 3600) -> Iterator[Figure]:
    seeds = range(_FIRST_SEED, _FIRST_SEED + subjects)
    with tempfile.TemporaryDirectory(prefix="chestspot-") as name:
        folder = Path(name)
        report, model = _trained("post-apnea", write_post_apnea_cohort(folder, seeds, duration_s))
        parts = []
        for path in sorted(folder.glob("*.edf")):
            episodes = extract_episodes(Sound(open_recording(path), 0), PostApneaSettings())
            labels = labels_from_scoring(episodes.spans_s, read_scoring(path.with_suffix(".csv")))
            parts.append(Examples.labelled(episodes.log_features, labels, path.name))
        night = simulate_night(preset="severe", duration_s=duration_s, seed=seeds.stop)
        loaded = load_model(model, post_apnea.METHOD)
    periods = post_apnea.predict_post_apnea(Sound(as_recording(night.sensors), 0), loaded).periods
    classes = 100 * report["leave_one_patient_out"]["balanced_accuracy"]
    yield Figure("Episode classes, patient left out, balanced %", "simulated", classes, low=50)
    yield _shuffled("Episode classes", fit_mixtures, parts)
    for case, figures in report["cases"].items():
        for check, ratio in (
            ("after", "sensitivity"),
            ("after", "precision"),
            ("before", "precision"),
        ):
            share = figures[f"{check}_check"][ratio]
            label = f"Post-apnea sounds, {case.replace('_', ' ')}, {ratio} {check} the check, %"
            yield Figure(label, "simulated", np.nan if share is None else 100 * share)
    assert periods
    found = [ScoredEvent(onset_s, end_s - onset_s, "") for onset_s, end_s in periods.spans_s]
    apneas = [event for event in night.events if event.type != "hypopnea"]
    hits = 100 * len(match_events(found, apneas))
    yield Figure("New sleeper, apneas found, %", "simulated", hits / len(apneas))
    yield Figure(
        "New sleeper, periods that are apneas, %", "simulated", hits / max(1, len(found)), low=80
    )


def obstruction_figures(subjects: int = 7, duration_s: int = 1200) -> Iterator[Figure]:
    seeds = range(_FIRST_SEED, _FIRST_SEED + subjects)
    with tempfile.TemporaryDirectory(prefix="chestspot-") as name:
        folder = Path(name)
        report, model = _trained("obstruction", write_obstruction_cohort(folder, seeds, duration_s))
        parts = []
        for path in sorted(folder.glob("*.edf")):
            epochs = extract_epochs(Sound(open_recording(path), 0), ObstructionSettings())
            labels = severity_of(_pressure(path).swings_cmh2o(epochs.spans_s))
            examples = Examples.labelled(epochs.model_features, labels, path.name)
            parts.append(examples[np.isin(examples.labels, SEVERITIES)])
        (folder := folder / "new").mkdir()
        write_obstruction_cohort(folder, [seeds.stop], duration_s)
        path = next(folder.glob("*.edf"))
        loaded = load_model(model, obstruction.METHOD)
        night = obstruction.predict_obstruction(Sound(open_recording(path), 0), loaded)
        true = severity_of(_pressure(path).swings_cmh2o(night.epochs.spans_s))
    for scheme in ("ten_fold", "leave_one_patient_out"):
        for strategy, figures in report[scheme].items():
            label = f"Severity, {scheme.replace('_', ' ')}, {strategy}, balanced %"
            yield Figure(label, "simulated", 100 * figures["balanced_accuracy"], low=70)
    yield _shuffled("Severity", partial(search_svm, strategy="one-vs-one"), parts)
    balanced = 100 * Confusion.of(SEVERITIES, true, night.classes).balanced_accuracy
    yield Figure("Severity, new sleeper, balanced %", "simulated", balanced, low=70)


def direction_figures(sleepers: int = 8) -> Iterator[Figure]:
    """An expiration is right when air flows out a third of the way into it."""
    hits: dict[int | None, list[bool]] = {None: [], 1: []}
    for seed in range(_FIRST_SEED, _FIRST_SEED + sleepers):
        night = simulate_night(preset="moderate", duration_s=600, seed=seed)
        for bend, found in hits.items():
            phases = find_phases(Sound(as_recording(night.sensors), 0).physiology(bend))
            at = (phases.expirations_s @ [2 / 3, 1 / 3] * TRACE_HZ).astype(np.intp)
            found += (night.body.airflow[at] < 0).tolist()
    for name, bend in (("sound alone", None), ("bending", 1)):
        yield Figure(f"True expirations by {name}, %", "simulated", percent(hits[bend]), low=85)


def _trained(method: str, table: Path) -> tuple[dict[str, Any], Path]:
    model = table.with_name("model.json")
    return json.loads(run_chestspot(method, "train", table, "--out", model, "--json").output), model


def _pressure(path: Path) -> Pressure:
    return Pressure.read(open_recording(path), 1, None, 0.0)


def _shuffled(name: str, learner: Learner, parts: Sequence[Examples]) -> Figure:
    scores = []
    for seed in range(_SHUFFLES):
        examples = Examples.joined(parts).shuffled(seed)
        predicted = held_out(learner, examples, subject_folds(examples))
        classes = tuple(examples.counts)
        scores.append(100 * Confusion.of(classes, examples.labels, predicted).balanced_accuracy)
    chance = 100 / len(classes)
    label = f"{name}, shuffled labels, balanced % (chance {chance:.0f})"
    return Figure(
        label, "simulated", float(np.mean(scores)), chance - _NEAR_CHANCE, chance + _NEAR_CHANCE
    )
