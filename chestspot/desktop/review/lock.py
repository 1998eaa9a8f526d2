"""Keep two windows from saving over each other's edits."""

from pathlib import Path

from PySide6.QtCore import QLockFile

from acquisition.errors import ChestspotError


def lock_review(folder: Path) -> QLockFile:
    """The lock of a crashed process on this computer is taken over. A read-only folder has none."""
    path = folder / ".review.lock"
    lock = QLockFile(str(path))
    lock.setStaleLockTime(0)
    if not lock.tryLock(0) and lock.error() == QLockFile.LockError.LockFailedError:
        raise ChestspotError(
            f"This night is open in another review window. Close that one. If there is none on any "
            f"computer, delete {path}."
        )
    return lock
