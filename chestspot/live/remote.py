"""Reach a recorder from another process, through a folder of its own in the user's state folder.

The recorder holds a lock there, which the system frees however the process ends. It renews a file
with its state, and takes each request as a file. Nothing listens on a network.
"""

import json
import os
import shutil
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from acquisition.errors import ChestspotError
from acquisition.recorder.places import state_folder, visible_path
from chestspot.live.state import (
    STATE_FORMAT_VERSION,
    RecorderState,
    SensorState,
    decode_state,
    encode_state,
)

__all__ = [
    "Post",
    "RecorderState",
    "RemoteRecorder",
    "SensorState",
    "find_recorder",
    "list_recorders",
    "state_folder",
]

_STATE, _LOCK = "state.json", "lock"
_FIRST_STATE = "first.json"
"""Written once and flushed, so that a night is found even after a power cut."""
_KEPT_S = 3 * 86_400
"""How long a finished recorder's state, and so its ID, is kept: over a weekend."""
_LAST_TRIES = 20


class RemoteRecorder:
    """A recorder of this user's, running or finished."""

    def __init__(self, folder: Path, state: RecorderState) -> None:
        self._folder, self._state, self._sent = folder, state, 0

    def state(self) -> RecorderState:
        alive = _is_held(self._folder)  # asked first: a recorder tells its end before it lets go
        self._state = _read(self._folder / _STATE) or self._state
        if self._state.running and not alive:
            return replace(self._state, phase="crashed", alert="", sensors=())
        return self._state

    def mark(self, text: str) -> None:
        self._send({"mark": text})

    def stop(self) -> None:
        self._send({"stop": True})

    def forget(self) -> None:
        """Take a finished recorder off the list. Its recording stays."""
        if not self.state().running:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _send(self, request: dict[str, object]) -> None:
        self._sent += 1
        name = f"{time.time_ns():020}-{self._sent:06}-{uuid.uuid4().hex[:8]}.request"
        content = json.dumps({"format_version": STATE_FORMAT_VERSION, **request}).encode()
        try:
            _put(self._folder / name, content)
        except OSError as error:
            if self.state().running:
                raise ChestspotError(
                    f"The recorder cannot be reached through {visible_path(self._folder)} "
                    f"({error.strerror}). Free some space on that disk."
                ) from None


def list_recorders() -> list[RemoteRecorder]:
    """Newest first."""
    found = []
    for folder in _folders():
        if state := _read(folder / _STATE) or _read(folder / _FIRST_STATE):
            found.append(RemoteRecorder(folder, state))
    return found


def find_recorder(file: Path) -> RemoteRecorder | None:
    """The newest that was asked to write this file."""
    wanted = _comparable(file)
    return next((x for x in list_recorders() if _comparable(x.state().file) == wanted), None)


class Post:
    """The recorder's end. Once it is made, no failure of it touches the night."""

    def __init__(self, state: RecorderState) -> None:
        _forget_old()
        self.state = state
        self._folder = state_folder() / "recorders" / f"{time.time_ns():020}-{os.getpid()}"
        self._obeyed: set[Path] = set()
        self._lock = FileLock(self._folder / _LOCK, thread_local=False)
        self._move_in()

    def publish(self, state: RecorderState) -> bool:
        """On Windows this fails while another process reads. The next one then makes up for it."""
        self.state = state
        try:
            if not self._folder.is_dir():  # or the window could no longer stop the night
                self._move_in()
            _put(self._folder / _STATE, encode_state(state), flush=not state.running)
        except OSError:
            return False
        return True

    def obey(self, mark: Callable[[str], None], stop: Callable[[], None]) -> None:
        with suppress(OSError):
            for path in sorted(set(self._folder.glob("*.request")) - self._obeyed):
                content = path.read_bytes()
                self._obeyed.add(path)
                with suppress(ValueError, AttributeError):
                    request = json.loads(content)
                    if isinstance(request.get("mark"), str):
                        mark(request["mark"])
                    elif request.get("stop"):
                        stop()
                path.unlink()

    def close(self, error: str = "") -> None:
        last = replace(self.state, phase="failed" if error else "ended", error=error, alert="")
        for _ in range(_LAST_TRIES):
            if self.publish(last):
                break
            time.sleep(0.05)
        with suppress(OSError):
            self._lock.release()

    def _move_in(self) -> None:
        self._lock.release()
        self._folder.mkdir(mode=0o700, parents=True)
        self._lock.acquire(timeout=5)
        _put(self._folder / _FIRST_STATE, encode_state(self.state), flush=True)


def _folders() -> list[Path]:
    try:
        return sorted((state_folder() / "recorders").iterdir(), reverse=True)
    except OSError:
        return []


def _forget_old() -> None:
    """By the age of the state. Each look at the lock can renew the folder's own time."""
    for folder in _folders():
        with suppress(OSError):
            written_s = max(x.stat().st_mtime for x in [*folder.glob("*.json")] or [folder])
            if time.time() - written_s > _KEPT_S and not _is_held(folder):
                shutil.rmtree(folder)


def _is_held(folder: Path) -> bool:
    if not folder.is_dir():
        return False
    try:
        with FileLock(folder / _LOCK, timeout=0):
            return False
    except (Timeout, OSError):
        return True


def _read(path: Path) -> RecorderState | None:
    for _ in range(3):  # Windows refuses a file while it is being replaced
        try:
            return decode_state(path.read_bytes())
        except PermissionError:
            time.sleep(0.01)
        except OSError:
            break
    return None


def _put(path: Path, content: bytes, *, flush: bool = False) -> None:
    """A reader sees all of it or none."""
    draft = path.with_suffix(".draft")
    with draft.open("wb") as file:
        file.write(content)
        if flush:
            file.flush()
            os.fsync(file.fileno())
    draft.replace(path)


def _comparable(path: Path) -> str:
    """Without asking the disk, which may be a share that hangs."""
    return os.path.normcase(os.path.normpath(path.absolute()))
