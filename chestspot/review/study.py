"""Whose study it is, what its readers wrote, and who signed it. study.json keeps that."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from acquisition.errors import ChestspotError
from acquisition.text.decoding import decode, read_whole
from acquisition.text.toml import check_version
from chestspot.documents.review import StoredSignOff, StudyDocument
from chestspot.results.encoding import json_bytes
from chestspot.review.edits import check_owner

STUDY = "study.json"
STUDY_FORMAT_VERSION = 2
"""Its sign-offs cover more and name their PDF. A file without one is written as version 1."""

LINES = {
    "id": "Study ID",
    "patient_name": "Patient",
    "patient_id": "Patient ID",
    "birth_date": "Date of birth",
    "sex": "Sex",
    "technician": "Technician",
    "reviewer": "Reviewer",
}
TEXTS = {"notes": "Notes", "interpretation": "Interpretation"}
LONGEST_LINE, LONGEST_TEXT = 120, 10_000

_CONTROLS = re.compile("[\0-\x08\x0e-\x1f\x7f-\x9f]")
_CHANGES = {
    "analysis": "the night was analysed anew",
    "edits": "the review was edited",
    "details": "the study's details were changed",
    "timeline": "the night was analysed anew",
    "summary": "the night was analysed anew",
    "sources": "the recording or a model in the report was changed",
}
"""The parts that a sign-off covers, and what is said when one changes."""
_ALWAYS_SIGNED = ("analysis", "edits", "details")
"""A sign-off in version 1 of the file has only these."""


@dataclass(frozen=True)
class SignOff:
    by: str
    at: str
    """Local time, with its offset from UTC."""
    digests: Mapping[str, str]
    """Of what was signed, so that a change is seen whatever made it."""
    withdrawn: str | None = None
    """Why it no longer holds."""
    pdf: str | None = None
    """The report as it was signed: its path within the folder."""
    pdf_sha256: str | None = None

    @property
    def when(self) -> str:
        return self.at[:16].replace("T", " ")


@dataclass(frozen=True)
class Study:
    """Every detail is optional, and is the user's own text."""

    id: str = ""
    patient_name: str = ""
    patient_id: str = ""
    birth_date: str = ""
    sex: str = ""
    technician: str = ""
    reviewer: str = ""
    notes: str = ""
    interpretation: str = ""
    sign_offs: tuple[SignOff, ...] = ()
    """In order. Only the last can hold."""

    @property
    def details(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in LINES | TEXTS}

    @property
    def sign_off(self) -> SignOff | None:
        return self.sign_offs[-1] if self.sign_offs else None

    @property
    def signed(self) -> bool:
        return bool(self.sign_off and not self.sign_off.withdrawn)

    @property
    def withdrawn(self) -> bool:
        return bool(self.sign_off and self.sign_off.withdrawn)

    @property
    def status(self) -> str:
        if not (last := self.sign_off):
            return "Not signed."
        if last.withdrawn:
            return f"Sign-off withdrawn: {last.withdrawn} after {last.by} signed on {last.when}."
        return f"Signed by {last.by} on {last.when}."

    def rows(self) -> Iterator[tuple[str, str]]:
        return ((label, text) for name, label in LINES.items() if (text := getattr(self, name)))

    def with_details(self, details: Mapping[str, object]) -> "Study":
        tidied: dict[str, Any] = {name: tidy(name, text) for name, text in details.items()}
        return replace(self, **tidied)

    def signed_now(self, content: Mapping[str, object]) -> "Study":
        """Add a sign-off of the details and of `content`, which is plain data by its part."""
        if not self.reviewer:
            raise ChestspotError("A sign-off records who signed. Enter the reviewer first.")
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        made = SignOff(self.reviewer, now, self._digests(content))
        return replace(self, sign_offs=(*self.sign_offs, made))

    def checked(self, content: Mapping[str, object], *, anew: bool = False) -> "Study":
        """Withdraw the sign-off if the details or a part of `content` differ from what was signed.

        A part that an earlier release did not sign counts as the same, unless it is made `anew`.
        """
        if not (self.signed and (last := self.sign_off)):
            return self
        for name, digest in self._digests(content).items():
            is_covered = anew or name in last.digests or name in _ALWAYS_SIGNED
            if is_covered and last.digests.get(name) != digest:
                return self.with_last(replace(last, withdrawn=_CHANGES[name]))
        return self

    def with_last(self, sign_off: SignOff) -> "Study":
        """Replace the last sign-off."""
        return replace(self, sign_offs=(*self.sign_offs[:-1], sign_off))

    def _digests(self, content: Mapping[str, object]) -> dict[str, str]:
        parts = {**content, "details": self.details}
        return {
            name: hashlib.sha256(json.dumps(parts[name], sort_keys=True).encode()).hexdigest()
            for name in _CHANGES
            if name in parts
        }


