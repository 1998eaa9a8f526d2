"""The content of cohort.json and nights.csv."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from acquisition.recording import Floats
from apnea.learning.validation import Validation
from apnea.psg import agreement, cutoffs
from apnea.psg.agreement import Estimate, Line
from apnea.screening.indices import SEVERITIES, SEVERITY_LIMITS_PER_H, severity
from apnea.screening.result import LIMIT_PER_H, SCREENING_RESULTS
from chestspot.cohort.runner import Outcome
from chestspot.cohort.scoring_job import Scored
from chestspot.cohort.workers import Failure
from chestspot.results.encoding import csv_bytes, rounded, text_cells
from chestspot.style.cohort_rows import caveats
from chestspot.version import __version__

COHORT_FORMAT_VERSION = 1
_FEW_NIGHTS = 20


def indices(outcomes: list[Outcome]) -> tuple[Floats, Floats]:
    """Ours and the PSG's, for the nights that have both."""
    pairs = [(night.rdi, night.psg_rdi) for night in _scored(outcomes)]
    ours, theirs = np.array(pairs, float).reshape(-1, 2).T
    return ours, theirs


def summarise_cohort(
    outcomes: list[Outcome], warnings: list[str], models: Sequence[Validation], *, reviewed: bool
) -> dict[str, Any]:
    nights = _scored(outcomes)
    ours, theirs = indices(outcomes)
    limits, table = agreement.bland_altman(ours, theirs), cutoffs.severity_table(ours, theirs)
    failures = [
        {"id": outcome.entry.id, "error": outcome.result.message}
        for outcome in outcomes
        if isinstance(outcome.result, Failure)
    ]
    summary = {
        "format_version": COHORT_FORMAT_VERSION,
        "chestspot_version": __version__,
        "n": len(ours),
        "n_failed": len(failures),
        "n_simulated": sum(night.origin == "simulated" for night in nights),
        "n_dubbed": sum(night.origin == "dubbed" for night in nights),
        "n_inadequate": sum(night.adequate is False for night in nights),
        "n_reviewed": sum(night.automatic_rdi is not None for night in nights),
        "index": "reviewed" if reviewed else "automatic",
        **_entry("failure_rate", cutoffs.proportion(len(failures), len(outcomes))),
        **_entry("pearson_r", agreement.pearson(ours, theirs)),
        **_entry("icc", agreement.icc(np.c_[ours, theirs])),
        **_entry("concordance", agreement.concordance(ours, theirs)),
        **_entry("bias_per_h", limits.bias),
        "limits_per_h": _pair(limits.lower.value, limits.upper.value),
        "limits_per_h_ci": [_pair(x.low, x.high) for x in (limits.lower, limits.upper)]
        if len(ours) > 1
        else None,
        "proportional_bias": {**_line(limits.trend), "p": rounded(limits.trend_p, 8)},
        "deming": _line(agreement.deming(ours, theirs)),
        "cutoffs": {
            str(cutoff): _screening(cutoffs.screening(ours, theirs, cutoff))
            for cutoff in SEVERITY_LIMITS_PER_H
        },
        **_entry("kappa", cutoffs.kappa(table, weighted=False)),
        **_entry("weighted_kappa", cutoffs.kappa(table, weighted=True)),
        "classes": dict(_classes(ours, theirs)),
        "events": _events(nights),
        "screening": _verdicts(nights),
        "failures": failures,
        "model_validation": {model.kind: model.to_plain() for model in models},
    }
    said = [f"{lead} {text}" for _, lead, text in caveats(summary)]
    said += [text for model in models for text in model.doubts]
    return summary | {"warnings": [*said, *warnings, *_warnings(outcomes)]}


def nights_csv(outcomes: list[Outcome]) -> bytes:
    def column(name: str) -> list[Any]:
        return [getattr(outcome.result, name, None) for outcome in outcomes]

    names = [field.name for field in fields(Scored)]
    details, later = names[: names.index("warnings")], names[names.index("warnings") + 1 :]
    return csv_bytes(
        {
            "id": text_cells(outcome.entry.id for outcome in outcomes),
            **{name: column(name) for name in details[:2]},
            "severity": map(severity, column("rdi")),
            "psg_severity": map(severity, column("psg_rdi")),
            **{name: column(name) for name in details[2:]},
            "folder": (outcome.folder for outcome in outcomes),
            "error": text_cells(column("message")),
            "warnings": text_cells(" ".join(said or ()) for said in column("warnings")),
            **{name: column(name) for name in later},
        }
    )


def _scored(outcomes: list[Outcome]) -> list[Scored]:
    return [outcome.result for outcome in outcomes if isinstance(outcome.result, Scored)]


def _pair(low: float, high: float) -> list[float | None] | None:
    return None if np.isnan(low + high) else [rounded(low, 4), rounded(high, 4)]


