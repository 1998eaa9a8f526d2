"""Tell whether a recording is the one that a folder names, and one analysis of it from another."""

import hashlib

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.night.fingerprint import has_fingerprint, is_fingerprint, without_second_file
from acquisition.recording import Recording
from apnea.spans import edges_s
from chestspot.results.timeline.earlier_identity import had_identity
from chestspot.results.timeline.model import Timeline


def is_recording_of(timeline: Timeline, recording: Recording) -> bool:
    """Tell whether a night was analysed from these samples, those of a second file included."""
    if is_fingerprint(timeline.identity):
        return has_fingerprint(recording, timeline.identity)
    return had_identity(recording, timeline.identity, timeline)


def check_recording(timeline: Timeline, recording: Recording) -> None:
    """Refuse a recording that the night was not analysed from, as after a file was replaced."""
    if not is_recording_of(timeline, recording):
        names = " or ".join(map(str, (recording.path, *recording.other_files)))
        raise ChestspotError(
            f"{names} is not the recording that these results were made from. Name that one, and "
            "its results with --out, or analyse this one into a folder of its own."
        )


def is_same_night(owner: str, recording: Recording, stored: Timeline | None) -> bool:
    """Tell whether a file that names `owner` belongs to this recording, whatever is added to it.

    `stored` is the analysis that lay beside that file.
    """
    if is_fingerprint(owner):
        return has_fingerprint(recording, without_second_file(owner))
    return had_identity(recording, owner, stored if stored and stored.identity == owner else None)


def analysis_digest(timeline: Timeline) -> str:
    """Digest the events and the time that counts, alike before and after timeline.json is written.

    Stored signatures hold this digest, so its computation must never change.
    """
    lab, evidence, rows = timeline.lab, timeline.evidence, timeline.candidates
    events, stages = (
        (lab.events or (), lab.hypnogram.stages if lab.hypnogram else ()) if lab else ((), ())
    )
    kinds = [*(f"{x.type} {x.is_event}" for x in rows), *(x.name for x in stages)]
    if evidence and evidence.oximeter_check and not evidence.used_oximetry:
        kinds.append(evidence.oximeter_check.status)
    digest = hashlib.sha256(",".join(kinds).encode())
    for values in (
        timeline.window.span_s,
        [row.probability or 0 for row in rows],
        edges_s([*rows, *timeline.unusable, *events, *stages]),
        *timeline.series.values(),
        *timeline.breaths_s.values(),
        evidence.oximetry.percent if evidence and evidence.oximetry else [],
    ):
        digest.update((np.nan_to_num(np.asarray(values, "<f8"), nan=-1) + 0.0).tobytes())
    return digest.hexdigest()
