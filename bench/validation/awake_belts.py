"""Figures on real belts of people who lie awake: the pulse in them, and their uneven breathing."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acquisition.errors import ChestspotError
from bench.figure import Figure
from bench.validation.data import analysed, percent, read_table
from cardiorespiratory.numerics.series import known_quantile

_LEAST_USABLE_SHARE = 0.5


def awake_belt_figures(data: Path) -> Iterator[Figure]:
    """A belt may give no heart rate, but no wrong one. No respiratory rate counts as a miss."""
    columns = ("heart_rate_bpm", "respiratory_rate_per_min")
    rows = read_table(data / "belts/truth.csv", "file")
    true = np.array([[float(row.get(column) or "nan") for column in columns] for row in rows])
    found = np.array([_measure(data / "belts" / row["file"]) for row in rows])
    errors_bpm, errors_per_min = np.abs(found[:, :2] - true).T
    given = np.isfinite(errors_bpm)
    name = f"Belts with a heart rate, of the {np.isfinite(true[:, 0]).sum()} with a true one"
    yield Figure(name, "real", int(given.sum()))
    yield Figure("Heart rates wrong by over 5 bpm", "real", int((errors_bpm > 5).sum()), high=0)
    yield Figure("The worst heart rate's error, bpm", "real", known_quantile(errors_bpm, 1))
    refused = int((found[:, 2] < _LEAST_USABLE_SHARE).sum())
    yield Figure(f"Belts refused or mostly left out, of {len(rows)}", "real", refused, high=0)
    right = percent((errors_per_min <= 2)[np.isfinite(true[:, 1])].tolist())
    yield Figure("Respiratory rate within 2/min, % of belts", "real", right, low=95)


def _measure(path: Path) -> tuple[float, float, float]:
    """Give the median heart rate and respiratory rate, and the share of the time that is usable."""
    try:
        body = analysed(path).physiology
    except ChestspotError:
        return np.nan, np.nan, 0
    usable_share = float(body.quality.bend.mean())
    return known_quantile(body.heart.bpm), known_quantile(body.respiration.per_min), usable_share