def _entry(name: str, estimate: Estimate) -> dict[str, Any]:
    return {name: rounded(estimate.value, 4), f"{name}_ci": _pair(estimate.low, estimate.high)}


def _line(line: Line) -> dict[str, Any]:
    return {**_entry("slope", line.slope), **_entry("intercept_per_h", line.intercept)}


def _screening(result: cutoffs.Screening) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, value in vars(result).items():
        entries |= _entry(name, value) if isinstance(value, Estimate) else {name: value}
    return entries


def _classes(ours: Floats, theirs: Floats) -> Iterator[tuple[str, dict[str, Any]]]:
    table = cutoffs.severity_table(ours, theirs)
    for index, (name, row) in enumerate(zip(SEVERITIES, table.tolist(), strict=True)):
        members = cutoffs.severity_classes(theirs) == index
        total = theirs[members].sum()
        yield (
            name,
            {
                "n": sum(row),
                **_entry("correspondence", cutoffs.proportion(row[index], sum(row))),
                "rdi_ratio": rounded(ours[members].sum() / total, 4) if total else None,
                "our_classes": dict(zip(SEVERITIES, row, strict=True)),
            },
        )


def _events(nights: list[Scored]) -> dict[str, Any] | None:
    """Pooled over the nights that have both a recording and a scoring."""
    counts = [(n.matched, n.our_events, n.psg_events) for n in nights if n.matched is not None]
    if not counts:
        return None
    matched, found, scored = np.sum(np.array(counts), axis=0).tolist()
    return {
        "n": len(counts),
        "precision": rounded(matched / found, 4) if found else None,
        "recall": rounded(matched / scored, 4) if scored else None,
        "f1": rounded(2 * matched / (found + scored), 4) if found + scored else None,
    }


def _verdicts(nights: list[Scored]) -> dict[str, Any] | None:
    """Of the nights that were analysed. An inconclusive night is neither found nor cleared."""
    if not (judged := [night for night in nights if night.screening]):
        return None
    counts = Counter((night.screening, night.psg_rdi >= LIMIT_PER_H) for night in judged)
    ill = sum(counts[verdict, True] for verdict in SCREENING_RESULTS)
    held = [(n.rdi_low or 0) <= n.psg_rdi <= n.rdi_high for n in judged if n.rdi_high is not None]
    shares = {
        "found": (counts["likely", True], ill),
        "missed": (counts["unlikely", True], ill),
        "false_alarms": (counts["likely", False], len(judged) - ill),
        "inconclusive": (counts["inconclusive", True] + counts["inconclusive", False], len(judged)),
        "interval_holds": (sum(held), len(held)),
    }
    figures: dict[str, Any] = {
        "n": len(judged),
        "psg_15_or_more": {verdict: counts[verdict, True] for verdict in SCREENING_RESULTS},
        "psg_under_15": {verdict: counts[verdict, False] for verdict in SCREENING_RESULTS},
    }
    for name, (part, whole) in shares.items():
        figures |= _entry(name, cutoffs.proportion(part, whole))
    return figures


def _warnings(outcomes: list[Outcome]) -> Iterator[str]:
    nights = _scored(outcomes)
    if failed := len(outcomes) - len(nights):
        yield f"{failed} of {len(outcomes)} nights failed, and are in none of the statistics."
    if len(nights) < 3:
        yield f"Most statistics need three nights, and there are {len(nights)}."
    elif len(nights) < _FEW_NIGHTS:
        yield f"With {len(nights)} nights, read the intervals rather than the estimates."
    if unused := sum(night.review == "unused" for night in nights):
        yield f"Nights with a review that these figures leave out: {unused}. --reviewed uses it."
    if unsure := sum(night.alignment in ("start_times", "assumed") for night in nights):
        yield f"Nights whose clock error is unknown, so that their events may not match: {unsure}."
    if unread := sum(any("not understood, and" in text for text in n.warnings) for n in nights):
        yield f"Nights whose scoring has labels that were not understood: {unread}. See nights.csv."
    if len({"oximeter" in night.evidence for night in nights if night.evidence}) > 1:
        yield "Some nights were scored with an oximeter and some without. See `evidence`."
    if len({night.basis for night in nights if night.basis}) > 1:
        yield "Some indices are per hour of sleep and some are not. See `basis` in nights.csv."
    if any(
        o.entry.recording and o.entry.psg_rdi is not None and not o.entry.hypnogram
        for o in outcomes
    ):
        yield (
            "Without a hypnogram our RDI is per hour of valid signal. If psg_rdi is per hour of "
            "sleep, ours is lower for that reason alone."
        )
    subjects = Counter(o.entry.subject for o in outcomes if isinstance(o.result, Scored))
    if len(subjects) < len(nights):
        yield "Some subjects have several nights. The intervals treat them as independent."
