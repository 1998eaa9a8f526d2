"""Get the records onto a disk that may fail or hang: wait, try again, then use a second file."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from acquisition.recorder.finished_part import FinishedPart
from acquisition.recorder.layout import Layout, Record
from acquisition.recorder.places import rescue_folder
from acquisition.recorder.storage import GrowingFile

MOST_BYTES = 60 * 10**6
"""What may wait in memory: an hour of the default file."""
PATIENCE_S = 60.0
"""How long a place may stay away before the second file begins."""

_HURRIED_S = 2.0
"""The same, for a failing place when the file is spoilt, the recording is over, or it is a replay
at full speed."""
_RETRY_S = 0.5
_SPARE_RETRY_S = 5.0
_SILENT_S = 5.0
_BATCH_BYTES = 2 * 10**6  # a disk that has fallen behind catches up in few writes
_CHECK_S = 5.0
"""Without records to write, as on stand-by for a trigger, the file is looked for this often."""
_NOTE_ROOM_BYTES = 2**18
"""What a full disk hands over to the second file, so that the note fits: two clusters of exFAT."""
_UNANSWERED = "It does not answer"
_LOSSES = {
    "lost": (
        "{seconds} s of the night are lost: {path} was deleted or overwritten, and could not be "
        "copied. Look for it in a backup."
    ),
    "shortened": (
        "{path} was cut short, and holds only a part of the {seconds} s that were written to it. "
        "Run `chestspot repair` on it."
    ),
    "missing": (
        "{seconds} s of the night were written to {path}, which is not there now. Connect its "
        "drive, or find where it was moved. If it was deleted, they are lost."
    ),
}


class NoPlaceError(Exception):
    """No disk takes the records, and they can wait no longer."""


class _Write(threading.Thread):
    """On a thread of its own, since a lost network share can hold a write for ever."""

    def __init__(self, file: GrowingFile, records: list[bytes]) -> None:
        super().__init__(name="disk", daemon=True)
        self._file, self.records = file, records
        self.error: Exception | None = None
        self.start()

    def run(self) -> None:
        try:
            self._file.append(self.records)
        except Exception as error:
            self.error = error


class Backlog:
    """One thread calls it, and calls `step` several times a second."""

    def __init__(self, path: Path, layout: Layout, warnings: list[str], *, paced: bool) -> None:
        """What happens to the files is added to `warnings`."""
        self._layout, self._warnings, self._paced = layout, warnings, paced
        self._file = GrowingFile(path, layout.header())
        self._stem = path.stem
        self.kept = 0
        """The records that are safely in a file."""
        self._first = 0
        self._waiting: deque[Record] = deque()
        self._latest: deque[Record] = deque(maxlen=_NOTE_ROOM_BYTES // layout.record_bytes + 1)
        """The last records of the file."""
        self._largest = self._batch = max(1, _BATCH_BYTES // layout.record_bytes)
        self._most = MOST_BYTES // layout.record_bytes if paced else 2 * self._largest
        self._write: _Write | None = None
        self._finished: list[FinishedPart] = []
        self._ending, self._closed = False, threading.Event()
        self._cause, self._away_s = "", 0.0
        self._stepped_s = self._retry_s = self._spare_retry_s = time.monotonic()

    @property
    def paths(self) -> list[Path]:
        """The files that hold the night, in order."""
        earlier = [x.file for x in self._finished if x.records and x.file is not self._file]
        return [file.path for file in (*earlier, self._file) if file.fate != "lost"]

    @property
    def losses(self) -> list[str]:
        """After `close`, a sentence for each part of the night that is not where it was put."""
        return [
            _LOSSES[part.file.fate].format(
                path=part.file.path, seconds=f"{part.records * self._layout.record_s:.10g}"
            )
            for part in self._finished
            if part.records and part.file.fate != "kept"
        ]

    @property
    def alert(self) -> str:
        if not self._cause:
            return ""
        return f"{self._file.path} cannot be written ({self._cause}). The samples wait in memory."

    @property
    def _in_file(self) -> int:
        """The records that the present file is known to hold."""
        return self.kept - sum(part.records for part in self._finished)

    def add(self, records: Iterable[Record]) -> None:
        """Returns once there is room for more."""
        self._waiting += records
        self.step()
        while len(self._waiting) >= self._most:
            self._pause()

    def step(self) -> None:
        now_s = time.monotonic()
        if self._write or self._cause:
            self._away_s += min(1.0, now_s - self._stepped_s)  # a PC's sleep is not the disk's
        self._stepped_s = now_s
        if self._write and not self._write.is_alive():
            self._collect(self._write)
        self._tell_rescues()
        if self._file.being_rescued and not self._cause:  # a long copy is no silence
            self._away_s = 0.0
        if self._away_s > _SILENT_S and not self._cause:
            self._cause = _UNANSWERED
        failing = self._cause not in ("", _UNANSWERED)
        hurried = failing and (self._file.is_spoilt or self._ending or not self._paced)
        if self._waiting and self._away_s > (_HURRIED_S if hurried else PATIENCE_S):
            self._give_up_place()
        due_s = self._retry_s if self._waiting else self._retry_s + _CHECK_S
        if not self._write and now_s >= due_s:
            self._retry_s = now_s
            self._write = _Write(self._file, self._encoded(self._batch, self._first))

    def drain(self) -> None:
        self._ending = True
        while self._waiting:
            self._pause()

    def close(self) -> None:
        at_once = threading.Event()
        at_once.set()
        answers = not self._write or not (self._waiting or self._cause)
        last = FinishedPart(self._file, self._in_file, at_once, write=self._write)
        self._finished.append(last)
        last.wait(PATIENCE_S if answers else _HURRIED_S)
        self._closed.set()  # only now, since their notes name where the last file is
        for part in self._finished[:-1]:
            part.wait(_HURRIED_S)
            if part.lacks_note:
                self._warnings.append(
                    f"No note could be left beside {part.file.path}, so nothing there says that "
                    "it is only a part of its night."
                )
        self._tell_rescues()

    def _pause(self) -> None:
        if self._write:
            self._write.join(0.05)
        else:
            time.sleep(0.05)
        self.step()

    def _encoded(self, count: int, first: int) -> list[bytes]:
        return [self._layout.encode(record, first) for record in islice(self._waiting, count)]

    def _collect(self, write: _Write) -> None:
        self._write = None
        if write.error:
            self._cause = getattr(write.error, "strerror", None) or repr(write.error)
            # One record at a time, so that a place that fails again is left with little in doubt.
            self._batch, self._retry_s = 1, time.monotonic() + _RETRY_S
            return
        said = f"For a while, {self._file.path} could not be written ({self._cause})."
        if self._cause and (said := f"{said} That cost no sample.") not in self._warnings:
            self._warnings.append(said)
        self._batch = min(self._largest, 4 * self._batch)
        self._taken(len(write.records))

    def _taken(self, count: int) -> None:
        for _ in range(count):
            self._latest.append(self._waiting.popleft())
        self.kept += count
        self._cause, self._away_s = "", 0.0

    def _give_up_place(self) -> None:
        urgent = self._ending or len(self._waiting) >= self._most
        may_move = not self._finished or self._file.is_spoilt
        if may_move and (urgent or time.monotonic() >= self._spare_retry_s):
            self._spare_retry_s = time.monotonic() + _SPARE_RETRY_S
            with suppress(OSError):
                return self._move()
        if urgent:
            raise NoPlaceError(self._cause or _UNANSWERED)
        return None

    def _move(self) -> None:
        """The first file is left only when the second holds all that may be in doubt there."""
        left = self._file
        again = list(self._latest) if left.full else []
        moving = [*again, *islice(self._waiting, self._largest)]
        first = moving[0].index
        name = f"{self._stem[:100]}-part{len(self._finished) + 2}.edf"
        spare = GrowingFile.under_free_name(rescue_folder() / name, self._layout.header(first))
        try:
            spare.append([self._layout.encode(record, first) for record in moving])
        except OSError:
            spare.close()
            raise
        staying = self._in_file - len(again)
        both = staying and left.fate != "lost"
        advice = " Keep both files, and analyse them together." if both else ""
        self._warnings.append(
            f"{left.path} cannot be written ({self._cause or _UNANSWERED}). The recording goes on "
            f"in {spare.path}.{advice}"
        )
        self._finished.append(
            FinishedPart(left, staying, self._closed, write=self._write, successor=spare)
        )
        self._file, self._first, self._write = spare, first, None
        self._latest.clear()
        self._latest += again
        self._taken(len(moving) - len(again))

    def _tell_rescues(self) -> None:
        for file in (*(part.file for part in self._finished), self._file):
            while file.rescues:
                before, after = file.rescues.popleft()
                self._warnings.append(
                    f"{before} was deleted, moved or replaced. All its samples are rescued to "
                    f"{after}. Use that file, and no other copy."
                )
