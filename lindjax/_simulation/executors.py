"""Running the blocks of a study: on this machine's devices, or through an executor."""

import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import lru_cache
from itertools import islice
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle
import jax

from lindjax._runtime import sharing
from lindjax._runtime.devices import working_devices
from lindjax._runtime.host.tier import steady
from lindjax._runtime.scope import float64
from lindjax._runtime.workers import map_over_devices
from lindjax._simulation.design import Design
from lindjax._simulation.setting import Records, Span

_IN_FLIGHT = 2048
# For workers that are threads. Unpickling in this process would overwrite the user's classes.
_running_here: WeakValueDictionary[str, Design] = WeakValueDictionary()


def as_executor(executor: object) -> Any:
    sharing.leave_memory_to_others()
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a dask.distributed Client or a concurrent.futures executor, got "
            f"{executor!r}"
        )
    context = getattr(executor, "_mp_context", None)
    if context is not None and context.get_start_method() == "fork":
        raise ValueError(
            "JAX hangs in a forked process; use "
            "ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))"
        )
    return executor


@lru_cache(maxsize=4)
def _design_from(payload: bytes) -> Design:
    """A worker keeps the design, so that its classes and functions find their compiled programs."""
    return cloudpickle.loads(payload)


def _work(token: str, payload: bytes, span: Span) -> Records:
    sharing.leave_memory_to_others()
    design = _running_here.get(token) or _design_from(payload)
    with jax.default_device(sharing.own_device()), float64(), steady():
        return design.run(span, working_devices()[0])


def run_blocks(
    design: Design, spans: Sequence[Span], executor: Any
) -> Iterator[tuple[Span, Records]]:
    if executor is None:
        if spans:
            design.prepare()
        yield from zip(spans, map_over_devices(design.run, spans), strict=True)
        return
    payload = cloudpickle.dumps(design)
    waiting = iter(spans)
    token = uuid.uuid4().hex
    _running_here[token] = design
    running: dict[Future[Records], Span] = {}
    try:
        while True:
            for span in islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(_work, token, payload, span)] = span
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()
