"""Keep the PC and its terminal from ending a night by accident."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from acquisition.extras import need

_ENDING = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")
_FREEZING = ("SIGTSTP", "SIGTTIN", "SIGTTOU")


@contextmanager
def stop_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C and its kin call `stop`, unless nohup has them ignored. Ctrl-Z does nothing."""

    def handle(*_: object) -> None:  # the interrupted code may hold the lock that `stop` needs
        threading.Thread(target=stop, daemon=True).start()

    with ExitStack() as restore:
        for name in (*_ENDING, *_FREEZING):
            number = getattr(signal, name, None)
            if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
                before = signal.signal(number, handle if name in _ENDING else signal.SIG_IGN)
                restore.callback(signal.signal, number, before)
        yield


@contextmanager
def kept_awake() -> Iterator[list[str]]:
    """Yields a warning if the PC may still go to sleep."""
    stack, advice = ExitStack(), "Turn sleep off in its power settings."
    try:
        wakepy = need("wakepy", extra="daq", purpose="That")
        active = stack.enter_context(wakepy.keep.running(on_fail="pass")).active
    except Exception as error:  # no fault of the desktop's is worth a night
        active, advice = False, f"{advice} {error}"
    try:
        yield [] if active else [f"This PC cannot be kept awake. {advice}"]
    finally:
        with suppress(Exception):
            stack.close()


def read_typed_markers(mark: Callable[[str], None]) -> bool:
    """Each line typed in the terminal is a marker. False if nobody can type."""
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    # Unbuffered: a thread that waits inside the buffer would abort Python at its exit.
    keyboard = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)

    def listen() -> None:
        with suppress(OSError, ValueError):
            while line := keyboard.readline():
                mark(line.decode(sys.stdin.encoding, "replace"))

    threading.Thread(target=listen, daemon=True).start()
    return True
