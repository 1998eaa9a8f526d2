"""Share work between the processor's cores. NumPy lets other threads run while it computes."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from itertools import chain, islice
from typing import TypeVar

T = TypeVar("T")

_MOST_THREADS = 3  # more would wait for the thread that reads


def in_threads(jobs: Iterable[Callable[[], T]]) -> Iterator[T]:
    """The results in order. Few jobs are drawn ahead, so memory stays bounded."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads, rest = min(cores or 1, _MOST_THREADS), iter(jobs)
    first = list(islice(rest, 2))
    if threads == 1 or len(first) < 2:
        yield from (job() for job in chain(first, rest))
        return
    pending: deque[Future[T]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for job in chain(first, rest):
            pending.append(pool.submit(copy_context().run, job))
            if len(pending) > threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
