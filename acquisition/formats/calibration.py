"""The unit of a channel, its level in dB SPL, and the limits at which its input clips."""

import math
import re
from dataclasses import dataclass

from acquisition.formats.edf.header import field_float, field_text
from acquisition.formats.edf.reader import EdfRecording
from acquisition.formats.edf.recorder_format import is_recorded
from acquisition.formats.joined import JoinedRecording
from acquisition.recording import Recording

REFERENCE_PA = 20e-6
"""The sound pressure of 0 dB SPL."""
VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}
USABLE_SHARE = 0.995  # a calibrated converter can end a little short of its range

_PASCALS = {"": 1.0, "m": 1e-3, "u": 1e-6, "\N{GREEK SMALL LETTER MU}": 1e-6}  # by prefix
_UNIT_IN_NAME = re.compile(r"[(\[]\s*(\w+)\s*[)\]]\s*$|[ _/]([mu\u00b5\u03bc]?Pa)$")
_SENSITIVITY = re.compile(r"(?:^|, )(\d+(?:\.\d+)?) mV/Pa(?:,|$)")
_OFFSET = re.compile(r", offset (-?\d+(\.\d+)?(e[-+]\d+)?)$")


@dataclass(frozen=True)
class Calibration:
    unit: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """A value on or beyond either may be clipped."""
    of_input: bool = False
    """Whether they are the recorder's. Another program may have fitted its range to the samples."""


def limits_of(full_scale: float, offset: float) -> tuple[float, float]:
    """The file's range lies around zero. An input with an offset ends inside it, on one side."""
    reach = USABLE_SHARE * (full_scale - abs(offset))
    return offset - reach, offset + reach


def offset_note(offset: float) -> str:
    """The end of the transducer field, from which `read_calibration` takes the offset."""
    return f", offset {offset:g}" if offset else ""


def read_calibration(recording: Recording, index: int) -> Calibration:
    """Only an EDF or BDF header states one. Of a night in parts, the first counts."""
    if isinstance(recording, JoinedRecording):
        piece = next(piece for piece in recording.pieces if index in piece.sources)
        return read_calibration(piece.recording, piece.sources[index])
    if not isinstance(recording, EdfRecording):
        return Calibration()
    header = recording.header
    row = header.edges.index(recording.signals[index].column)
    while header.edges[row + 1] == header.edges[row]:  # a signal without samples
        row += 1
    unit = field_text(header.fields["unit"][row])
    low, high = sorted(field_float(header.fields[f"physical {x}imum"][row]) for x in ("min", "max"))
    if is_recorded(header):
        offset = _OFFSET.search(field_text(header.fields["transducer"][row]))
        return Calibration(unit, limits_of(-low, float(offset[1]) if offset else 0), of_input=True)
    if not low < high:
        return Calibration()  # the samples stay in counts
    middle, reach = (low + high) / 2, USABLE_SHARE * (high - low) / 2
    return Calibration(unit, (middle - reach, middle + reach))


def unit_offset_db(unit: str) -> float | None:
    """The level in dB SPL of an RMS of one `unit`. None unless it is Pa, mPa or uPa."""
    found = re.fullmatch("(.?)pa(?:scals?)?", unit.casefold())
    if not found or found[1] not in _PASCALS:
        return None
    return 20 * math.log10(_PASCALS[found[1]] / REFERENCE_PA)


def spl_offset_db(recording: Recording, index: int) -> float | None:
    """What to add to a channel's level, in dB over its unit, to get dB SPL.

    None unless the file says that it is a sound pressure, and all parts of a night agree.
    """
    if isinstance(recording, JoinedRecording):
        pieces = (piece for piece in recording.pieces if index in piece.sources)
        offsets_db = {spl_offset_db(piece.recording, piece.sources[index]) for piece in pieces}
        return offsets_db.pop() if len(offsets_db) == 1 else None
    if isinstance(recording, EdfRecording):
        return unit_offset_db(read_calibration(recording, index).unit)
    channel = recording.channels[index]
    in_name = _UNIT_IN_NAME.search(channel.name)
    return unit_offset_db(channel.unit or (in_name[1] or in_name[2] if in_name else ""))


def stated_volts_per_pa(transducer: str) -> float:
    """The sensitivity that the recorder noted in a channel's transducer field, or NaN."""
    found = _SENSITIVITY.search(transducer)
    return VOLTS["mV"] * float(found[1]) if found and float(found[1]) else math.nan
