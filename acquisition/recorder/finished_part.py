"""Look after a file that gets no more records, until the recording ends."""

import os
import threading
from contextlib import suppress
from pathlib import Path

from acquisition.night.parts import continuation_note
from acquisition.recorder.storage import GrowingFile

_CHECK_S = 5.0


class FinishedPart(threading.Thread):
    """Whenever its place answers, the file is cut to `records`, rescued if it has to be, and
    given a note that names `successor`. On a thread of its own, since that place may hang."""

    def __init__(
        self,
        file: GrowingFile,
        records: int,
        ending: threading.Event,
        *,
        write: threading.Thread | None,
        successor: GrowingFile | None = None,
    ) -> None:
        """`write` is one that has not returned yet."""
        super().__init__(name="finished part", daemon=True)
        self.file, self.records = file, records
        self._ending, self._write, self._successor = ending, write, successor
        self._noted: tuple[Path, Path] | None = None
        self.start()

    @property
    def lacks_note(self) -> bool:
        if not (self._successor and self.records and self.file.fate == "kept"):
            return False
        return self._noted != (self.file.path, self._successor.path)

    def run(self) -> None:
        if self._write:
            self._write.join()
        self.file.end_at(self.records)
        while True:
            last_try = self._ending.is_set()
            with suppress(OSError):
                self.file.append([])
                if self._successor and self.lacks_note:
                    self._write_note(self.file.path, self._successor.path)
            if last_try:
                return self.file.close()
            self._ending.wait(_CHECK_S)

    def wait(self, timeout_s: float) -> None:
        """For its end, and beyond `timeout_s` while a copy of the file makes progress."""
        self.join(timeout_s)
        while self.file.being_rescued:
            self.join(timeout_s)

    def _write_note(self, path: Path, successor: Path) -> None:
        """All of it or none. Only a note of our own is replaced."""
        note, ours = continuation_note(path), self._noted and self._noted[0] == path
        text = note.open("w" if ours else "x", encoding="utf-8", errors="replace")
        self._noted = None
        try:
            with text:
                text.write(f"This night goes on in {successor}, on the PC that recorded it.\n")
                text.flush()
                os.fsync(text.fileno())
        except OSError:
            note.unlink()
            raise
        self._noted = (path, successor)
