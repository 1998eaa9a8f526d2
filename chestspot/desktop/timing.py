"""Time a window for `chestspot bench speed`, which runs this as a process and reads its JSON."""

import json
import math
import multiprocessing
import os
import sys
import threading
import time
from datetime import datetime
from pathlib import Path
from typing import Any

from chestspot.desktop.screen import application, has_screen

_WARM_UP_S = 5


def time_review(folder: Path, started_s: float) -> dict[str, Any]:
    """From the start of the process to the first picture; then a jump to every event, drawn.

    The parent gives `started_s`: the start that Linux reports can be up to a second early.
    """
    app = application()
    from chestspot.desktop.review.window import ReviewWindow
    from chestspot.review.opening import open_results

    window = ReviewWindow(open_results(folder))
    window.show()
    app.processEvents()
    window.repaint()
    opened_s, jumps_s = time.time() - started_s, []
    events = window.review.outcome.events
    for event in (*events[::2], *events[1::2]):
        began_s = time.perf_counter()
        window.jump(event)
        app.processEvents()
        app.processEvents()  # the first pass lays the plots out, and the second paints them
        jumps_s.append(time.perf_counter() - began_s)
    window.release()
    return {"opened_s": opened_s, "jumps_s": jumps_s}


def time_monitor() -> dict[str, Any]:
    """The last of three breath-holds in real time, with a full history before it."""
    app = application()
    import numpy as np
    from PySide6.QtCore import QEvent, QObject, QTimer

    from acquisition.devices.source import RATE_HZ, READ_S, Setup
    from bench.breath_hold.protocol import plan_steps
    from bench.breath_hold.volunteer import simulated_volunteer
    from bench.simulator.sensors import CHANNELS
    from chestspot.desktop.monitor.link import show_monitor
    from chestspot.desktop.monitor.window import Monitor
    from chestspot.live.feed import About

    steps = plan_steps(3, 20)
    hold, size = steps[-2], round(READ_S * RATE_HZ)
    samples = np.array(simulated_volunteer(steps, 0).render(0, round(hold.end_s) + 5), np.float32)
    live_from = round((hold.onset_s - 2 * _WARM_UP_S) * RATE_HZ)
    (inbox, sender), began_s = multiprocessing.Pipe(False), time.monotonic()
    painted_s: list[float] = []
    flagged_s: list[float] = []

    def send() -> None:
        with sender:
            sender.send([(0, samples[:, :live_from])])
            for first in range(live_from, samples.shape[1], size):
                time.sleep(
                    max(0, began_s + (first + size - live_from) / RATE_HZ - time.monotonic())
                )
                sender.send([(first, samples[:, first : first + size])])

    class Watcher(QObject):
        def attach(self) -> None:
            (self.window,) = (x for x in app.topLevelWidgets() if isinstance(x, Monitor))
            self.window.lanes.viewport().installEventFilter(self)

        def eventFilter(self, _: QObject, event: QEvent) -> bool:
            if event.type() == QEvent.Type.Paint:
                painted_s.append(time.monotonic())
                if self.window.banner.text().startswith("No breathing"):
                    flagged_s.append(painted_s[-1] - began_s - 2 * _WARM_UP_S)
            return False

    watcher = Watcher()
    QTimer.singleShot(1000 * _WARM_UP_S, watcher.attach)
    threading.Thread(target=send, daemon=True).start()
    show_monitor(About("bench", datetime.now(), Setup("sim", RATE_HZ, CHANNELS)), inbox, sender)
    return {
        "frames_per_s": (len(painted_s) - 1) / (painted_s[-1] - painted_s[0]),
        "flagged_s": min(flagged_s, default=math.inf),
    }


if __name__ == "__main__":
    if not has_screen():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    window, *given = sys.argv[1:]
    measured = (
        time_review(Path(given[0]), float(given[1])) if window == "review" else time_monitor()
    )
    sys.stdout.write(json.dumps(measured))
