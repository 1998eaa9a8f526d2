"""EDF+ annotations, with or without signals."""

import math
import re
from datetime import time
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.formats.edf.annotations import read_annotations, record_onset_s
from acquisition.formats.edf.header import ANNOTATIONS_LABEL, read_header
from apnea.psg.clock import Start
from apnea.psg.formats.export import AGAIN, Entry, Export


def read_edf_plus(path: Path) -> Export:
    with path.open("rb") as file:
        header = read_header(file, path)
        if ANNOTATIONS_LABEL not in header.labels:
            raise ChestspotError(
                f"{path} is an EDF file with signals but no annotations, so it holds no scoring. "
                "Give the scoring that the PSG software exports beside it."
            )
        whole = path.stat().st_size == header.position(header.records)
        promised = header.promised_records
        if header.records < max(promised, 1) or (promised < 0 and not whole):
            raise ChestspotError(f"{path} is cut off, so events may be missing. {AGAIN}")
        zero_s = record_onset_s(file, header, 0)
        zero_s = zero_s if math.isfinite(zero_s) and 0 < zero_s < 1 else 0.0
        annotations = list(read_annotations(file, header))

    resmed = "Crc16" in header.labels or re.search(r"(?i)\bSRN=|resmed", header.recording_field)
    entries = [
        Entry(
            note.onset_s - zero_s - ((note.duration_s or 0) if resmed else 0),  # it marks the end
            note.duration_s,
            note.text.partition("@@")[0],
            "other" if note.text.startswith("<?xml") else None,
        )
        for note in annotations
    ]
    moment = header.start(zero_s)
    if moment is None or (header.date_withheld and moment.time() == time()):
        start = None
    else:
        start = Start(moment, dated=not header.date_withheld)
    has_signals = set(header.labels) != {ANNOTATIONS_LABEL} and not header.discontinuous
    duration_s = header.records * header.record_s(minimum=0) if has_signals else 0
    listed = bool(resmed) or header.recording_field.endswith(" chestspot")
    return Export("edf+", entries, start, True, duration_s or None, listed)
