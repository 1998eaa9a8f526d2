"""reviewed.json and reviewed.csv: the outcome of a review."""

from collections import Counter
from pathlib import Path
from typing import Any

from apnea.events import EVENT_TYPES
from apnea.screening.indices import severity
from chestspot.results.encoding import json_bytes
from chestspot.results.summary import RESULT_FORMAT_VERSION
from chestspot.results.tables import as_csv, times, words
from chestspot.review.outcome import Outcome


def describe_review(outcome: Outcome) -> dict[str, Any]:
    kinds = Counter(event.type for event in outcome.events)
    return {
        "format_version": RESULT_FORMAT_VERSION,
        "edits": outcome.edits,
        "rdi_per_h": outcome.rdi_per_h,
        "rdi_range_per_h": outcome.rdi_range_per_h,
        "rdi_basis": outcome.coverage.basis,
        "severity": severity(outcome.rdi_per_h),
        "basis_time_s": round(outcome.coverage.time_s(), 1),
        "events": {kind: kinds[kind] for kind in EVENT_TYPES},
        "doubtful": len(outcome.doubtful),
        "marked_unusable_s": [[span.onset_s, span.end_s] for span in outcome.marked],
    }


def review_files(outcome: Outcome) -> dict[str, bytes]:
    events = outcome.events
    table = {
        **times(events),
        "type": words(event.type for event in events),
        "decision": words(event.decision for event in events),
    }
    return {"reviewed.csv": as_csv(table), "reviewed.json": json_bytes(describe_review(outcome))}


def is_stored(outcome: Outcome, folder: Path) -> bool:
    """Whether the folder has these files as they should be: without edits, not at all."""
    return all(
        path.exists() and path.read_bytes() == content if outcome.edits else not path.exists()
        for path, content in ((folder / name, x) for name, x in review_files(outcome).items())
    )
