"""A reviewer's edits and their file. They name times, and so outlast a new analysis."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.text.decoding import decode, read_whole
from acquisition.text.toml import check_version
from apnea.candidates import EVENT_TYPES
from chestspot.documents.review import EditsDocument, StoredEdit
from chestspot.results.encoding import json_bytes

EDITS = "edits.json"
EDITS_FORMAT_VERSION = 2
"""It adds the action `window`. A file without one is written as version 1."""

PLACING = ("accept", "retype", "move", "add")
"""The actions that leave an event."""
_ACTIONS = (*PLACING, "reject", "unusable", "usable", "window")


@dataclass(frozen=True)
class Edit:
    action: str
    onset_s: float
    end_s: float
    type: str | None = None
    """Of the event that it leaves."""
    from_s: tuple[float, float] | None = None
    """Where a moved event was."""
    made: str = ""
    """The local time of the edit."""


def check_owner(path: Path, owner: str, identity: str) -> None:
    """Refuse a review's file that names another recording than the results beside it."""
    if owner != identity:
        raise ChestspotError(
            f"{path} belongs to another recording than the results beside it. Analyse the "
            "recording again: that takes the file over if it is this night's, and sets it aside "
            "if not."
        )


def load_edits(folder: Path, identity: str) -> list[Edit]:
    """In the order in which they were made. Empty if there is no file."""
    owner, edits = read_edits(folder) or (identity, [])
    check_owner(folder / EDITS, owner, identity)
    return edits


def read_edits(folder: Path) -> tuple[str, list[Edit]] | None:
    """Read the recording that the file names, and its edits. None if there is no file."""
    path = folder / EDITS
    if not path.exists():
        return None
    text = decode(read_whole(path, limit_mb=50, what="file of edits"), path)
    try:
        document: EditsDocument = json.loads(text)
        check_version(document["format_version"], EDITS_FORMAT_VERSION)
        return str(document["recording"]), _edits(document["edits"])
    except ChestspotError as error:
        raise ChestspotError(f"{path}: {error}") from None
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise ChestspotError(
            f"{path} is damaged. Restore it from a backup, or rename it to review afresh."
        ) from None


def edits_bytes(identity: str, edits: Sequence[Edit]) -> bytes:
    """Give the content of the file."""
    document = EditsDocument(
        format_version=EDITS_FORMAT_VERSION if any(x.action == "window" for x in edits) else 1,
        recording=identity,
        edits=[_stored(edit) for edit in edits],
    )
    return json_bytes(document)


def _stored(edit: Edit) -> StoredEdit:
    stored = StoredEdit(action=edit.action, onset_s=edit.onset_s, end_s=edit.end_s)
    if edit.type is not None:
        stored["type"] = edit.type
    if edit.from_s is not None:
        stored["from_s"] = list(edit.from_s)
    stored["made"] = edit.made
    return stored


def _edits(listed: list[StoredEdit]) -> list[Edit]:
    if not isinstance(listed, list):
        raise TypeError
    return [_edit(stored) for stored in listed]


def _edit(stored: StoredEdit) -> Edit:
    edit = Edit(
        action=stored["action"],
        onset_s=stored["onset_s"],
        end_s=stored["end_s"],
        type=stored.get("type"),
        made=stored.get("made", ""),
    )
    if from_s := stored.get("from_s"):
        was_onset_s, was_end_s = from_s
        edit = replace(edit, from_s=(was_onset_s, was_end_s))
    for onset_s, end_s in filter(None, [(edit.onset_s, edit.end_s), edit.from_s]):
        if not (math.isfinite(end_s - onset_s) and onset_s < end_s):
            raise ValueError
    if edit.action not in _ACTIONS or (edit.action in PLACING and edit.type not in EVENT_TYPES):
        raise ValueError
    return edit