def tidy(name: str, text: object) -> str:
    """A detail as it is kept: one line, unless it is one of TEXTS."""
    label, longest = (LINES | TEXTS)[name], LONGEST_TEXT if name in TEXTS else LONGEST_LINE
    if not isinstance(text, str):
        raise ChestspotError(f"{label} is {text!r}. Give it as text.")
    text = _CONTROLS.sub("", text.encode(errors="replace").decode())
    text = "\n".join(text.strip().splitlines()) if name in TEXTS else " ".join(text.split())
    if len(text) > longest:
        raise ChestspotError(f"{label} has {len(text)} characters. Shorten it to {longest}.")
    return text


def load_study(folder: Path, identity: str) -> Study:
    """Empty if there is no file."""
    owner, study = read_study(folder) or (identity, Study())
    check_owner(folder / STUDY, owner, identity)
    return study


def read_study(folder: Path) -> tuple[str, Study] | None:
    """Read the recording that the file names, and its study. None if there is no file."""
    path = folder / STUDY
    if not path.exists():
        return None
    text = decode(read_whole(path, limit_mb=5, what="study file"), path)
    try:
        document: StudyDocument = json.loads(text)
        check_version(document["format_version"], STUDY_FORMAT_VERSION)
        details = {name: document.get(name) or "" for name in LINES | TEXTS}
        study = Study(sign_offs=tuple(map(_sign_off, document.get("sign_offs", ()))))
        return str(document["recording"]), study.with_details(details)
    except ChestspotError as error:
        raise ChestspotError(f"{path}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise ChestspotError(
            f"{path} is damaged. Restore it from a backup, or rename it to enter the study's "
            "details afresh."
        ) from None


def study_bytes(identity: str, study: Study) -> bytes:
    """Give the content of the file."""
    document = StudyDocument(
        format_version=STUDY_FORMAT_VERSION if any(x.pdf for x in study.sign_offs) else 1,
        recording=identity,
        id=study.id,
        patient_name=study.patient_name,
        patient_id=study.patient_id,
        birth_date=study.birth_date,
        sex=study.sex,
        technician=study.technician,
        reviewer=study.reviewer,
        notes=study.notes,
        interpretation=study.interpretation,
        sign_offs=[_stored(sign_off) for sign_off in study.sign_offs],
    )
    return json_bytes(document)


def _stored(x: SignOff) -> StoredSignOff:
    stored = StoredSignOff(by=x.by, at=x.at, digests=dict(x.digests), withdrawn=x.withdrawn)
    if x.pdf and x.pdf_sha256:
        stored["pdf"], stored["pdf_sha256"] = x.pdf, x.pdf_sha256
    return stored


def _sign_off(stored: StoredSignOff) -> SignOff:
    datetime.fromisoformat(stored["at"])
    withdrawn, pdf, pdf_sha256 = (
        str(text) if text else None
        for text in (stored.get("withdrawn"), stored.get("pdf"), stored.get("pdf_sha256"))
    )
    by, digests = tidy("reviewer", stored["by"]), dict(stored["digests"])
    return SignOff(by, stored["at"], digests, withdrawn, pdf, pdf_sha256)
