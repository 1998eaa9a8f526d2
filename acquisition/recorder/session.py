"""A running recording: one thread reads the source, another writes the disk.

Neither prints, and the reader waits for nothing but the source. So a slow disk only lengthens the
queue between them, and a blocked terminal or window holds up neither.
"""

import math
import threading
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from queue import SimpleQueue

from acquisition.devices.source import RATE_HZ, Source
from acquisition.errors import ChestspotError
from acquisition.recorder.capture import Capture, Gap
from acquisition.recorder.records import RECORD_S, Records, bytes_per_s
from acquisition.recorder.storage import GrowingFile, check_path, check_space
from acquisition.recorder.trigger import Trigger
from acquisition.recording import Floats, Marker

Item = Floats | Gap | Marker
Listener = Callable[[Item], None]
"""Called on the recorder's threads with all that is recorded. It must return at once."""

_REPLAY_BACKLOG = 300
_LARGEST_BATCH = 240  # records; a disk that has fallen behind catches up in few writes
_HUNG_S = 20.0


class Recorder:
    """Created with the device running and the file open; `begin` starts the threads."""

    def __init__(
        self,
        source: Source,
        path: Path,
        *,
        duration_s: float | None = None,
        trigger_db: float | None = None,
    ) -> None:
        check_path(path)
        self.path, self.duration_s = path, duration_s
        self.position_s = 0.0
        self.gaps: list[Gap] = []
        self.markers: list[Marker] = []
        self._live = source.live
        self._stopped, self._done = threading.Event(), threading.Event()
        self._queue: SimpleQueue[Item | None] = SimpleQueue()
        self._failure: BaseException | None = None
        self._listeners: list[Listener] = []
        self._capture = Capture(source, self._stopped)
        self.setup, self.start = self._capture.setup, self._capture.start
        try:
            if trigger_db is not None and self.setup.channels[0].label != "Sound":
                raise ChestspotError("The trigger listens to the sound. Give it an input.")
            trigger = None if trigger_db is None else Trigger(RATE_HZ, trigger_db)
            needed_s = None if trigger else duration_s
            space = check_space(path, bytes_per_s(len(self.setup.channels)), needed_s)
            self.warnings = [*self.setup.warnings, *space]
            self._records = Records(self.setup, self.start, trigger)
            self._file = GrowingFile(path, self._records.header)
        except BaseException:
            source.stop()
            raise
        self._records.mark(
            Marker(0, None, f"Device {self.setup.device}, {self.setup.rate_hz:g} Hz")
        )
        self._reader = threading.Thread(target=self._read, name="source", daemon=True)

    @property
    def kept_s(self) -> float:
        """What is safely on the disk."""
        return self._file.records * RECORD_S

    @property
    def triggers_s(self) -> list[float]:
        return self._records.triggers_s

    def begin(self, listeners: Iterable[Listener] = ()) -> None:
        self._listeners = list(listeners)
        threading.Thread(target=self._write, name="disk", daemon=True).start()
        self._reader.start()

    def mark(
        self, text: str, onset_s: float | None = None, duration_s: float | None = None
    ) -> None:
        """From any thread. By default at the latest sample; a blank text gets a number."""
        text = text.strip() or f"Marker {len(self.markers) + 1}"
        marker = Marker(self.position_s if onset_s is None else onset_s, duration_s, text)
        self.markers.append(marker)
        self._tell(marker)

    def stop(self) -> None:
        self._stopped.set()

    def wait(self, timeout_s: float) -> bool:
        """Whether the recording has ended, or has been asked to."""
        return self._stopped.wait(timeout_s)

    def close(self) -> None:
        """Stop, and wait until all is on the disk. Raises what ended the recording early."""
        self.stop()
        self._reader.join(_HUNG_S)
        self._queue.put(None)  # in case the driver never returns
        self._done.wait()
        if isinstance(self._failure, OSError):
            kept = f"What came before is whole in {self.path}." if self.kept_s else ""
            raise ChestspotError(
                f"The recording stopped after {self.kept_s:.0f} s: a file failed "
                f"({self._failure.strerror}). {kept} Free some space or check the disk, then "
                "record the rest under a new name."
            ) from self._failure
        if self._failure:
            raise self._failure
        if not self.kept_s:
            raise ChestspotError("The recording ended before its first half second. Try again.")

    def _tell(self, item: Item) -> None:
        self._queue.put(item)
        for listener in self._listeners:
            listener(item)

    def _read(self) -> None:
        left = math.inf if self.duration_s is None else round(self.duration_s * RATE_HZ)
        taken = 0
        try:
            with closing(self._capture.run()) as items:
                for item in items:
                    if isinstance(item, Gap):
                        self._note_gap(item, self.position_s - item.onset_s)
                    elif taken < left:
                        block = item[:, : int(min(left - taken, item.shape[1]))]
                        taken += block.shape[1]
                        self.position_s = taken / RATE_HZ
                        self._tell(block)
                    if taken >= left:
                        self.stop()
                    while not self._live and self._queue.qsize() > _REPLAY_BACKLOG:
                        if self.wait(0.005):
                            break
        except BaseException as error:
            self._failure = self._failure or error
        finally:
            self.stop()

    def _note_gap(self, gap: Gap, so_far_s: float) -> None:
        if gap.duration_s is None:
            self._tell(gap)
        elif so_far_s > 0:
            self.gaps.append(Gap(gap.onset_s, so_far_s, gap.cause))
            self._tell(self.gaps[-1])

    def _write(self) -> None:
        try:
            batch: list[bytes] = []
            while (item := self._queue.get()) is not None:
                batch += self._packed(item)
                if batch and (self._queue.empty() or len(batch) >= _LARGEST_BATCH):
                    self._file.append(batch)
                    batch = []
            if batch := [*batch, *self._records.finish()]:
                self._file.append(batch)
        except BaseException as error:
            self._failure = self._failure or error
        finally:
            self._file.close()
            self.stop()
            self._done.set()

    def _packed(self, item: Item) -> Iterable[bytes]:
        if isinstance(item, Marker):
            self._records.mark(item)
        elif not isinstance(item, Gap):
            return self._records.push(item)
        elif item.duration_s is not None:
            self._records.mark(Marker(item.onset_s, item.duration_s, f"Gap: {item.cause}"))
        return ()
