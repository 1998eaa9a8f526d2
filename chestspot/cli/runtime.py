"""Tune the command's own process for long recordings. A program that imports us is left alone."""

import ctypes
import gc
import os
import sys

_OBJECTS_PER_COLLECTION = 50_000

# The options of glibc's `mallopt`, by their numbers in malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGEST_REUSED_BYTES = 2**23  # twice a block of samples, whose arrays come and go often
_MOST_IDLE_BYTES = 2**25


def tune_process() -> None:
    """Limit the threads of the linear algebra, the searches for garbage, and the idle memory."""
    # Our matrices are small: more threads only take the cores that other nights could use.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Imports make many objects and no garbage. Python 3.11 would search them after each 700.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    if sys.platform == "linux":
        _limit_idle_memory()


def _limit_idle_memory() -> None:
    """Let the threads share their freed memory, and give large arrays back to the system.

    By default, glibc keeps what each thread has freed for that thread alone, which is a fifth of
    the memory of a long analysis.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _MOST_IDLE_BYTES)
