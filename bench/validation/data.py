"""The data that the figures are measured on."""

import csv
import math
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.night.channels import ChannelChoice, choose_channels
from acquisition.recording import Recording
from apnea.analysis import Analysis, analyze_recording
from apnea.settings import Settings

BOTH = ChannelChoice(sound=0, bend=1)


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
