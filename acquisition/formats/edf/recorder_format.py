"""What sets the recorder's files apart from other EDF+ files."""

import math
import re
from typing import BinaryIO

from acquisition.errors import ChestspotError
from acquisition.formats.edf.annotations import record_onset_s
from acquisition.formats.edf.header import EdfHeader

FORMAT_VERSION = 1
MISSING = -32768
"""The count that pads a gap. No real sample has it, and a viewer draws it on the lower rail."""

_MARK = "chestspot_recorder"


def equipment(*, triggered: bool, simulated: bool) -> str:
    """The end of the header's recording field."""
    return f"{_MARK} format_{FORMAT_VERSION}" + " triggered" * triggered + " simulated" * simulated


def is_recorded(header: EdfHeader) -> bool:
    """Whether the recorder wrote this file. One from a later chestspot is refused."""
    found = re.search(rf"{_MARK} format_(\d+)", header.recording_field)
    if found and int(found[1]) > FORMAT_VERSION:
        raise ChestspotError(
            f"{header.path} was recorded in format {found[1]}, and this chestspot reads "
            f"{FORMAT_VERSION}. Update chestspot."
        )
    return bool(found)


def is_triggered(header: EdfHeader) -> bool:
    return is_recorded(header) and "triggered" in header.recording_field.split()


def origin(header: EdfHeader) -> str | None:
    """For a file that our simulator made or fed: "simulated" or "dubbed"."""
    found = re.search(r"\bchestspot_.*(simulated|dubbed)", header.recording_field)
    return found[1] if found else None


def whole_records(file: BinaryIO, header: EdfHeader) -> int:
    """After a power cut, the recorder's file can end in records that the disk never filled."""
    records, recorded = header.records, is_recorded(header)
    while recorded and records and math.isnan(record_onset_s(file, header, records - 1)):
        records -= 1
    return records
