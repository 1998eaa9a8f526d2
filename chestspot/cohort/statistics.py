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
from chestspot.documents.cohort import (
    COHORT_FORMAT_VERSION,
    ClassAgreement,
    CohortSummary,
    CutoffAccuracy,
    EventAgreement,
    FailedNight,
    Interval,
    ProportionalBias,
    RegressionLine,
    ScreeningAccuracy,
)
from chestspot.results.encoding import csv_bytes, ratio, rounded, text_cells
from chestspot.style.cohort_rows import caveats
from chestspot.version import __version__

_DECIMALS = 4
_FEW_NIGHTS = 20


def indices(outcomes: list[Outcome]) -> tuple[Floats, Floats]:
    """Return our RDIs and the PSG's, for the nights that have both."""
    pairs = [(night.rdi, night.psg_rdi) for night in _scored(outcomes)]
    ours, theirs = np.array(pairs, float).reshape(-1, 2).T
    return ours, theirs


def summarise_cohort(
    outcomes: list[Outcome], warnings: list[str], models: Sequence[Validation], *, reviewed: bool
) -> CohortSummary:
    """Compute the agreement of our RDI with the PSG's, over the nights that did not fail.

    `warnings` are those of the run so far, and `models` the tests of the lab's own models.
    `reviewed` states whether a reviewed RDI has replaced the automatic one where there is one.
    """
    nights = _scored(outcomes)
    ours, theirs = indices(outcomes)
    failures = [
        FailedNight(id=outcome.entry.id, error=outcome.result.message)
        for outcome in outcomes
        if isinstance(outcome.result, Failure)
    ]
    failure_rate = cutoffs.proportion(len(failures), len(outcomes))
    pearson_r = agreement.pearson(ours, theirs)
    icc = agreement.icc(np.c_[ours, theirs])
    concordance = agreement.concordance(ours, theirs)
    bland_altman = agreement.bland_altman(ours, theirs)
    lower, upper = bland_altman.lower, bland_altman.upper
    severity_table = cutoffs.severity_table(ours, theirs)
    kappa = cutoffs.kappa(severity_table, weighted=False)
    weighted_kappa = cutoffs.kappa(severity_table, weighted=True)
    summary = CohortSummary(
        format_version=COHORT_FORMAT_VERSION,
        chestspot_version=__version__,
        n=len(ours),
        n_failed=len(failures),
        n_simulated=sum(night.origin == "simulated" for night in nights),
        n_dubbed=sum(night.origin == "dubbed" for night in nights),
        n_inadequate=sum(night.adequate is False for night in nights),
        n_reviewed=sum(night.automatic_rdi is not None for night in nights),
        index="reviewed" if reviewed else "automatic",
        failure_rate=_value(failure_rate),
        failure_rate_ci=_ci(failure_rate),
        pearson_r=_value(pearson_r),
        pearson_r_ci=_ci(pearson_r),
        icc=_value(icc),
        icc_ci=_ci(icc),
        concordance=_value(concordance),
        concordance_ci=_ci(concordance),
        bias_per_h=_value(bland_altman.bias),
        bias_per_h_ci=_ci(bland_altman.bias),
        limits_per_h=_interval(lower.value, upper.value),
        limits_per_h_ci=[_ci(lower), _ci(upper)] if len(ours) > 1 else None,
        proportional_bias=_proportional_bias(bland_altman),
        deming=_regression_line(agreement.deming(ours, theirs)),
        cutoffs={
            str(cutoff): _cutoff_accuracy(cutoffs.screening(ours, theirs, cutoff))
            for cutoff in SEVERITY_LIMITS_PER_H
        },
        kappa=_value(kappa),
        kappa_ci=_ci(kappa),
        weighted_kappa=_value(weighted_kappa),
        weighted_kappa_ci=_ci(weighted_kappa),
        classes=_class_agreement(ours, theirs),
        events=_event_agreement(nights),
        screening=_screening_accuracy(nights),
        failures=failures,
        model_validation={model.kind: model.to_plain() for model in models},
        warnings=[],
    )
    summary["warnings"] = [
        *(f"{caveat.lead} {caveat.text}" for caveat in caveats(summary)),
        *(text for model in models for text in model.doubts),
        *warnings,
        *_warnings(outcomes),
    ]
    return summary


def nights_csv(outcomes: list[Outcome]) -> bytes:
    """Write nights.csv: one row for each night, with the fields of `Scored` or the error."""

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
    """Return the results of the nights that did not fail."""
    return [outcome.result for outcome in outcomes if isinstance(outcome.result, Scored)]


def _value(estimate: Estimate) -> float | None:
    """Round a point estimate for JSON. None is unknown or infinite."""
    return rounded(estimate.value, _DECIMALS)


def _ci(estimate: Estimate) -> Interval | None:
    """Round the confidence interval of an estimate for JSON."""
    return _interval(estimate.low, estimate.high)


