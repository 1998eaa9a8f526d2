"""Read the annotations of an EDF+ file. edfio loses some where one time stamp carries several."""

import math
from collections.abc import Iterator
from typing import BinaryIO

from acquisition.edf_header import ANNOTATIONS_LABEL, REMEDY, EdfHeader, field_float, field_text
from acquisition.errors import ChestspotError
from acquisition.recording import Marker


def record_onset_s(file: BinaryIO, header: EdfHeader, record: int) -> float:
    """The time stamp of a data record; NaN where it has none."""
    if ANNOTATIONS_LABEL not in header.labels:
        return math.nan
    file.seek(header.position(record, header.labels.index(ANNOTATIONS_LABEL)))
    stamp, _, rest = file.read(40).partition(b"\x14")
    return field_float(stamp) if rest.startswith(b"\x14") else math.nan


def read_annotations(file: BinaryIO, header: EdfHeader) -> Iterator[Marker]:
    """Onsets count from the header's start time, which is in whole seconds."""
    signals = [index for index, label in enumerate(header.labels) if label == ANNOTATIONS_LABEL]
    for record in range(header.records):
        for signal in signals:
            file.seek(header.position(record, signal))
            raw = file.read(2 * (header.edges[signal + 1] - header.edges[signal]))
            for timed in filter(None, raw.rstrip(b"\0").split(b"\0")):
                times, *texts = timed.split(b"\x14")
                onset, _, duration = times.partition(b"\x15")
                onset_s = field_float(onset)
                duration_s = field_float(duration) if duration else None
                if not texts or not math.isfinite(onset_s + (duration_s or 0)):
                    raise ChestspotError(
                        f"{header.path} has a damaged annotation in data record {record + 1}. "
                        f"{REMEDY}"
                    )
                for text in filter(None, map(field_text, filter(None, texts))):
                    yield Marker(onset_s, duration_s, text)
