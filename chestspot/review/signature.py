"""What a sign-off covers besides the events, the edits and the details, and the PDF that it keeps.

A report is drawn from timeline.json, summary.json and the review. It also reads the recording's
samples and markers, and the companion methods' models. A sign-off holds a digest of each, as it is
stored, so a field that a later version adds is covered without a change here.
"""

import hashlib
import json
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from acquisition.text.decoding import read_whole
from chestspot.documents.summary import Summary
from chestspot.results.excerpt import Signals
from chestspot.results.timeline.model import Timeline
from chestspot.review.outcome import Outcome
from chestspot.review.study import Study

_SIGNED = "signed"
"""The subfolder of the signed PDFs."""


def timeline_part(timeline_json: bytes) -> dict[str, object]:
    """Give timeline.json without the places of its files, which no report shows, or its ID."""
    stored = json.loads(timeline_json)
    files = stored["files"]
    del files["parts"], files["bend_files"]
    files["models"] = [bool(path) for path in files["models"]]
    return {"timeline": stored | {"study_id": None}}


def summary_part(summary: Summary, outcome: Outcome) -> dict[str, object]:
    """Give the summary with the ID that is shown, and the places from which events were moved."""
    origins = [edit.from_s and list(map(float, edit.from_s)) for edit in outcome.history]
    return {"summary": [{**summary, "study_id": outcome.study_id}, origins]}


def sources_part(timeline: Timeline, signals: Signals) -> dict[str, object]:
    """Give what a report reads outside the folder."""
    files = timeline.files
    markers = [(round(x.onset_s, 3), round(x.duration_s or 0, 3), x.text) for x in signals.markers]
    models = [
        path and _sha256(read_whole(path, limit_mb=200, what="model"))
        for path in (files.post_apnea_model, files.obstruction_model)
    ]
    # The companion methods read a recording to its end, even one that has grown since.
    until_s = (
        signals.recording.duration_s if files.snore_bands or any(models) else timeline.duration_s
    )
    return {"sources": [markers, models, _sample_digests(signals, until_s)]}


def _sample_digests(signals: Signals, until_s: float) -> list[str]:
    recording, choice = signals.recording, signals.choice
    indices = [index for index in (choice.sound, choice.bend) if index is not None]
    left = [round(until_s * recording.channels[index].rate_hz) for index in indices]
    digests = [hashlib.sha256() for _ in indices]
    for block in recording.blocks(indices):
        for number, samples in enumerate(block):
            counted = samples[: left[number]]
            # NaN has many spellings in bytes.
            digests[number].update(np.where(np.isnan(counted), np.inf, counted).astype("<f4").data)
            left[number] -= len(counted)
    return [digest.hexdigest() for digest in digests]


def with_stored_results(
    outcome: Outcome, summary: Summary, timeline_json: bytes, *, anew: bool = False
) -> Outcome:
    """Withdraw a sign-off that was given on other results. `anew` is for a new analysis."""
    if not outcome.study.signed:
        return outcome
    content = timeline_part(timeline_json) | summary_part(summary, outcome)
    return replace(outcome, study=outcome.study.checked(content, anew=anew))


def with_signed_pdf(study: Study, pdf: bytes, folder: Path) -> tuple[Study, dict[str, bytes]]:
    """Note the PDF in the last sign-off, and give it a name that the folder has never used."""
    assert study.sign_off
    taken = {*signed_pdfs(folder), *(x.pdf for x in study.sign_offs)}
    name = next(x for n in count(1) if (x := f"{_SIGNED}/report-{n}.pdf") not in taken)
    return study.with_last(replace(study.sign_off, pdf=name, pdf_sha256=_sha256(pdf))), {name: pdf}


def signed_pdfs(folder: Path) -> list[str]:
    """List a folder's signed PDFs by their paths within it."""
    return sorted(f"{_SIGNED}/{path.name}" for path in (folder / _SIGNED).glob("report-*.pdf"))


def lost_pdf_warnings(study: Study, folder: Path) -> list[str]:
    """Name each signed PDF that is not in the folder as it was signed."""
    present = signed_pdfs(folder)
    return [
        f"{folder / x.pdf}, which {x.by} signed on {x.when}, is missing or was changed. Restore it "
        "from a backup."
        for x in study.sign_offs
        if x.pdf
        and (x.pdf not in present or _sha256((folder / x.pdf).read_bytes()) != x.pdf_sha256)
    ]


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
