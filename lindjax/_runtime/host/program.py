"""A list of NumPy operations on numbered slots. It holds plain data, so it can be stored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from lindjax._runtime.host.operations import ELEMENTWISE, SHAPED


class Step(NamedTuple):
    name: str
    params: dict[str, Any]
    inputs: tuple[int, ...]
    output: int


@dataclass(frozen=True, eq=False)
class Program:
    slots: list[Any]  # the inputs come first, and constants stand in theirs
    steps: list[Step]
    outputs: list[int]
    length: int  # in operations, with those of its loops
    seconds: float  # a rough guess at one run
    largest: int  # array

    @cached_property
    def _calls(self) -> list[tuple[Callable[..., Any], tuple[int, ...], int]]:
        return [(function_of(x.name, x.params), x.inputs, x.output) for x in self.steps]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_calls"}

    def __call__(self, *inputs: Any) -> list[Any]:
        slots = [*inputs, *self.slots[len(inputs) :]]
        for function, places, output in self._calls:
            if len(places) == 2:
                slots[output] = function(slots[places[0]], slots[places[1]])
            else:
                slots[output] = function(*map(slots.__getitem__, places))
        return [slots[place] for place in self.outputs]


def _while(*operands: Any, test: Program, body: Program) -> list[Any]:
    """Under `vmap`, each element has its own test."""
    state = list(operands[: len(body.outputs)])
    outer = operands[len(state) :]
    while (goes_on := test(*state, *outer)[0]).any():
        moved = body(*state, *outer)
        if not goes_on.all():
            moved = [np.where(goes_on.T, a.T, b.T).T for a, b in zip(moved, state, strict=True)]
        state = moved
    return state


def _scan(
    *operands: Any, body: Program, carried: int, scanned: int, order: Sequence[int]
) -> list[Any]:
    state = list(operands[:carried])
    rows = {}
    for index in order:
        items = (x[index] for x in operands[carried : carried + scanned])
        found = body(*state, *items, *operands[carried + scanned :])
        state = found[:carried]
        rows[index] = found[carried:]
    return state + [np.stack(x) for x in zip(*map(rows.get, sorted(rows)), strict=True)]


def _cond(index: Any, *operands: Any, branches: Sequence[Program]) -> list[Any]:
    return branches[min(max(int(index), 0), len(branches) - 1)](*operands)


_CONTROL: dict[str, Callable[..., Any]] = {"while": _while, "scan": _scan, "cond": _cond}


def function_of(name: str, params: dict[str, Any]) -> Callable[..., Any]:
    function = _CONTROL.get(name) or ELEMENTWISE.get(name) or SHAPED[name]
    return partial(function, **params) if params else function
