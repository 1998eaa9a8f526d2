"""Every target of accuracy in the docs, measured by the code behind `chestspot bench validate`."""

import math

import pytest

from bench.figure import Figure
from bench.validation import companion_cohorts
from bench.validation.scorings import scripted_figures
from bench.validation.suite import GROUPS

TARGETS = {
    "heart": 1,
    "breath": 2,
    "snoring": 1,
    "belts": 6,
    "dubbed": 7,
    "dubbed-clips": 7,
    "sensor-off": 6,
    "noises": 3,
    "sleepers": 5,
    "shallow": 1,
    "scorings": 1,
    "clock": 4,
    "snore-bands": 1,
    "episodes": 1,
    "phases": 1,
}


@pytest.mark.parametrize("group", TARGETS)
def test_the_group_meets_its_targets(group, request):
    data = None if group in ("sleepers", "shallow") else request.getfixturevalue("data")
    figures = [figure for figure in GROUPS[group](data) if figure.met is not None]
    assert len(figures) == TARGETS[group]
    assert [figure for figure in figures if not figure.met] == []


def test_every_fourth_scripted_night_through_cohort(data):
    assert [f.met for f in scripted_figures(data, every=4)] == [True, True, None, None]


@pytest.mark.parametrize(
    ("measure", "size", "targets"),
    [
        (companion_cohorts.post_apnea_figures, (3, 1200), 3),
        (companion_cohorts.obstruction_figures, (3, 360), 6),
        (companion_cohorts.direction_figures, (2,), 2),
    ],
)
def test_a_small_simulated_cohort_meets_the_companion_targets(measure, size, targets):
    figures = [figure for figure in measure(*size) if figure.met is not None]
    assert len(figures) == targets
    assert [figure for figure in figures if not figure.met] == []


def test_a_figure_outside_its_target_or_unknown_is_not_met():
    verdicts = [Figure("x", "real", value, low=1, high=2).met for value in (0, 1, 3, math.nan)]
    assert verdicts == [False, True, False, False]
