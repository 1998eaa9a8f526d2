"""A cohort's statistics in words, for the terminal and the report."""

from collections.abc import Iterator
from typing import Any

from chestspot.style.wording import estimate, number


def agreement_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Nights", f"{summary['n']} compared, {summary['n_failed']} failed"
    yield "Pearson r", estimate(summary, "pearson_r", 3)
    yield "ICC(A,1)", estimate(summary, "icc", 3)
    yield "Lin's concordance", estimate(summary, "concordance", 3)
    yield "Bias per hour", f"{estimate(summary, 'bias_per_h', 1)}, ours minus the PSG's"
    limits, trend = summary["limits_per_h"], summary["proportional_bias"]
    yield "Limits of agreement", "{:z.1f} to {:z.1f}".format(*limits) if limits else "unknown"
    yield "Proportional bias", f"slope {estimate(trend, 'slope', 3)}, p {number(trend['p'], 3)}"
    slope, intercept = (estimate(summary["deming"], x, 2) for x in ("slope", "intercept_per_h"))
    yield "Deming regression", f"slope {slope}, intercept {intercept}"
    plain, weighted = (estimate(summary, name, 2) for name in ("kappa", "weighted_kappa"))
    yield "Severity kappa", f"{plain}; weighted {weighted}"
    if events := summary["events"]:
        shares = (number(events[name], 2) for name in ("precision", "recall", "f1"))
        yield "Events", "precision {}, recall {}, F1 {}".format(*shares)


def cutoff_rows(summary: dict[str, Any]) -> list[tuple[object, ...]]:
    names = ("sensitivity", "specificity", "positive_likelihood_ratio", "negative_likelihood_ratio")
    return [
        ("RDI from", "Sensitivity", "Specificity", "LR+", "LR-"),
        *(
            (cutoff, *(estimate(row, name, 2) for name in names))
            for cutoff, row in summary["cutoffs"].items()
        ),
    ]


def class_rows(summary: dict[str, Any]) -> list[tuple[object, ...]]:
    return [
        ("PSG class", "Nights", "In the same class", "Our RDI over the PSG's"),
        *(
            (name, row["n"], estimate(row, "correspondence", 2), number(row["rdi_ratio"], 2))
            for name, row in summary["classes"].items()
            if row["n"]
        ),
    ]
