"""Independent pieces of work on threads, since XLA gains little from a second core by itself."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import jax

T = TypeVar("T")
R = TypeVar("R")


def worker_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(cores or 1, jax.local_device_count())


def map_over_devices(
    function: Callable[[T, Any], R],
    items: Sequence[T],
    warm_ups: Sequence[Callable[[Any], None]] = (),
) -> Iterator[R]:
    """`function(item, device)` for each item, in order. `warm_ups` run beside the first items."""
    devices, workers = jax.local_devices(), worker_count()
    if len(items) <= 1 or workers == 1:
        yield from (function(item, devices[0]) for item in items)
        return
    pool = ThreadPoolExecutor(workers)
    pending: deque[Future[R]] = deque()
    try:
        for warm_up in warm_ups:
            pool.submit(warm_up, devices[0])
        for index, item in enumerate(items):
            pending.append(pool.submit(function, item, devices[index % len(devices)]))
            if len(pending) > 8 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
