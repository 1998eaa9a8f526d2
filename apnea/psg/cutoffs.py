"""How well the index sorts a cohort into the PSG's classes. Intervals are 95%; NaN is unknown."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from statsmodels.stats.inter_rater import cohens_kappa
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

from acquisition.recording import Floats
from apnea.psg.agreement import Estimate
from apnea.screening.indices import SEVERITIES, SEVERITY_LIMITS_PER_H


@dataclass(frozen=True)
class Screening:
    true_positives: int
    false_negatives: int
    false_positives: int
    true_negatives: int
    sensitivity: Estimate
    specificity: Estimate
    positive_likelihood_ratio: Estimate
    negative_likelihood_ratio: Estimate


def screening(ours: Floats, theirs: Floats, cutoff_per_h: float) -> Screening:
    """An index at the cutoff is positive."""
    called, ill = ours >= cutoff_per_h, theirs >= cutoff_per_h
    hits, misses, alarms, clear = (
        int((a & b).sum()) for a in (ill, ~ill) for b in (called, ~called)
    )
    return Screening(
        true_positives=hits,
        false_negatives=misses,
        false_positives=alarms,
        true_negatives=clear,
        sensitivity=proportion(hits, hits + misses),
        specificity=proportion(clear, clear + alarms),
        positive_likelihood_ratio=_ratio(hits, hits + misses, alarms, alarms + clear),
        negative_likelihood_ratio=_ratio(misses, hits + misses, clear, alarms + clear),
    )


def proportion(count: int, total: int) -> Estimate:
    """With Wilson's interval."""
    if not total:
        return Estimate()
    return Estimate(count / total, *proportion_confint(count, total, method="wilson"))


def severity_classes(rdi_per_h: Floats) -> NDArray[np.intp]:
    """Indices into SEVERITIES."""
    return np.searchsorted(SEVERITY_LIMITS_PER_H, rdi_per_h, side="right")


def severity_table(ours: Floats, theirs: Floats) -> NDArray[np.int64]:
    """Nights by the PSG's class (rows) and ours."""
    table = np.zeros((len(SEVERITIES), len(SEVERITIES)), np.int64)
    np.add.at(table, (severity_classes(theirs), severity_classes(ours)), 1)
    return table


def kappa(table: NDArray[np.int64], *, weighted: bool) -> Estimate:
    """Cohen's kappa; weighted, a miss by two classes counts twice."""
    if table.sum() < 3 or np.count_nonzero(table.sum(axis=0) + table.sum(axis=1)) < 2:
        return Estimate()
    with np.errstate(all="ignore"):
        result = cohens_kappa(table, wt="linear" if weighted else None)
    if result.kappa > 1 - 1e-12:  # the variance is then zero, which proves nothing
        return Estimate(1.0)
    return Estimate(result.kappa, max(result.kappa_low, -1), min(result.kappa_upp, 1))


def _ratio(count: int, total: int, other_count: int, other_total: int) -> Estimate:
    """With the log interval. An empty cell adds a half to each count, for the interval only."""
    if not (total and other_total) or count == other_count == 0:
        return Estimate()
    value = count / total / (other_count / other_total) if other_count else np.inf
    empty = count in (0, total) or other_count in (0, other_total)
    low, high = confint_proportions_2indep(
        count,
        total,
        other_count,
        other_total,
        compare="ratio",
        method="log-adjusted" if empty else "log",
    )
    return Estimate(value, min(low, value), max(high, value))
