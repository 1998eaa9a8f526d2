"""edits.json and study.json: what a reviewer entered. docs/review.md and docs/study.md say more."""

from typing import NotRequired, TypedDict


class StoredEdit(TypedDict):
    """One edit. It names times, and no row of the table."""

    action: str
    onset_s: float
    end_s: float
    type: NotRequired[str]
    from_s: NotRequired[list[float]]
    made: NotRequired[str]


class EditsDocument(TypedDict):
    """The content of edits.json."""

    format_version: int
    recording: str
    edits: list[StoredEdit]


class StoredSignOff(TypedDict):
    """One sign-off, with the digests of what was signed."""

    by: str
    at: str
    digests: dict[str, str]
    withdrawn: str | None
    pdf: NotRequired[str]
    pdf_sha256: NotRequired[str]


class StudyDocument(TypedDict):
    """The content of study.json. A file that was typed by hand may leave any detail out."""

    format_version: int
    recording: str
    id: str
    patient_name: str
    patient_id: str
    birth_date: str
    sex: str
    technician: str
    reviewer: str
    notes: str
    interpretation: str
    sign_offs: list[StoredSignOff]
