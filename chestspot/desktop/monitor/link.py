"""Run the monitor in a process of its own, so that it can freeze or crash and cost nothing."""

import multiprocessing
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

from acquisition.errors import ChestspotError
from acquisition.recorder.session import Recorder
from chestspot.live.feed import About, Feed, Mailbox

_FRAME_MS = 35


class MonitorLink:
    """The recorder's end. Start it from the main thread."""

    def __init__(self, about: About, recorder: Recorder) -> None:
        self.mailbox, self._recorder = Mailbox(), recorder
        context = multiprocessing.get_context("spawn")
        (inbox, self._out), (self._in, outbox) = context.Pipe(False), context.Pipe(False)
        self._process = context.Process(
            target=show_monitor, args=(about, inbox, outbox), daemon=True
        )
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # which the window inherits
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        inbox.close()
        outbox.close()
        self._threads = [threading.Thread(target=x, daemon=True) for x in (self._send, self._obey)]
        for thread in self._threads:
            thread.start()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def close(self) -> None:
        self._process.join(2)
        self._process.kill()
        self._process.join()
        for thread in self._threads:
            thread.join(1)

    def _send(self) -> None:
        with suppress(OSError), self._out:
            while not self._recorder.wait(0):
                if self.mailbox.filled.wait(0.2):
                    self._out.send(self.mailbox.collect())

    def _obey(self) -> None:
        with suppress(OSError, EOFError), self._in:
            while (text := self._in.recv()) is not None:
                self._recorder.mark(text)
            self._recorder.stop()


def show_monitor(about: About, inbox: Any, outbox: Any) -> None:
    """The window's process. It sends the text of each marker, and None to stop the recording."""
    from chestspot.desktop.screen import application

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        app = application()
    except ChestspotError as error:
        sys.exit(f"Warning: {error}")
    from PySide6.QtCore import QTimer

    from chestspot.desktop.monitor.window import Monitor

    feed = Feed(about.setup, every_s=1)
    window = Monitor(about, feed, outbox.send, lambda: outbox.send(None))

    def tick() -> None:
        try:
            feed.take(inbox.recv() if inbox.poll() else [])
        except (EOFError, OSError):
            window.finish()
            app.quit()
        window.refresh()

    timer = QTimer(interval=_FRAME_MS)
    timer.timeout.connect(tick)
    timer.start()
    window.show()
    app.exec()
    feed.close()
