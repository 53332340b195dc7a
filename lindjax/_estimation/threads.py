"""Independent pieces of work on threads, since XLA gains little from a second core by itself."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import jax

T = TypeVar("T")
R = TypeVar("R")

_first_use = threading.Lock()


@cache
def _devices() -> list[Any]:
    usual = jax.local_devices()
    if usual[0].platform != "cpu":
        return usual
    # JAX's CPU client hands every call to a thread pool, which leaves two of our threads little
    # faster than one. A client of our own runs calls in place, and changes no setting.
    try:
        from jaxlib.xla_client import make_cpu_client

        client: Any = make_cpu_client(asynchronous=False, num_devices=len(usual))
        return client.local_devices()
    except (ImportError, TypeError):
        return usual


def devices() -> list[Any]:
    """Where the batch fitter's programs run. No array on them ever reaches a user."""
    with _first_use:
        return _devices()


def worker_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = max(cores or 1, jax.local_device_count())
    # A spare thread uses the time that the others spend waiting for the interpreter lock.
    return workers + (workers > 1)


def map_over_devices(
    function: Callable[[T, Any], R],
    items: Sequence[T],
    warm_ups: Sequence[Callable[[Any], None]] = (),
) -> Iterator[R]:
    """`function(item, device)` for each item, in order. `warm_ups` run beside the first items."""
    places, workers = devices(), worker_count()
    if len(items) <= 1 or workers == 1:
        yield from (function(item, places[0]) for item in items)
        return
    pool = ThreadPoolExecutor(workers)
    pending: deque[Future[R]] = deque()
    try:
        for warm_up in warm_ups:
            pool.submit(warm_up, places[0])
        for index, item in enumerate(items):
            pending.append(pool.submit(function, item, places[index % len(places)]))
            if len(pending) > 8 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
