"""A running recording: one thread reads the source, another packs records for the disk.

Neither prints, and the reader waits for nothing but the source. So a slow disk only lengthens the
backlog, and a blocked terminal or window holds up neither.
"""

import math
import threading
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from queue import Empty, SimpleQueue

import numpy as np

from acquisition.devices.source import Source
from acquisition.errors import ChestspotError
from acquisition.recorder.backlog import Backlog, NoPlaceError
from acquisition.recorder.capture import Capture, Gap
from acquisition.recorder.clipping import Clipping
from acquisition.recorder.layout import Layout, Record
from acquisition.recorder.own_rates import Block, OwnRates
from acquisition.recorder.places import check_path, check_space
from acquisition.recorder.records import Records
from acquisition.recorder.reservation import Reservation
from acquisition.recorder.trigger import Trigger
from acquisition.recording import Floats, Marker


@dataclass(frozen=True)
class DiskNews:
    alert: str
    """Empty when the disk works again."""


Item = Floats | Gap | Marker | DiskNews
Listener = Callable[[Item], None]
"""Called on the recorder's threads, with sound and bending at 4 kHz. It must return at once."""

_LONGEST_QUEUE = 100
"""For a replay and for padding, which can wait."""
_STEP_S = 0.1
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
        study_id: str | None = None,
        start_s: float | None = None,
        until_s: float | None = None,
        reservation: Reservation | None = None,
    ) -> None:
        """`start_s` dates the file in place of the clock. It and `until_s` count from 1970.

        A `reservation` of the name is held from here on, for the caller to release.
        """
        check_path(path)
        self.path, self.study_id = path, study_id
        self.absolute_path = path.absolute()
        """Known from the start, since the working folder may be deleted in the night."""
        self.position_s = 0.0
        self.gaps: list[Gap] = []
        self.open_gap: Gap | None = None
        self.markers: list[Marker] = []
        self._source = source
        self._stopped, self._done = threading.Event(), threading.Event()
        self._queue: SimpleQueue[Block | Gap | Marker | None] = SimpleQueue()
        self._failure: BaseException | None = None
        self._listeners: list[Listener] = []
        name = reservation or Reservation(path)
        self._capture = Capture(source, self._stopped)
        self.setup = setup = self._capture.setup
        self.start = self._capture.start if start_s is None else datetime.fromtimestamp(start_s)
        if until_s is not None:
            duration_s = max(1, math.ceil(until_s - self.start.timestamp()))
        self.duration_s = duration_s
        self.aux_values = [math.nan] * len(setup.aux)
        """The latest of each aux input."""
        try:
            if trigger_db is not None and setup.channels[0].label != "Sound":
                raise ChestspotError("The trigger listens to the sound. Give it an input.")
            trigger = None if trigger_db is None else Trigger(setup.sound_rate_hz, trigger_db)
            layout = Layout(setup, self.start, triggered=bool(trigger), study_id=study_id)
            bytes_per_s = layout.record_bytes / layout.record_s
            space = check_space(path, bytes_per_s, None if trigger else duration_s)
            self.warnings = [*setup.warnings, *space]
            self._records, self._record_s = Records(layout, trigger), layout.record_s
            name.hold()
            self._backlog = Backlog(path, layout, self.warnings, paced=source.paced)
        except BaseException:
            source.stop()
            raise
        finally:
            if not reservation:  # the file itself now keeps its name
                name.release()
        self._records.mark(Marker(0, None, f"Device {setup.device}, {setup.rate_hz:g} Hz"))
        self._reader = threading.Thread(target=self._read, name="source", daemon=True)

    @property
    def kept_s(self) -> float:
        """What is safely on a disk."""
        return self._backlog.kept * self._record_s

    @property
    def paths(self) -> list[Path]:
        """The file, and the second one if its place went away. The first is spelled as given."""
        return [self.path if x == self.absolute_path else x for x in self._backlog.paths]

    @property
    def disk_alert(self) -> str:
        return self._backlog.alert

    @property
    def triggers_s(self) -> list[float]:
        return self._records.triggers_s

    def begin(self, listeners: Iterable[Listener] = ()) -> None:
        self._listeners = list(listeners)
        threading.Thread(target=self._write, name="records", daemon=True).start()
        self._reader.start()

    def discard(self) -> None:
        """In place of `begin`, when it was only a trial of the device and the place."""
        self._source.stop()
        self._backlog.close()

    def mark(
        self, text: str, onset_s: float | None = None, duration_s: float | None = None
    ) -> None:
        """From any thread. By default at the latest sample; a blank text gets a number."""
        text = text.strip() or f"Marker {len(self.markers) + 1}"
        marker = Marker(self.position_s if onset_s is None else onset_s, duration_s, text)
        self.markers.append(marker)
        self._tell(marker)

    def warn(self, warnings: Iterable[str]) -> None:
        """Each is kept once."""
        self.warnings += [warning for warning in warnings if warning not in self.warnings]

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
        files, losses = " and ".join(map(str, self.paths)), self._backlog.losses
        if isinstance(self._failure, NoPlaceError):
            kept = f" What came before was written to {files}." if self.kept_s and files else ""
            kept += "".join(f" {loss}" for loss in losses)
            raise ChestspotError(
                f"The recording stopped after {self.kept_s:.0f} s: its file failed "
                f"({self._failure}), and the local disk took no more either.{kept} Free some "
                "space or check the disk, then record the rest under a new name."
            ) from self._failure
        if self._failure:
            raise self._failure
        if losses:
            rest = f" The night's files: {files}." if files else ""
            raise ChestspotError(" ".join(losses) + rest)
        if not self.kept_s:
            raise ChestspotError("The recording ended before its first half second. Try again.")

    def _tell(self, item: Block | Gap | Marker) -> None:
        self._queue.put(item)
        for listener in self._listeners:
            listener(item.sensors if isinstance(item, Block) else item)

    def _read(self) -> None:
        rate_hz, rates, taken = self.setup.sound_rate_hz, OwnRates(self.setup), 0
        clipping = Clipping(self.setup)
        left = math.inf if self.duration_s is None else round(self.duration_s * rate_hz)
        try:
            with closing(self._capture.run()) as items:
                for item in items:
                    if isinstance(item, Gap):
                        self._note_gap(item, self.position_s - item.onset_s)
                    elif size := int(min(left - taken, item.shape[1])):
                        taken += size
                        self.position_s = taken / rate_hz
                        self.aux_values = item[len(self.setup.channels) :, size - 1].tolist()
                        self._tell(rates.push(item[:, :size]))
                        for channel in clipping.push(item[:, :size]):
                            self.warn([channel.clipping_warning(self.position_s)])
                    for text in self._source.news():
                        self.warn([text])
                        self._queue.put(Marker(self.position_s, None, text))
                    if taken >= left:
                        self.stop()
                    may_wait = self.open_gap or not self._source.live
                    while may_wait and self._queue.qsize() > _LONGEST_QUEUE:
                        if self._done.wait(0.005):
                            break
            self._tell(rates.push(np.empty((self._capture.rows, 0), np.float32), last=True))
        except BaseException as error:
            self._failure = self._failure or error
        finally:
            self.stop()

    def _note_gap(self, gap: Gap, so_far_s: float) -> None:
        self.open_gap = gap if gap.duration_s is None else None
        if gap.duration_s is None:
            self._tell(gap)
        elif so_far_s > 0:
            self.gaps.append(Gap(gap.onset_s, so_far_s, gap.cause))
            self._tell(self.gaps[-1])

    def _write(self) -> None:
        alert = ""
        try:
            while True:
                try:
                    if (item := self._queue.get(timeout=_STEP_S)) is None:
                        break
                    self._backlog.add(self._packed(item))
                except Empty:
                    self._backlog.step()
                if alert != self.disk_alert:
                    alert = self.disk_alert
                    for listener in self._listeners:
                        listener(DiskNews(alert))
            self._backlog.add(self._records.finish())
            self._backlog.drain()
        except BaseException as error:
            self._failure = self._failure or error
        finally:
            self._backlog.close()
            self.stop()
            self._done.set()

    def _packed(self, item: Block | Gap | Marker) -> Iterable[Record]:
        if isinstance(item, Block):
            return self._records.push(item.signals)
        if isinstance(item, Marker):
            self._records.mark(item)
        elif item.duration_s is not None:
            self._records.mark(Marker(item.onset_s, item.duration_s, f"Gap: {item.cause}"))
        return ()
