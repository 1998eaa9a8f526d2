"""Figures on whole real nights, from a belt and dubbed. Each person is left out of every fit.

Each RDI, interval and screening result comes from the `score` that `analyze` runs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from apnea.psg.matching import match_events
from apnea.refitting.scored_night import Prediction, event_f1, mean_error_per_h, predict
from apnea.screening.result import LIMIT_PER_H
from apnea.spans import Span
from bench.figure import Evidence, Figure
from bench.validation.data import percent, rdi_or_nan, read_table
from bench.validation.detector_cases import study

_CHANCE_SHIFT_S = 600
"""Candidates that are moved by this time match scored events by chance alone."""


def night_figures(data: Path, kind: str, *, oximeter: bool = False) -> Iterator[Figure]:
    """Measure the RDI and the events of one kind of night.

    The targets are those of the plain dubbed nights, and of the oximeter.
    """
    cases = [x for x in study(data).cases if x.kind == kind and (x.real.has_belt or not oximeter)]
    results = [(case, study(data).predict(case.night, oximeter=oximeter)) for case in cases]
    evidence: Evidence = "dubbed" if kind.startswith("dubbed") else "real"
    how = f"{kind} with the oximeter" if oximeter else kind
    aimed = kind == "dubbed" and not oximeter
    for case, prediction in results:
        real, hours = case.real, case.whole.time.monitoring().time_s() / 3600
        yield Figure(
            f"RDI of {real.name} (scored {real.index_per_h:g}), {how}",
            evidence,
            rdi_or_nan(prediction.score),
            low=30 if oximeter and real.name == "p4" else None,
            high=4.9 if aimed and real.has_belt and real.index_per_h < 5 else None,
            paper=None if oximeter else len(case.paper) / hours,
        )
    belted = [(case, prediction) for case, prediction in results if case.real.has_belt]
    error = mean_error_per_h([prediction for _, prediction in belted])
    yield Figure(
        f"Mean RDI error of {len(belted)} nights, {how}", evidence, error, high=9 if aimed else None
    )
    if timed := [prediction for case, prediction in belted if case.real.timed]:
        least = 0.58 if oximeter else 0.52 if aimed else None
        yield Figure(f"Event F1 of the patients, {how}", evidence, event_f1(timed), least)
        if kind in ("belt", "dubbed") and not oximeter:
            name = f"Their scored events with a candidate, %, {how}"
            yield Figure(name, evidence, _with_a_candidate(timed, 0), low=90)
            yield Figure(f"{name}, by chance", evidence, _with_a_candidate(timed, _CHANCE_SHIFT_S))
    ours, paper = [], []
    for case, prediction in belted:
        if not case.real.timed:
            path = case.real.path.with_name(f"{case.real.name}_minutes.csv")
            minutes = read_table(path, "onset_s", "label")
            ours += _minutes_right(prediction.score.events, minutes)
            paper += _minutes_right(case.paper, minutes)
    yield Figure(f"Minutes right, %, {how}", evidence, percent(ours), paper=percent(paper))


def oximeter_figures(data: Path) -> Iterator[Figure]:
    """Measure the nights that have an oximeter, with it."""
    for kind in ("belt", "dubbed"):
        yield from night_figures(data, kind, oximeter=True)


def screening_figures(data: Path) -> Iterator[Figure]:
    """Measure the screening results and the interval, as a user without a hypnogram gets them."""
    whole = study(data)
    models = {
        person: replace(model, errors=whole.errors(without=person))
        for person, model in whole.left_out.items()
    }
    main = [case for case in whole.cases if case.kind in ("belt", "dubbed")]
    others = [case for case in whole.cases if case.kind not in ("belt", "dubbed")]
    for how, cases, oximeter in (
        ("belt and dubbed", main, False),
        ("the same with the oximeter", [case for case in main if case.real.has_belt], True),
        ("abdomen, real clips and sound alone", others, False),
    ):
        results, held = [], []
        for case in cases:
            prediction = predict(case.whole, models[case.real.person], oximeter=oximeter)
            screening = prediction.score.screening
            assert screening
            results.append(screening.result)
            low, high = screening.interval_per_h or (np.nan, np.nan)
            held.append(low <= round(case.whole.index_per_h, 1) <= high)
        ill = [case.real.index_per_h >= LIMIT_PER_H for case in cases]
        pairs, aimed = list(zip(results, ill, strict=True)), cases is not others
        for name, wrong, count in (
            ("Patients called unlikely", ("unlikely", True), sum(ill)),
            ("Others called likely", ("likely", False), len(ill) - sum(ill)),
        ):
            name = f"{name}, of {count} nights, {how}"
            yield Figure(name, "dubbed", pairs.count(wrong), high=0 if aimed else None)
        unsure = percent([result == "inconclusive" for result in results])
        yield Figure(f"Inconclusive, %, {how}", "dubbed", unsure, high=33.4 if aimed else None)
        name = f"Interval holds the scored index, %, {how}"
        yield Figure(name, "dubbed", percent(held), low=80 if aimed else None)
    yield from _calibration([whole.predict(case.night) for case in main])


def _calibration(predictions: Sequence[Prediction]) -> Iterator[Figure]:
    """Measure how many of the candidates in each band of probability were scored."""
    probabilities = np.concatenate([x.probabilities[x.night.weights == 1] for x in predictions])
    matched = np.concatenate([x.night.matched[x.night.weights == 1] for x in predictions])
    for low, high in ((0, 0.1), (0.1, 0.25), (0.25, 0.5), (0.5, 0.75), (0.75, 1)):
        in_band = (probabilities >= low) & ((probabilities < high) | (high == 1))
        name = f"Dips at confidence {low} to {high} that were scored, %"
        yield Figure(name, "dubbed", percent(matched[in_band].tolist()))


def _with_a_candidate(predictions: Sequence[Prediction], shift_s: float) -> float:
    """Give the percentage of scored events that a candidate matches, after a shift of these."""
    nights, found = [prediction.night for prediction in predictions], 0
    for night in nights:
        shifted = [Span(row.onset_s + shift_s, row.end_s + shift_s) for row in night.candidates]
        found += len(match_events(shifted, night.scored))
    return 100 * found / sum(len(night.scored) for night in nights)


def _minutes_right(events: Sequence[Span], minutes: list[dict[str, str]]) -> list[bool]:
    """Compare each minute with its label. It is called apneic when an event reaches into it."""
    return [
        any(event.onset_s < start_s + 60 and event.end_s > start_s for event in events) == apneic
        for start_s, apneic in ((float(row["onset_s"]), row["label"] == "A") for row in minutes)
    ]
