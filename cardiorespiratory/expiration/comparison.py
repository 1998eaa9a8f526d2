"""t-tests between states and between groups, corrected for their number."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import CompareMeans, DescrStatsW

from acquisition.recording import Floats

ALPHA = 0.05


@dataclass(frozen=True)
class Observation:
    """One subject in one state."""

    subject: str
    group: str
    state: str
    measures: Mapping[str, float]


@dataclass(frozen=True)
class Contrast:
    """NaN for what too few subjects, or values without any spread, cannot give."""

    measure: str
    test: str
    """`paired` between two states of a group; `unpaired` between two groups in a state."""
    within: str
    first: str
    second: str
    n_first: int
    n_second: int
    difference: float = np.nan
    """The mean of the second less that of the first."""
    ci_low: float = np.nan
    ci_high: float = np.nan
    t: float = np.nan
    df: float = np.nan
    p: float = np.nan
    p_holm: float = np.nan


def compare(observations: Sequence[Observation]) -> list[Contrast]:
    """Holm's correction takes all tests as one family. The unpaired test is Welch's."""
    contrasts = list(_contrasts(observations))
    tested = [index for index, contrast in enumerate(contrasts) if not np.isnan(contrast.p)]
    if tested:
        corrected = multipletests([contrasts[index].p for index in tested], ALPHA, "holm")[1]
        for index, p_holm in zip(tested, corrected.tolist(), strict=True):
            contrasts[index] = replace(contrasts[index], p_holm=p_holm)
    return contrasts


def _contrasts(observations: Sequence[Observation]) -> Iterator[Contrast]:
    groups = list(dict.fromkeys(x.group for x in observations))
    states = list(dict.fromkeys(x.state for x in observations))

    def values(group: str, state: str, measure: str) -> dict[str, float]:
        cell = (x for x in observations if (x.group, x.state) == (group, state))
        return {x.subject: x.measures[measure] for x in cell if np.isfinite(x.measures[measure])}

    measures = observations[0].measures
    for state, (first, second), measure in product(states, combinations(groups, 2), measures):
        a, b = (np.array(list(values(g, state, measure).values())) for g in (first, second))
        yield _tested(
            Contrast(
                measure=measure,
                test="unpaired",
                within=state,
                first=first,
                second=second,
                n_first=len(a),
                n_second=len(b),
            ),
            a,
            b,
        )
    for group, (first, second), measure in product(groups, combinations(states, 2), measures):
        before, after = (values(group, state, measure) for state in (first, second))
        a, b = (np.array([x[s] for s in before if s in after]) for x in (before, after))
        yield _tested(
            Contrast(
                measure=measure,
                test="paired",
                within=group,
                first=first,
                second=second,
                n_first=len(a),
                n_second=len(b),
            ),
            a,
            b,
        )


def _tested(contrast: Contrast, first: Floats, second: Floats) -> Contrast:
    if min(len(first), len(second)) < 2:
        return contrast
    contrast = replace(contrast, difference=float(second.mean() - first.mean()))
    if contrast.test == "paired":
        if np.ptp(second - first) < 1e-9:
            return contrast
        changes = DescrStatsW(second - first)
        (t, p, df), (low, high) = changes.ttest_mean(), changes.tconfint_mean(ALPHA)
    else:
        if np.ptp(first) + np.ptp(second) < 1e-9:
            return contrast
        both = CompareMeans(DescrStatsW(second), DescrStatsW(first))
        t, p, df = both.ttest_ind(usevar="unequal")
        low, high = both.tconfint_diff(ALPHA, usevar="unequal")
    return replace(contrast, ci_low=low, ci_high=high, t=t, df=df, p=p)
