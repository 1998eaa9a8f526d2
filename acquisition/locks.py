"""Release a lock that lies among a user's files, and leave no file behind."""

import sys
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock


def release_and_remove(lock: BaseFileLock) -> None:
    """On Windows filelock deletes its file itself.

    Elsewhere it leaves it. Deleting it while it is held is safe there, since a process that then
    locks the deleted file notices that and tries again.
    """
    if sys.platform != "win32":
        with suppress(OSError):
            Path(lock.lock_file).unlink()
    with suppress(OSError):
        lock.release()
