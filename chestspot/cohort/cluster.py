"""Run one function on many nights on a Dask cluster. The scheduler reruns a dead worker's night."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from acquisition.errors import ChestspotError
from acquisition.extras import need
from chestspot.cohort.workers import CRASHED, Done, Failure, Job, guarded

_CONNECT_S = 10
WORKERLESS_S = 60.0
"""How long to wait while the cluster has no worker."""
_RESUME = "The finished nights are kept, and the same command resumes."


def run_on_cluster(
    function: Callable[[Job], Done], jobs: Iterable[Job], address: str
) -> Iterator[tuple[Job, Done | Failure]]:
    """Yield each job with its outcome, as they finish."""
    distributed = need("distributed", extra="cluster", purpose="--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise ChestspotError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give "
            "the address that it prints, such as tcp://HOST:8786."
        ) from None
    try:
        yield from _run(distributed, client, function, iter(jobs))
    except (OSError, distributed.CancelledError, distributed.client.ClosedClientError):
        raise ChestspotError(f"The scheduler at {address} is lost. {_RESUME}") from None
    finally:
        with suppress(Exception):
            client.close(timeout=2)


def _run(
    distributed: Any, client: Any, function: Callable[[Job], Done], jobs: Iterator[Job]
) -> Iterator[tuple[Job, Done | Failure]]:
    running: dict[Any, Job] = {}
    manned_s = time.monotonic()
    while True:
        if client.status != "running":
            raise OSError
        threads = sum(client.nthreads().values())
        if threads:
            manned_s = time.monotonic()
        elif time.monotonic() - manned_s > WORKERLESS_S:
            raise ChestspotError(
                f"The cluster has no worker. Start `dask worker ADDRESS`. {_RESUME}"
            )
        # Results wait on the workers until they are fetched, so only a few nights are given out.
        for job in islice(jobs, max(0, 2 * threads + 2 - len(running))):
            running[client.submit(guarded, function, job, pure=False)] = job
        if not running:
            return
        with suppress(TimeoutError):
            distributed.wait(list(running), timeout=2, return_when="FIRST_COMPLETED")
        for future in [future for future in running if future.done()]:
            try:
                outcome = future.result(timeout=5)
            except TimeoutError:
                continue  # its worker died with the result, and another computes it again
            except distributed.KilledWorker:
                outcome = Failure(CRASHED)
            yield running.pop(future), outcome
