"""Run independent jobs on several of the processor's cores.

Threads are enough for this, since NumPy lets other threads run while it computes.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from itertools import chain, islice
from typing import TypeVar

T = TypeVar("T")

_MAX_THREADS = 3  # more would only wait for the thread that reads the recording


def in_threads(jobs: Iterable[Callable[[], T]]) -> Iterator[T]:
    """Run the jobs in a pool of threads, and yield their results in the order of the jobs.

    Only a few jobs are taken from `jobs` ahead of their results, so memory stays bounded. With one
    core or one job, the calling thread does the work.
    """
    threads = min(_available_cores(), _MAX_THREADS)
    remaining = iter(jobs)
    first_two = list(islice(remaining, 2))
    if threads == 1 or len(first_two) < 2:
        yield from (job() for job in chain(first_two, remaining))
        return
    pending: deque[Future[T]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for job in chain(first_two, remaining):
            # The copied context carries the caller's `np.errstate` into the thread.
            pending.append(pool.submit(copy_context().run, job))
            if len(pending) > threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _available_cores() -> int:
    """Count the cores that this process may use, or all cores where the system cannot say."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
