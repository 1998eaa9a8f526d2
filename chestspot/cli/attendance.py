"""Attend a recording from its first sample to its last."""

from contextlib import ExitStack
from importlib.util import find_spec

from acquisition.recorder.session import Listener, Recorder
from bench.breath_hold.protocol import Step
from chestspot.desktop.monitor.link import MonitorLink
from chestspot.desktop.screen import has_screen
from chestspot.live.feed import About
from chestspot.live.guards import kept_awake, read_typed_markers, stop_on_signals
from chestspot.live.status_line import StatusLine
from chestspot.style.wording import duration


def attend(recorder: Recorder, *, monitor: bool, fast: bool, steps: list[Step]) -> None:
    """Returns when the file is closed. Raises what ended the recording early."""
    line = StatusLine(recorder, steps, analysed=not fast)
    with ExitStack() as stack:
        stack.enter_context(stop_on_signals(recorder.stop))
        listeners: list[Listener] = [line.mailbox]
        obstacle = _why_no_window() if monitor else None
        link = None
        if monitor and not obstacle:
            about = About(recorder.path.name, recorder.start, recorder.setup, steps)
            link = MonitorLink(about, recorder)
            stack.callback(link.close)
            listeners.append(link.mailbox)
        recorder.begin(listeners)
        stack.callback(recorder.close)
        stack.callback(line.close)
        for step in steps:
            recorder.mark(step.marker.text, step.onset_s, step.duration_s)
        if not fast:
            recorder.warnings += stack.enter_context(kept_awake())
        for warning in filter(None, [*recorder.warnings, obstacle]):
            line.say(f"Warning: {warning}")
        length = f" for {duration(recorder.duration_s)}" if recorder.duration_s else ""
        keys = " Enter sets a marker." if read_typed_markers(recorder.mark) else ""
        line.say(
            f"Recording {recorder.setup.device} to {recorder.path}{length}. Ctrl-C stops.{keys}"
        )
        _watch(recorder, line, link, pause_s=0.1 if steps else 0.5)


def _watch(recorder: Recorder, line: StatusLine, link: MonitorLink | None, pause_s: float) -> None:
    showing = True
    while not recorder.wait(pause_s):
        if link and not link.alive:
            line.say("The window is closed. The recording goes on; Ctrl-C stops it.")
            link = None
        try:
            if showing:
                line.update()
        except Exception as error:
            line.say(f"Warning: the status line failed ({error!r}). The recording goes on.")
            showing = False


def _why_no_window() -> str | None:
    if not has_screen():
        return "There is no screen for the monitor, so the status shows here."
    if not (find_spec("PySide6") and find_spec("pyqtgraph")):
        return 'No monitor: in chestspot\'s source folder, run: pip install ".[desktop]"'
    return None
