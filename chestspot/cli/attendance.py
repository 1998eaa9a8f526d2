"""Attend a recording from the wait for its start to its last sample."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib.util import find_spec

from acquisition.errors import ChestspotError
from acquisition.recorder.session import Listener, Recorder
from bench.breath_hold.protocol import Step
from chestspot.cli.terminal import note
from chestspot.desktop.monitor.link import MonitorLink
from chestspot.desktop.screen import has_screen
from chestspot.live.feed import About
from chestspot.live.guards import battery_warnings, kept_awake, stop_on_signals
from chestspot.live.keyboard import Keyboard
from chestspot.live.remote import Post
from chestspot.live.status_line import StatusLine
from chestspot.live.watch import Watch, state_of
from chestspot.style.wording import duration

_REDRAW_S = 0.1
_WAIT_STEP_S = 0.2
_RETRY_S = 5.0


@contextmanager
def posted(recorder: Recorder, *, waiting: bool) -> Iterator[Post | None]:
    """Let other processes find the recording, and learn how it ended."""
    try:
        state = state_of(recorder)
        post = Post(replace(state, phase="waiting", files=()) if waiting else state)
    except OSError as error:
        recorder.warn([f"`chestspot desktop` will not find this recording ({error})."])
        yield None
        return
    try:
        yield post
    except BaseException as error:
        post.close(str(error) or repr(error))
        raise
    post.close()


def await_start(
    trial: Recorder, opened: Callable[[], Recorder], post: Post | None
) -> Recorder | None:
    """`trial` has tried the device and the place, and is dated as planned. None if stopped."""
    trial.discard()
    due_s = start_s = trial.start.timestamp()
    stopped, marks, alert = threading.Event(), list[str](), ""
    with stop_on_signals(stopped.set), kept_awake() as warnings:
        trial.warn([*warnings, *battery_warnings()])
        for warning in trial.warnings:
            _note(f"Warning: {warning}")
        length = f", for {duration(trial.duration_s)}" if trial.duration_s else ""
        _note(
            f"{trial.setup.device} works. Waiting {duration(max(0, start_s - time.time()))} to "
            f"record from {trial.start:%a %Y-%m-%d %H:%M:%S}{length}. Ctrl-C cancels."
        )
        while not stopped.wait(_WAIT_STEP_S):
            if post:
                post.obey(marks.append, stopped.set)
                post.publish(replace(state_of(trial), phase="waiting", files=(), alert=alert))
            if stopped.is_set() or time.time() < due_s:
                continue
            if trial.duration_s and time.time() > start_s + trial.duration_s:
                raise ChestspotError(
                    "The planned time has passed, and nothing is recorded. "
                    + (alert or "The PC slept: turn sleep off in its power settings.")
                )
            try:
                recorder = opened()
            except (ChestspotError, OSError) as error:  # nobody may be there to start it again
                if str(error) != alert:
                    _note(f"Warning: {error} Trying again until it works.")
                due_s, alert = time.time() + _RETRY_S, str(error)
                continue
            for text in marks:
                recorder.mark(text)
            return recorder
    return None


def attend(
    recorder: Recorder, *, monitor: bool, fast: bool, steps: list[Step], post: Post | None = None
) -> None:
    """Returns when the file is closed. Raises what ended the recording early."""
    line, keyboard = StatusLine(recorder, steps), Keyboard(recorder.mark)
    watch = Watch(recorder, post, analysed=not fast)
    with ExitStack() as stack:
        stack.enter_context(stop_on_signals(recorder.stop))
        listeners: list[Listener] = [] if fast else [watch.mailbox]
        obstacle = _why_no_window() if monitor else None
        link = None
        if monitor and not obstacle:
            about = About(recorder.path.name, recorder.start, recorder.setup, steps)
            link = MonitorLink(about, recorder)
            stack.callback(link.close)
            listeners.append(link.mailbox)
        recorder.begin(listeners)
        watch.start()
        for last_step in (line.tell_warnings, line.close, watch.close, recorder.close):
            stack.callback(last_step)  # in reverse: no terminal holds up the file's end
        for step in steps:
            recorder.mark(step.marker.text, step.onset_s, step.duration_s)
        if not fast:
            recorder.warn([*stack.enter_context(kept_awake()), *battery_warnings()])
        line.tell_warnings()
        if obstacle:
            line.say(f"Warning: {obstacle}")
        length = f" for {duration(recorder.duration_s)}" if recorder.duration_s else ""
        keys = " Enter sets a marker." if stack.enter_context(keyboard.listening()) else ""
        line.say(
            f"Recording {recorder.setup.device} to {recorder.path}{length}. Ctrl-C stops.{keys}"
        )
        _show(recorder, line, link, lambda: line.update(watch.state, keyboard.typed))


def _show(
    recorder: Recorder, line: StatusLine, link: MonitorLink | None, redraw: Callable[[], None]
) -> None:
    showing = True
    while not recorder.wait(_REDRAW_S):
        if link and not link.alive:
            line.say("The window is closed. The recording goes on; Ctrl-C stops it.")
            link = None
        try:
            if showing:
                redraw()
        except Exception as error:
            line.say(f"Warning: the status line failed ({error!r}). The recording goes on.")
            showing = False


def _note(text: str) -> None:
    with suppress(OSError, ValueError):  # a lost terminal is no reason to give up the night
        note(text)


def _why_no_window() -> str | None:
    if not has_screen():
        return "There is no screen for the monitor, so the status shows here."
    if not (find_spec("PySide6") and find_spec("pyqtgraph")):
        return 'No monitor: in chestspot\'s source folder, run: pip install ".[desktop]"'
    return None
