"""The data that the figures are measured on."""

import csv
import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.night.channels import ChannelChoice, choose_channels
from acquisition.recording import Recording
from apnea.analysis import Analysis, analyze_recording
from apnea.screening.score import Score
from apnea.settings import Settings

A = TypeVar("A")
B = TypeVar("B")

BOTH = ChannelChoice(sound=0, bend=1)
SOUND = ChannelChoice(sound=0, bend=None)


def read_table(path: Path, *columns: str) -> list[dict[str, str]]:
    """The rows of one of the data set's tables, which must have these columns."""
    remedy = "Give the folder that docs/accuracy.md describes."
    if not path.is_file():
        raise ChestspotError(f"{path} does not exist. {remedy}")
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = list(csv.DictReader(file))
    if not rows or not all(row.get(column) for row in rows for column in columns):
        raise ChestspotError(f"{path} lacks values for {', '.join(columns)}. {remedy}")
    return rows


def analysed(source: Path | Recording, choice: ChannelChoice | None = None) -> Analysis:
    """Analyse as a user would, with the default settings."""
    recording = open_recording(source) if isinstance(source, Path) else source
    return analyze_recording(recording, choice or choose_channels(recording), Settings())


def rdi_or_nan(score: Score) -> float:
    """Give the RDI, or NaN, which meets no target."""
    return math.nan if score.rdi_per_h is None else score.rdi_per_h


def percent(hits: list[bool]) -> float:
    return 100 * sum(hits) / len(hits)


def side_by_side(function: Callable[[A], B], jobs: Iterable[A]) -> list[B]:
    with ProcessPoolExecutor(min(4, os.cpu_count() or 1), get_context("spawn")) as pool:
        return list(pool.map(function, jobs))