def _interval(low: float, high: float) -> Interval | None:
    """Round both ends for JSON, or return None if either is unknown."""
    if np.isnan(low + high):
        return None
    return [rounded(low, _DECIMALS), rounded(high, _DECIMALS)]


def _regression_line(line: Line) -> RegressionLine:
    """Round a line's slope and intercept, with their intervals."""
    return RegressionLine(
        slope=_value(line.slope),
        slope_ci=_ci(line.slope),
        intercept_per_h=_value(line.intercept),
        intercept_per_h_ci=_ci(line.intercept),
    )


def _proportional_bias(bland_altman: agreement.BlandAltman) -> ProportionalBias:
    """Round the regression of the differences on the means, with its p-value."""
    return {**_regression_line(bland_altman.trend), "p": rounded(bland_altman.trend_p, 8)}


def _cutoff_accuracy(accuracy: cutoffs.Screening) -> CutoffAccuracy:
    """Round the diagnostic accuracy at one cutoff."""
    return CutoffAccuracy(
        true_positives=accuracy.true_positives,
        false_negatives=accuracy.false_negatives,
        false_positives=accuracy.false_positives,
        true_negatives=accuracy.true_negatives,
        sensitivity=_value(accuracy.sensitivity),
        sensitivity_ci=_ci(accuracy.sensitivity),
        specificity=_value(accuracy.specificity),
        specificity_ci=_ci(accuracy.specificity),
        positive_likelihood_ratio=_value(accuracy.positive_likelihood_ratio),
        positive_likelihood_ratio_ci=_ci(accuracy.positive_likelihood_ratio),
        negative_likelihood_ratio=_value(accuracy.negative_likelihood_ratio),
        negative_likelihood_ratio_ci=_ci(accuracy.negative_likelihood_ratio),
    )


def _class_agreement(ours: Floats, theirs: Floats) -> dict[str, ClassAgreement]:
    """Compute, for each of the PSG's severity classes, how we classified its nights."""
    table = cutoffs.severity_table(ours, theirs)
    classes = {}
    for index, (name, row) in enumerate(zip(SEVERITIES, table.tolist(), strict=True)):
        members = cutoffs.severity_classes(theirs) == index
        same_class = cutoffs.proportion(row[index], sum(row))
        classes[name] = ClassAgreement(
            n=sum(row),
            correspondence=_value(same_class),
            correspondence_ci=_ci(same_class),
            rdi_ratio=ratio(ours[members].sum(), theirs[members].sum()),
            our_classes=dict(zip(SEVERITIES, row, strict=True)),
        )
    return classes


def _event_agreement(nights: list[Scored]) -> EventAgreement | None:
    """Compute precision, recall and F1, pooled over the nights with a recording and a scoring."""
    counts = [(n.matched, n.our_events, n.psg_events) for n in nights if n.matched is not None]
    if not counts:
        return None
    matched, detected, scored = np.sum(np.array(counts), axis=0).tolist()
    return EventAgreement(
        n=len(counts),
        precision=ratio(matched, detected),
        recall=ratio(matched, scored),
        f1=ratio(2 * matched, detected + scored),
    )


def _screening_accuracy(nights: list[Scored]) -> ScreeningAccuracy | None:
    """Compare the screening results with the PSG's index, over the nights that have a result.

    An inconclusive night stays in the denominators, and counts as neither found nor missed.
    """
    screened = [night for night in nights if night.screening]
    if not screened:
        return None
    positive = Counter(night.screening for night in screened if night.psg_rdi >= LIMIT_PER_H)
    negative = Counter(night.screening for night in screened if night.psg_rdi < LIMIT_PER_H)
    in_interval = [
        (night.rdi_low or 0) <= night.psg_rdi <= night.rdi_high
        for night in screened
        if night.rdi_high is not None
    ]
    found = cutoffs.proportion(positive["likely"], positive.total())
    missed = cutoffs.proportion(positive["unlikely"], positive.total())
    false_alarms = cutoffs.proportion(negative["likely"], negative.total())
    inconclusive = cutoffs.proportion((positive + negative)["inconclusive"], len(screened))
    interval_holds = cutoffs.proportion(sum(in_interval), len(in_interval))
    return ScreeningAccuracy(
        n=len(screened),
        psg_15_or_more={result: positive[result] for result in SCREENING_RESULTS},
        psg_under_15={result: negative[result] for result in SCREENING_RESULTS},
        found=_value(found),
        found_ci=_ci(found),
        missed=_value(missed),
        missed_ci=_ci(missed),
        false_alarms=_value(false_alarms),
        false_alarms_ci=_ci(false_alarms),
        inconclusive=_value(inconclusive),
        inconclusive_ci=_ci(inconclusive),
        interval_holds=_value(interval_holds),
        interval_holds_ci=_ci(interval_holds),
    )


def _warnings(outcomes: list[Outcome]) -> Iterator[str]:
    """Warn of what limits the statistics, such as few nights or indices on different bases."""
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
