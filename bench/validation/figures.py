"""One measured figure, and the data that the figures are measured on."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from acquisition.channels import ChannelChoice, choose_channels
from acquisition.errors import ChestspotError
from acquisition.files import open_recording
from acquisition.recording import Recording
from apnea.analysis import Analysis, analyze_recording
from apnea.settings import Settings

Evidence = Literal["real", "dubbed", "simulated"]
BOTH = ChannelChoice(sound=0, bend=1)


@dataclass(frozen=True)
class Figure:
    name: str
    evidence: Evidence
    value: float
    low: float | None = None
    """With `high`, the target; None where it is open."""
    high: float | None = None
    paper: float | None = None
    """The same figure for the paper's plain method."""
    biosppy: float | None = None

    @property
    def met(self) -> bool | None:
        """None for a figure without a target."""
        if self.low is None and self.high is None:
            return None
        above = self.low is None or self.value >= self.low
        return bool(above and (self.high is None or self.value <= self.high))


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


def rdi_or_nan(analysis: Analysis) -> float:
    """NaN meets no target."""
    return math.nan if analysis.rdi_per_h is None else analysis.rdi_per_h


def percent(hits: list[bool]) -> float:
    return 100 * sum(hits) / len(hits)
