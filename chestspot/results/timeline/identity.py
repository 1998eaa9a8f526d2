"""Tell one recording from another, wherever its file lies and while it still grows."""

import hashlib

from acquisition.recording import Recording

_HEADER_BYTES = 2**16
"""A header changes when a file is repaired or closed."""
_READ_BYTES = 2**20


def identify(recording: Recording) -> str:
    """A digest of its start time and of a stretch near the beginning of its first file."""
    with recording.path.open("rb") as file:
        file.seek(min(_HEADER_BYTES, recording.path.stat().st_size // 2))
        return hashlib.sha256(f"{recording.start}".encode() + file.read(_READ_BYTES)).hexdigest()
