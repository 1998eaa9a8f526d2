"""The header of a WFDB record.

The wfdb package drops accents from file names, takes brackets in a path for a pattern, assumes
250 Hz and reads a malformed number up to its first odd character. This parser refuses instead.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.local_time import YEARS
from acquisition.text.dates import parse_date
from acquisition.text.decoding import decode, printable, read_whole

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_RECORD = re.compile(
    rf"[^\s/]+(?:/(?P<segments>\d{{1,9}}))?\s+(?P<signals>\d{{1,9}})"
    rf"(?:\s+(?P<rate>{_NUMBER})(?:/{_NUMBER}(?:\({_NUMBER}\))?)?"
    r"(?:\s+(?P<frames>\d{1,15})(?P<start>(?:\s+\d[\w:./-]*){0,2}))?)?"
)
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})(?:x(?P<size>\d{1,6}))?(?::(?P<skew>\d{1,9}))?"
    r"(?:\+(?P<offset>\d{1,15}))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d{{1,10}})\))?(?:/(?P<unit>\S*))?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d{1,10})(?:\s+-?\d+){0,3})?)?(?:\s+(?P<name>.*))?)?"
)
_SEGMENT = re.compile(r"(\S+)\s+(\d{1,15})")
_DEFAULT_GAIN = 200.0
NO_FILE = "~"


@dataclass(frozen=True)
class SignalLine:
    file: str
    format: int
    frame_samples: int
    skew_frames: int
    offset_bytes: int
    gain: float
    """Counts per unit."""
    baseline: int
    unit: str
    name: str


@dataclass(frozen=True)
class WfdbHeader:
    path: Path
    frame_hz: float | None
    frames: int | None
    start: datetime | None
    signals: list[SignalLine]
    segments: list[tuple[str, int]]
    """Of a multi-segment record: each one's name and frames."""

    def beside(self, name: str) -> Path:
        """A file that the header names. It must lie in the header's folder."""
        if re.search(r"[/\\:\0]", name) or len(name) > 250:
            raise ChestspotError(
                f"{self.path} names {printable(name)!r}, which is not in its folder and is not "
                "read. Put the file beside the header, and name it there without a path."
            )
        path = self.path.parent / name
        if not path.is_file():
            raise ChestspotError(
                f"{self.path} names the file {printable(name)!r}, which is not beside it. Copy "
                "all files of the record into one folder, under the names that the header gives."
            )
        return path


def read_wfdb_header(path: Path) -> WfdbHeader:
    text = decode(read_whole(path, limit_mb=limits.LARGEST_HEADER_MB, what="WFDB header"), path)
    stripped = enumerate((line.strip() for line in text.split("\n")), start=1)
    lines = [(number, line) for number, line in stripped if line and not line.startswith("#")]

    def parse(pattern: re.Pattern[str], number: int, line: str, example: str) -> re.Match[str]:
        if len(line) > 1000 or not (found := pattern.fullmatch(line)):
            raise ChestspotError(
                f"{path}, line {number}: {printable(line)!r} is not what a WFDB header has there, "
                f"such as '{example}'. Correct it, or export the record again."
            )
        return found

    record = parse(_RECORD, *(lines[0] if lines else (1, "")), "night 2 4000 115200000")
    limits.check_channels(path, int(record["signals"]))
    count = int(record["segments"] or record["signals"])
    if len(lines) - 1 != count:
        raise ChestspotError(
            f"{path} announces {count} signals or segments and lists {len(lines) - 1}. It is cut "
            "off or was edited. Copy or export the record again."
        )
    signals: list[SignalLine] = []
    segments = []
    for number, line in lines[1:]:
        if record["segments"]:
            name, frames = parse(_SEGMENT, number, line, "night_01 14400000").groups()
            segments.append((name, int(frames)))
        else:
            example = "night.dat 16 200/mV 16 0 0 0 0 Sound"
            signals.append(_signal(parse(_SIGNAL, number, line, example), len(signals)))
    return WfdbHeader(
        path,
        float(record["rate"]) if record["rate"] else None,
        int(record["frames"] or 0) or None,
        _start((record["start"] or "").split()),
        signals,
        segments,
    )


def _signal(found: re.Match[str], index: int) -> SignalLine:
    gain = float(found["gain"] or 0) or _DEFAULT_GAIN
    return SignalLine(
        file=found["file"],
        format=int(found["format"]),
        frame_samples=int(found["size"] or 1) or 1,
        skew_frames=int(found["skew"] or 0),
        offset_bytes=int(found["offset"] or 0),
        gain=gain if math.isfinite(gain) and 1e-2 < abs(gain) < 1e14 else 1.0,
        baseline=int(found["baseline"] or found["zero"] or 0),
        unit=(found["unit"] or "") if float(found["gain"] or 0) == gain else "",
        name=re.sub(r"^record .*, signal \d+$", "", printable(found["name"] or ""))
        or f"ch{index + 1}",
    )


def _start(parts: list[str]) -> datetime | None:
    """A time and a date, in either order. The date is day first; the time may lack its hours."""
    with suppress(ValueError, OverflowError, KeyError):
        time, date = sorted(parts, key=lambda part: bool(re.search("[/-]", part)))
        hours, minutes, seconds = map(float, ["0", "0", *time.split(":")][-3:])
        start = datetime.fromordinal(parse_date(date)["dmy"].toordinal())
        if start.year in YEARS and max(hours / 24, minutes / 60, seconds / 61) < 1:
            return start + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return None
