"""The lock of a folder of results. The system releases it when its holder dies."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from acquisition.errors import ChestspotError
from acquisition.locks import release_and_remove
from chestspot.results.writing.swap import finish_interrupted, is_interrupted

_LOCK = ".chestspot.lock"
_WAIT_S = 300
"""Chosen by hand. A holder may be drawing a report, which takes seconds to a minute."""

_held: set[tuple[int, Path]] = set()
"""Each thread and folder whose lock is taken, so that a holder may ask for it again."""


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Create the folder if need be, and keep every other writer and reader waiting."""
    if folder.is_file():
        raise ChestspotError(
            f"{folder} is a file, so results cannot be written into it. Name a folder."
        )
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(folder))
            finish_interrupted(folder)
        except OSError as error:
            raise unwritable(folder, error) from error
        yield


@contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Keep writers waiting. A folder that is absent or read-only is read without the lock."""
    with ExitStack() as stack:
        with suppress(OSError):
            if folder.is_dir():
                stack.enter_context(_locked(folder))
                finish_interrupted(folder)
        if is_interrupted(folder):
            raise ChestspotError(
                f"A change to {folder} was cut short, and cannot be completed from here. Close any "
                "of its files that are open, or open it with permission to write."
            )
        yield


def unwritable(folder: Path, error: OSError) -> ChestspotError:
    """Word a failure to write into a folder."""
    name = Path(error.filename2 or error.filename or folder).name
    cause = f"{name}: {error.strerror}" if (folder / name).is_file() else error.strerror
    return ChestspotError(
        f"The results cannot be written to {folder} ({cause}). Close any of its files that are "
        "open, check the disk space, or choose another folder."
    )


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if (key := (threading.get_ident(), folder.resolve())) in _held:
        yield
        return
    lock = FileLock(key[1] / _LOCK)
    try:
        lock.acquire(timeout=_WAIT_S)
    except Timeout:
        raise ChestspotError(
            f"Another chestspot has been writing to {folder} for over {_WAIT_S // 60} minutes. "
            "Wait for it or end it, or choose another folder."
        ) from None
    try:
        _held.add(key)
        yield
    finally:
        _held.discard(key)
        release_and_remove(lock)
