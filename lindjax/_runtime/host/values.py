"""The values of a program while it is being made, and their layout in slots."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from lindjax._runtime.host.program import Program, Step

_SECONDS_PER_STEP = 1e-6
_SECONDS_PER_NUMBER = 1e-9
_USUAL_TURNS = 15  # of a loop whose length is unknown

_serial = itertools.count()


@dataclass(eq=False, slots=True)
class Value:
    name: str  # of an operation, or "input" or "constant"
    operands: tuple["Value", ...]
    params: Any  # or a constant's array
    shape: tuple[int, ...]
    depth: int  # of the innermost loop or branch on whose inputs it depends
    serial: int = field(default_factory=lambda: next(_serial))

    @property
    def core(self) -> "Value":
        """Without its repeats, which NumPy's own broadcasting supplies."""
        return self.operands[0] if self.name == "broadcast" else self


def needed_by(outputs: Sequence[Value], depth: int) -> tuple[list[Value], list[Value]]:
    """In order: what lies at least this deep, and what that takes from outside."""
    found = set()
    waiting = list(outputs)
    while waiting:
        value = waiting.pop()
        if value not in found:
            found.add(value)
            waiting += value.operands if value.depth >= depth else ()
    ordered = sorted(found, key=lambda value: value.serial)
    return [x for x in ordered if x.depth >= depth], [x for x in ordered if x.depth < depth]


def _inner_programs(value: Value) -> Iterator[tuple[Program, int]]:
    """Each with the number of its runs."""
    turns = len(value.params["order"]) if value.name == "scan" else _USUAL_TURNS
    yield from ((value.params[x], turns) for x in ("test", "body") if x in value.params)
    yield from ((branch, 1) for branch in value.params.get("branches", ()))


def laid_out(inputs: Sequence[Value], outputs: Sequence[Value], depth: int) -> Program:
    """A slot is used again once its value is spent, which also frees the array."""
    places = {value: place for place, value in enumerate(inputs)}
    values = [x for x in needed_by(outputs, depth)[0] if x not in places]
    slots: list[Any] = [None] * len(inputs)
    for value in (x for x in values if x.name == "constant"):
        places[value] = len(slots)
        slots.append(value.params)
    computed = [x for x in values if x.name != "constant"]
    lasting = {*places, *outputs}
    last_user = {operand: value for value in computed for operand in value.operands}
    free: list[int] = []
    steps = []
    for value in computed:
        spent = dict.fromkeys(x for x in value.operands if last_user[x] is value)
        free += [places[x] for x in spent if x not in lasting]
        if not free:
            free.append(len(slots))
            slots.append(None)
        places[value] = free.pop()
        sources = tuple(places[x] for x in value.operands)
        steps.append(Step(value.name, value.params, sources, places[value]))

    inner = [pair for value in computed for pair in _inner_programs(value)]
    sizes = [math.prod(value.shape) for value in computed]
    seconds = _SECONDS_PER_STEP * len(sizes) + _SECONDS_PER_NUMBER * sum(sizes)
    return Program(
        slots,
        steps,
        [places[x] for x in outputs],
        length=len(steps) + sum(x.length for x, _ in inner),
        seconds=seconds + sum(x.seconds * turns for x, turns in inner),
        largest=max([0, *sizes, *(x.largest for x, _ in inner)]),
    )
