"""Which calls run on the host: small ones, until they have cost as much as compiling would.

The costs are counted, not timed, so that a script gives the same digits in every run.
"""

import hashlib
import math
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from lindjax._runtime import store
from lindjax._runtime.devices import chosen_devices
from lindjax._runtime.host.program import Program
from lindjax._runtime.host.translation import UnknownOperationError, translate
from lindjax._runtime.recipes import Recipe, remembered

_SECONDS_TO_COMPILE = 1e-3  # each operation
_WORTH_KEEPING = 5e-3  # seconds
_LARGEST_INPUT = 2**14
_LARGEST_ARRAY = 2**18

_is_steady = ContextVar("is_steady", default=False)
_lock = threading.RLock()


@contextmanager
def steady() -> Iterator[None]:
    """For the blocks of a batch, whose last digits must not depend on their order."""
    token = _is_steady.set(True)
    try:
        yield
    finally:
        _is_steady.reset(token)


class Hosted(NamedTuple):
    program: Program
    outputs: Any  # their pytree's structure
    key: str | None  # in the cache

    def __call__(self, *arguments: Any) -> Any:
        """A slow call's results are kept too, since a script is mostly run again as it was."""
        inputs = jax.tree.leaves(arguments)
        if self.key and self.program.seconds > _WORTH_KEEPING and store.is_on():
            content = b"".join([self.key.encode(), *(x.tobytes() for x in inputs)])
            found = store.kept(hashlib.sha256(content).hexdigest(), partial(self._run, inputs))
        else:
            found = self._run(inputs)
        return jax.tree.unflatten(self.outputs, found)

    def _run(self, inputs: list[np.ndarray]) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            return list(map(np.array, self.program(*inputs)))


class _Account:
    def __init__(self, hosted: Hosted | None) -> None:
        self.hosted = hosted
        self.seconds_left = 0.0
        if hosted and hosted.program.largest <= _LARGEST_ARRAY:
            self.seconds_left = _SECONDS_TO_COMPILE * (1 + hosted.program.length)

    def pay(self) -> bool:
        self.seconds_left -= self.hosted.program.seconds if self.hosted else math.inf
        return self.seconds_left > 0


@remembered
def _account(recipe: Recipe) -> _Account:
    return _Account(_load_or_translate(recipe))


def if_possible(recipe: Recipe) -> Hosted | None:
    return _account(recipe).hosted


def while_it_pays(recipe: Recipe) -> Hosted | None:
    """For one call, in the float64 scope."""
    is_small = all(math.prod(shape) <= _LARGEST_INPUT for shape, _ in recipe.types)
    is_plain = all(isinstance(dtype, np.dtype) for _, dtype in recipe.types)
    if _is_steady.get() or not (is_small and is_plain):
        return None
    account = _account(recipe)
    with _lock:
        return account.hosted if account.pay() else None


def _load_or_translate(recipe: Recipe) -> Hosted | None:
    device = chosen_devices()[0]
    if (key := recipe.key("host", device)) and (stored := store.load(key)):
        with suppress(Exception):  # whatever is wrong with it, translating again mends it
            return pickle.loads(stored)
    traced = recipe.trace()
    key = recipe.key("host", device, to_save=True)
    try:
        hosted = Hosted(translate(traced.jaxpr), jax.tree.structure(traced.out_info), key)
    except UnknownOperationError:
        hosted = None
    if key:
        with suppress(Exception):  # what cannot be pickled is translated again next time
            store.save(key, pickle.dumps(hosted))
    return hosted
