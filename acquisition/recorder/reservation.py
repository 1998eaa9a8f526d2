"""Keep a file's name for a recorder that has not made the file yet."""

from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from acquisition.errors import ChestspotError
from acquisition.locks import release_and_remove
from acquisition.recorder.places import free_paths


class Reservation:
    """A lock on NAME.edf.lock, which the system frees however the process ends.

    It lies where the file will, so it holds for every spelling of the path and for other users.
    """

    def __init__(self, path: Path) -> None:
        self._given, self.path = path, path.absolute()
        self._lock = FileLock(f"{self.path}.lock", timeout=0, thread_local=False)

    def hold(self) -> None:
        """On a disk that has no locks, `free_path` still keeps two nights apart."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if not self._lock.is_locked:
                self._lock.acquire()
        except Timeout:
            raise ChestspotError(
                f"Another recorder is waiting to record to {self._given}. Choose another name, or "
                "stop that recorder."
            ) from None
        except (OSError, NotImplementedError):
            return

    def release(self) -> None:
        if self._lock.is_locked:
            release_and_remove(self._lock)

    def free_path(self) -> Path:
        """The reserved path, or the next free one if another program has put a file there."""
        path = self.path
        with suppress(OSError):  # the working folder may have been deleted
            if self._given.absolute() == path:
                path = self._given
        return next(free_paths(path))
