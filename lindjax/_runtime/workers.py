"""Independent pieces of work on threads, since XLA gains little from a second core by itself."""

import contextvars
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import jax

from lindjax._runtime.devices import Device, is_cpu, working_devices
from lindjax._runtime.host.tier import steady
from lindjax._runtime.scope import float64

T = TypeVar("T")
R = TypeVar("R")

_PER_ACCELERATOR = 2  # one prepares a block on the host while the other's is on the device


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def worker_count() -> int:
    """Each worker holds one block of samples at a time, so this also bounds the memory."""
    devices = working_devices()
    if is_cpu(devices[0]):
        busy = max(core_count(), len(devices))
        return busy + (busy > 1)  # a spare one uses the time that others wait for the interpreter
    return _PER_ACCELERATOR * len(devices)


def _submit(pool: ThreadPoolExecutor, function: Callable[..., R], *arguments: Any) -> Future[R]:
    """JAX's settings belong to a thread, so a worker takes over those of its caller."""
    default_device = jax.default_device.value

    def task() -> R:
        with jax.default_device(default_device), float64(), steady():
            return function(*arguments)

    return pool.submit(contextvars.copy_context().run, task)


def side_by_side(tasks: Sequence[Callable[[], object]]) -> None:
    """Run tasks that mostly compile, which XLA does without the interpreter lock."""
    if len(tasks) < 2 or core_count() == 1:
        return
    pool = ThreadPoolExecutor(core_count() + 1)
    try:
        for future in [_submit(pool, task) for task in tasks]:
            future.exception()  # whoever needs the program meets its error again
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def map_over_devices(function: Callable[[T, Device], R], items: Sequence[T]) -> Iterator[R]:
    """`function(item, device)` for each item, in order and in float64."""
    devices = working_devices()
    workers = worker_count()
    if len(items) <= 1 or workers == 1:
        for item in items:
            with float64(), steady():
                result = function(item, devices[0])
            yield result
        return
    pool = ThreadPoolExecutor(workers)
    pending: deque[Future[R]] = deque()
    try:
        for index, item in enumerate(items):
            pending.append(_submit(pool, function, item, devices[index % len(devices)]))
            if len(pending) > 8 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
