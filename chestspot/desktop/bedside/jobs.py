"""Run a chestspot command as a process that outlives the window."""

import os
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from acquisition.recorder.places import visible_path
from chestspot.live.remote import state_folder

_KEPT_S = 7 * 86_400


class Job:
    """It prints into files, since a pipe would break if the window crashed."""

    def __init__(self, arguments: Sequence[str | Path], cwd: Path | None = None) -> None:
        folder = state_folder() / "logs"
        folder.mkdir(parents=True, exist_ok=True)
        _remove_old(folder)
        self.log = folder / f"{time.strftime('%Y%m%d-%H%M%S')}-{arguments[0]}-{_token()}.log"
        self._output = self.log.with_suffix(".out")
        command = [_python(), "-P", "-X", "utf8", "-m", "chestspot", *map(str, arguments)]
        with self._output.open("wb") as output, self.log.open("wb") as log:
            self.process = _detached(
                command,
                cwd=cwd,
                env=os.environ | {"PYTHONIOENCODING": "utf-8"},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=log,
            )
        threading.Thread(target=self.process.wait, daemon=True).start()

    @property
    def done(self) -> bool:
        return self.process.returncode is not None

    @property
    def output(self) -> str:
        return _text(self._output)

    @property
    def error(self) -> str:
        """Empty unless it has failed."""
        if not self.process.returncode:
            return ""
        _, found, message = f"\n{_text(self.log)}".rpartition("\nError: ")
        unexpected = f"It ended unexpectedly. Its log is {visible_path(self.log)}."
        return message.strip() if found else unexpected


def _token() -> str:
    return uuid.uuid4().hex[:6]


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def _python() -> str:
    """Not pythonw.exe: the recorder needs a console, if a hidden one, to hear of a shutdown."""
    own = Path(sys.executable)
    return str(own.with_name("python.exe") if own.name.lower() == "pythonw.exe" else own)


def _detached(command: list[str], **options: Any) -> "subprocess.Popen[bytes]":
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        # A launcher may hold the window in a job that ends with it. Not every job can be left.
        with suppress(PermissionError):
            leaving = flags | subprocess.CREATE_BREAKAWAY_FROM_JOB
            return subprocess.Popen(command, creationflags=leaving, **options)
        return subprocess.Popen(command, creationflags=flags, **options)
    return subprocess.Popen(command, start_new_session=True, **options)


def _remove_old(folder: Path) -> None:
    for path in folder.iterdir():
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _KEPT_S:
                path.unlink()
