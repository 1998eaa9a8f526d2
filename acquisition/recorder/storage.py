"""An EDF file that is valid on the disk after every append, and outlives its own deletion."""

import errno
import os
import shutil
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Literal

from acquisition.formats.edf.header import RECORD_COUNT
from acquisition.recorder.places import free_paths, rescue_folder, visible_path

_COPY_BYTES = 4 * 10**6
_STUCK_S = 30.0
"""A copy that has not moved on by that much for this long is taken to hang."""

Fate = Literal["kept", "missing", "shortened", "lost"]
"""A missing file is not at its path, but may have been moved, or be on a drive that is away."""


class _ChangedError(OSError):
    def __init__(self, fate: Fate) -> None:
        super().__init__(errno.EIO, "The file is no longer as it was written")
        self.fate = fate


def write_count(file: BinaryIO, records: int) -> None:
    file.seek(RECORD_COUNT.start)
    file.write(f"{records:<8}".encode("ascii"))
    os.fsync(file.fileno())


class GrowingFile:
    """The header's count never runs ahead of the records that are safely on the disk.

    It stays open through every failure. Windows then lets nobody delete it, and elsewhere the
    records of a file that was deleted, moved or replaced can still be read.
    """

    def __init__(self, path: Path, header: bytes) -> None:
        self.path = path.absolute()
        self.records = 0
        self.fate: Fate = "kept"
        self.rescues: deque[tuple[Path, Path]] = deque()
        """From where to where it was copied, for the owner to take."""
        self.full = False
        """Whether the last append found no room, on a disk that works otherwise."""
        self._header, self._first_record = header, b""
        self._failed = False
        self._copied_s: float | None = None
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._file: BinaryIO = self.path.open("x+b", buffering=0)
        try:
            self._write(header)
        except OSError:
            self._remove()
            raise
        with suppress(OSError):  # Windows cannot open a folder, and has no need to
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    @classmethod
    def under_free_name(cls, path: Path, header: bytes) -> "GrowingFile":
        """Two recorders may want one name at the same moment."""
        path.parent.mkdir(parents=True, exist_ok=True)
        names = free_paths(path)
        while True:
            with suppress(FileExistsError):
                file = cls(next(names), header)
                file.path = visible_path(file.path)
                return file

    @property
    def is_spoilt(self) -> bool:
        """Whether waiting for its place to come back is of no use."""
        return self.fate in ("shortened", "lost")

    @property
    def being_rescued(self) -> bool:
        copied_s = self._copied_s
        return copied_s is not None and time.monotonic() - copied_s < _STUCK_S

    def append(self, records: Sequence[bytes]) -> None:
        """All or none. Without any, it only makes sure that the file is still at `path`."""
        self._secure()
        if not records:
            return
        if not self.records:
            self._first_record = records[0]
        try:
            self._file.seek(self._size(self.records))
            self._write(b"".join(records))
            write_count(self._file, self.records + len(records))
        except OSError as error:
            self._failed, cut = True, False
            with suppress(OSError):
                self._cut()
                cut = True
            self.full = cut and error.errno in (errno.ENOSPC, errno.EDQUOT)
            raise
        self.records, self.full = self.records + len(records), False

    def end_at(self, records: int) -> None:
        """What follows is dropped by the next `append` that reaches the disk."""
        self.records, self._failed = records, True

    def close(self) -> None:
        """A file without a record is removed, so that its name is free for the next try."""
        with suppress(OSError):
            self._secure()
            if not self.records:
                self._remove()
        with suppress(OSError):
            self._file.close()

    def _secure(self) -> None:
        """After a failure it opens the file anew, as a share or a stick needs."""
        try:
            if self._failed or not os.path.samestat(
                self.path.stat(), os.fstat(self._file.fileno())
            ):
                self._reopen()
            else:
                self._recognise(self._file)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, _ChangedError) as error:
            self._failed, self.full = True, False
            self._rescue(error)
        except OSError:
            self._failed, self.full = True, False
            raise

    def _recognise(self, file: BinaryIO) -> None:
        """Two beds can have the same header, but not the same first samples."""
        ours = bytearray(self._header + self._first_record)[: self._size(self.records)]
        file.seek(0)
        found = file.read(len(ours))
        ours[RECORD_COUNT] = found[RECORD_COUNT]
        if found != ours:
            raise _ChangedError("lost")
        if file.seek(0, os.SEEK_END) < self._size(self.records):
            raise _ChangedError("shortened")

    def _reopen(self) -> None:
        """Another file in its place is left alone."""
        found = self.path.open("r+b", buffering=0)
        try:
            self._recognise(found)
        except OSError:
            found.close()
            raise
        self._go_on_in(found)
        self._cut()

    def _rescue(self, cause: OSError) -> None:
        """Copy the open file to the state folder, or failing that to where it was."""
        if not self.records:
            self.fate = "lost"
            raise cause
        try:
            self._recognise(self._file)
        except OSError as error:
            known = next((x for x in (cause, error) if isinstance(x, _ChangedError)), None)
            self.fate = known.fate if known else "missing"
            raise (known or cause) from None
        try:
            self._copy_to(rescue_folder() / self.path.name)
        except OSError:
            if os.fstat(self._file.fileno()).st_nlink:  # it was moved, and can grow where it is
                self.fate = "missing"
                self._cut()
                return
            self.fate = "lost"
            self._copy_to(self.path)

    def _copy_to(self, path: Path) -> None:
        size = self._size(self.records)
        path.parent.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(path.parent).free < size:
            raise OSError(errno.ENOSPC, "It was removed, and no disk has room for a copy")
        copy = GrowingFile.under_free_name(path, self._header)
        try:
            self._file.seek(len(self._header))
            while left := size - copy._file.tell():
                self._copied_s = time.monotonic()
                if not (content := self._file.read(min(left, _COPY_BYTES))):
                    raise _ChangedError("shortened")
                copy._write(content)
            write_count(copy._file, self.records)
        except OSError:
            copy._remove()
            raise
        finally:
            self._copied_s = None
        self.rescues.append((self.path, copy.path))
        self.path = copy.path
        self._go_on_in(copy._file)

    def _go_on_in(self, file: BinaryIO) -> None:
        before, self._file = self._file, file
        self.fate, self._failed = "kept", False
        with suppress(OSError):
            before.close()

    def _size(self, records: int) -> int:
        return len(self._header) + records * len(self._first_record)

    def _write(self, content: bytes) -> None:
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]
        os.fsync(self._file.fileno())

    def _cut(self) -> None:
        try:
            write_count(self._file, self.records)
        finally:
            self._file.truncate(self._size(self.records))

    def _remove(self) -> None:
        with suppress(OSError):
            self._file.close()
        with suppress(OSError):
            self.path.unlink()
