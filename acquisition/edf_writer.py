"""Write 16-bit EDF+C one second at a time. edfio needs the whole night in memory to write it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

import numpy as np

from acquisition.edf_header import ANNOTATIONS_LABEL, SIGNAL_FIELD_WIDTHS
from acquisition.recording import Floats

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_STAMP_SAMPLES = 8
_FULL_SCALE_COUNTS = 32767


@dataclass(frozen=True)
class OutputChannel:
    """A channel to write. Samples beyond plus or minus `full_scale` are clipped."""

    label: str
    unit: str
    full_scale: float


def write_edf(
    file: BinaryIO,
    channels: Sequence[OutputChannel],
    blocks: Iterable[Sequence[Floats]],
    *,
    rate_hz: int,
    duration_s: int,
    start: datetime,
    equipment: str,
) -> None:
    """Write `blocks`, each with whole seconds of every channel. `equipment` is one word."""
    file.write(_header(channels, rate_hz, duration_s, start, equipment))
    second = 0
    for block in blocks:
        counts = [
            np.rint(np.clip(samples / channel.full_scale, -1, 1) * _FULL_SCALE_COUNTS)
            .astype("<i2")
            .reshape(-1, rate_hz)
            for channel, samples in zip(channels, block, strict=True)
        ]
        for record in np.hstack(counts):
            stamp = f"+{second}\x14\x14".encode("ascii").ljust(2 * _STAMP_SAMPLES, b"\0")
            file.write(record.tobytes() + stamp)
            second += 1


def _header(
    channels: Sequence[OutputChannel], rate_hz: int, records: int, start: datetime, equipment: str
) -> bytes:
    signals = [*channels, OutputChannel(ANNOTATIONS_LABEL, "", 1)]
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}"
    fields: list[tuple[object, int]] = [
        (0, 8),
        ("X X X X", 80),
        (f"Startdate {date} X X {equipment}", 80),
        (f"{start:%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(signals) + 1), 8),
        ("EDF+C", 44),
        (records, 8),
        (1, 8),
        (len(signals), 4),
    ]
    values: dict[str, Sequence[object]] = {
        "label": [signal.label for signal in signals],
        "unit": [signal.unit for signal in signals],
        "physical minimum": [f"{-signal.full_scale:g}" for signal in signals],
        "physical maximum": [f"{signal.full_scale:g}" for signal in signals],
        "digital minimum": [-_FULL_SCALE_COUNTS] * len(channels) + [-32768],
        "digital maximum": [_FULL_SCALE_COUNTS] * len(signals),
        "samples per record": [rate_hz] * len(channels) + [_STAMP_SAMPLES],
    }
    for name, width in SIGNAL_FIELD_WIDTHS.items():
        fields += [(value, width) for value in values.get(name, [""] * len(signals))]
    return "".join(f"{value!s:<{width}.{width}}" for value, width in fields).encode("ascii")
