"""Figures on whole real nights, from a belt and dubbed. Each person is left out of every fit."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from apnea.psg.matching import match_events
from apnea.refitting.detector import Trial, event_f1, mean_error_per_h
from apnea.screening.result import LIMIT_PER_H, Index, SupportingEvidence, screen
from apnea.spans import Span
from bench.figure import Evidence, Figure
from bench.validation.data import percent, read_table
from bench.validation.detector_cases import Case, study


def night_figures(data: Path, kind: str, *, oximeter: bool = False) -> Iterator[Figure]:
    """The targets are those of the plain dubbed nights, and of the oximeter."""
    cases = [x for x in study(data).cases if x.kind == kind and (x.real.has_belt or not oximeter)]
    trials = [study(data).trial(case.night, oximeter=oximeter) for case in cases]
    evidence: Evidence = "dubbed" if kind.startswith("dubbed") else "real"
    how, aimed = kind + " with the oximeter" * oximeter, kind == "dubbed" and not oximeter
    for case, trial in zip(cases, trials, strict=True):
        real = case.real
        low = 30 if oximeter and real.name == "p4" else None
        high = 4.9 if aimed and real.has_belt and real.index_per_h < 5 else None
        paper = None if oximeter else len(case.paper) / case.whole.hours
        name = f"RDI of {real.name} (scored {real.index_per_h:g}), {how}"
        yield Figure(name, evidence, trial.rdi_per_h, low, high, paper)
    belted = [(case, x) for case, x in zip(cases, trials, strict=True) if case.real.has_belt]
    error = mean_error_per_h([trial for _, trial in belted])
    yield Figure(
        f"Mean RDI error of {len(belted)} nights, {how}", evidence, error, high=9 if aimed else None
    )
    if timed := [trial for case, trial in belted if case.real.timed]:
        least = 0.58 if oximeter else 0.52 if aimed else None
        yield Figure(f"Event F1 of the patients, {how}", evidence, event_f1(timed), least)
        if kind in ("belt", "dubbed") and not oximeter:
            name = f"Their scored events with a candidate, %, {how}"
            yield Figure(name, evidence, _with_a_candidate(timed, 0), low=90)
            yield Figure(f"{name}, by chance", evidence, _with_a_candidate(timed, 600))
    ours, plain = [], []
    for case, trial in belted:
        if not case.real.timed:
            path = case.real.path.with_name(f"{case.real.name}_minutes.csv")
            minutes = read_table(path, "onset_s", "label")
            ours += _minutes_right(trial.called, minutes)
            plain += _minutes_right(case.paper, minutes)
    yield Figure(f"Minutes right, %, {how}", evidence, percent(ours), paper=percent(plain))


def oximeter_figures(data: Path) -> Iterator[Figure]:
    for kind in ("belt", "dubbed"):
        yield from night_figures(data, kind, oximeter=True)


def verdict_figures(data: Path) -> Iterator[Figure]:
    """As a user gets them without a hypnogram. The real belts are among the nights."""
    whole = study(data)
    errors = {person: whole.errors(without=person) for person in whole.left_out}
    main = [case for case in whole.cases if case.kind in ("belt", "dubbed")]
    others = [case for case in whole.cases if case.kind not in ("belt", "dubbed")]
    for how, cases, oximeter in (
        ("belt and dubbed", main, False),
        ("the same with the oximeter", [case for case in main if case.real.has_belt], True),
        ("abdomen, real clips and sound alone", others, False),
    ):
        trials = [whole.trial(case.whole, oximeter=oximeter) for case in cases]
        said = [_verdict(c, x, errors[c.real.person]) for c, x in zip(cases, trials, strict=True)]
        ill = [case.real.index_per_h >= LIMIT_PER_H for case in cases]
        pairs, aimed = list(zip(said, ill, strict=True)), cases is not others
        for name, wrong, count in (
            ("Patients called unlikely", ("unlikely", True), sum(ill)),
            ("Others called likely", ("likely", False), len(ill) - sum(ill)),
        ):
            name = f"{name}, of {count} nights, {how}"
            yield Figure(name, "dubbed", pairs.count(wrong), high=0 if aimed else None)
        unsure = percent([verdict == "inconclusive" for verdict in said])
        yield Figure(f"Inconclusive, %, {how}", "dubbed", unsure, high=33.4 if aimed else None)
        held = [
            x.is_held(errors[x.night.person]["oximeter" if oximeter else "chest"]) for x in trials
        ]
        name = f"Interval holds the scored index, %, {how}"
        yield Figure(name, "dubbed", percent(held), low=80 if aimed else None)
    yield from _calibration([whole.trial(case.night) for case in main])


def _verdict(case: Case, trial: Trial, errors: dict[str, tuple[float, float]]) -> str:
    index = Index(trial.rdi_per_h, trial.range_per_h, case.whole.hours * 3600, None, case.contact)
    oximetry = case.night.oximetry if trial.with_oximeter else None
    return screen(index, SupportingEvidence(case.heart, oximetry, errors)).result


def _calibration(trials: Sequence[Trial]) -> Iterator[Figure]:
    chances = np.concatenate([x.chances[x.night.weights == 1] for x in trials])
    matched = np.concatenate([x.night.matched[x.night.weights == 1] for x in trials])
    for low, high in ((0, 0.1), (0.1, 0.25), (0.25, 0.5), (0.5, 0.75), (0.75, 1)):
        scored = percent(matched[(chances >= low) & (chances < high + (high == 1))].tolist())
        yield Figure(f"Dips at confidence {low} to {high} that were scored, %", "dubbed", scored)


def _with_a_candidate(trials: Sequence[Trial], shift_s: float) -> float:
    found = 0
    for night in (trial.night for trial in trials):
        edges_s = night.evidence.onsets_s + shift_s, night.evidence.ends_s + shift_s
        found += len(match_events(list(map(Span, *edges_s)), night.scored))
    return 100 * found / sum(len(trial.night.scored) for trial in trials)


def _minutes_right(events: Sequence[Span], minutes: list[dict[str, str]]) -> list[bool]:
    """A minute is called apneic when an event reaches into it."""
    return [
        any(event.onset_s < start_s + 60 and event.end_s > start_s for event in events) == apneic
        for start_s, apneic in ((float(row["onset_s"]), row["label"] == "A") for row in minutes)
    ]
