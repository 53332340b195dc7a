"""A user's objective or closed form, as a rule."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import numpy as np
from jax import Array

from lindjax._data.rows import Data, written_out
from lindjax._laws import domains
from lindjax._laws.parameters import Declared
from lindjax._methods.method import CENSORING, Method
from lindjax._methods.rule import TRUSTED, Rule
from lindjax._models.bound import BoundModel
from lindjax._models.terms import Objective, Term
from lindjax._models.tracing import NOT_TRACEABLE, as_one_number, explaining
from lindjax._numerics.arrays import Numbers, is_traced, namespace
from lindjax._runtime.devices import Device
from lindjax._runtime.identity import Pinned
from lindjax._runtime.programs import cached_jit, for_each
from lindjax._runtime.scope import float64
from lindjax._runtime.snapshots import Snapshot
from lindjax._text.names import latex_text, show

_OUTSIDE = 1
_NUMBERS_AT_ONCE = 2**14


@dataclass(frozen=True, repr=False)
class _Own(Rule):
    function: Callable[..., Any]
    declared: frozenset[str]
    is_own = True
    has_influence = False
    takes_zeros = True
    reads = None
    takes_stand_in = False

    @property
    def accepts(self) -> frozenset[str]:  # type: ignore[override]
        return self.declared

    @property
    def label(self) -> str:
        return latex_text(self.name)

    def arranged(self, batch: Data) -> Iterator[tuple[np.ndarray, Data]]:
        return written_out(batch)

    def for_trace(self, sample: Data) -> Data:
        if not sample.is_weighted:
            return sample
        if is_traced(sample.weights):
            raise ValueError(f"the method {self.name!r} cannot use weights that JAX is tracing")
        copies = np.asarray(sample.weights).astype(int)
        return sample.take(np.arange(len(copies)).repeat(copies)).weighted(None)

    def summary(self, model: BoundModel, batch: Data) -> Any:
        return model.as_argument(batch, not self.declared.isdisjoint(CENSORING))

    def _example(self, model: BoundModel, sample: Data) -> Any:
        """What the function gets of this sample, as shapes."""
        batch = sample.take(None)
        if not is_traced(sample):
            _, batch = next(self.arranged(batch))
        found = self.summary(model, batch)
        return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], np.float64), found)


@dataclass(frozen=True)
class _OfWholeSample:
    """The function of a term whose one row holds the sample."""

    name: str
    function: Callable[..., Any]
    structure: Any

    def __call__(self, law: Any, *leaves: Array) -> Array:
        found = self.function(law, jax.tree.unflatten(self.structure, leaves))
        what = f"the objective of the method {self.name!r}"
        return as_one_number(found, what, "for the whole sample").astype(leaves[0].dtype)


@dataclass(frozen=True, repr=False)
class OwnObjective(_Own):
    has_known_scale = False
    may_have_kinks = True

    def pinned(self, model: BoundModel, sample: Data, held: np.ndarray) -> Self:
        def use(function: Callable[..., Any], values: Array, x: Numbers) -> Array:
            leaves, structure = jax.tree.flatten(x)
            return _OfWholeSample(self.name, function, structure)(
                model.law_of(values, None), *leaves
            )

        example = self._example(model, sample)
        with float64(), explaining(f"the objective of the method {self.name!r}"):
            return replace(self, function=Pinned(self.function, use, np.ones(len(held)), example))

    def objective(self, model: BoundModel, batch: Any, held: np.ndarray) -> Objective:
        leaves, structure = jax.tree.flatten(self.summary(model, batch))
        xp = namespace(batch)
        axis = len(batch.shape) - 1
        weight = xp.ones((*batch.shape[:-1], 1), leaves[0].dtype)
        columns = (xp.expand_dims(leaf, axis) for leaf in leaves)
        function = _OfWholeSample(self.name, self.function, structure)
        return Objective(
            {"whole": Term(function, weight, *columns, broadcasts=False)}, is_dense=True
        )

    def fingerprint(self, model: BoundModel, values: np.ndarray, batch: Data) -> np.ndarray:
        parts = self.objective(model, batch.take(0), np.zeros(len(values), bool)).parts
        with float64():
            return np.asarray(_value(model, values, parts["whole"]))


@cached_jit(settings=1)
def _value(model: BoundModel, values: Array, term: Term) -> Array:
    return term.value(model.law_of(values, None))


@dataclass(frozen=True, repr=False)
class ClosedForm(_Own):
    is_traceable: bool = True  # else it runs on NumPy arrays, one sample at a time
    is_searched = False
    has_last_step = True

    def pinned(self, model: BoundModel, sample: Data, held: np.ndarray) -> Self:
        use = partial(_estimates, self.name, model, tuple(held.tolist()), np.ones(len(held)))
        try:
            with float64():
                return replace(
                    self, function=Pinned(self.function, use, self._example(model, sample))
                )
        except _ContractError:
            raise
        except Exception:  # NumPy and SciPy refuse a tracer in many ways; a true fault recurs
            return replace(self, function=Snapshot(self.function).copy(), is_traceable=False)

    def last_step(
        self, model: BoundModel, held: tuple[bool, ...], values: Array, summary: Any
    ) -> tuple[Array, Array]:
        if is_traced(summary) and not self.is_traceable:
            raise TypeError(f"for estimate, the method {self.name!r} {NOT_TRACEABLE}")
        found = _estimates(self.name, model, held, values, self.function, summary)
        params = dict(zip(model.names, found, strict=True))
        inside = [domains.contains(x, params[name], params) for name, x in model.domains.items()]
        xp = namespace(found)
        return found, xp.where(xp.stack(inside).all(), TRUSTED, _OUTSIDE)

    def last_steps(
        self, model: BoundModel, held: np.ndarray, values: np.ndarray, batch: Data, device: Device
    ) -> tuple[np.ndarray, np.ndarray]:
        settings = model, tuple(held.tolist())
        summaries = self.summary(model, batch)
        if self.is_traceable:
            lanes = max(1, _NUMBERS_AT_ONCE // model.rows_to_load(batch))
            step: Any = ClosedForm.last_step
            return for_each(step, (self, *settings), device, lanes, values, summaries)
        with np.errstate(all="ignore"):
            each = [
                self.last_step(*settings, row, jax.tree.map(lambda x, i=i: x[i].copy(), summaries))
                for i, row in enumerate(values)
            ]
        return np.array([found for found, _ in each]), np.array([doubt for _, doubt in each])

    def account(
        self, model: BoundModel, before: np.ndarray, after: np.ndarray, doubt: int
    ) -> str | None:
        if doubt == TRUSTED:
            return None
        found = show(dict(zip(model.names, after, strict=True)))
        return f"No estimate exists: the formula gives {found}, outside the range of {model.key}."

    def fingerprint(self, model: BoundModel, values: np.ndarray, batch: Data) -> np.ndarray:
        sample = jax.tree.map(lambda leaf: leaf[0], self.summary(model, batch))
        with float64(), np.errstate(all="ignore"):
            return np.array(list(_by_name(self.name, model, self.function(sample)).values()), float)


class _ContractError(TypeError):
    """The function ran, and gave the wrong thing."""


def _by_name(name: str, model: BoundModel, found: Any) -> dict[str, Any]:
    given = found.params if isinstance(found, Declared) else found
    if not isinstance(given, Mapping):
        raise _ContractError(
            f"the method {name!r} must give a dictionary of {', '.join(model.names)}, got {found!r}"
        )
    return model.flat(given)


def _estimates(
    name: str,
    model: BoundModel,
    held: tuple[bool, ...],
    values: Any,
    function: Callable[..., Any],
    sample: Any,
) -> Any:
    given = _by_name(name, model, function(sample))
    free = [each for each, is_held in zip(model.names, held, strict=True) if not is_held]
    if set(given) != set(free):
        raise _ContractError(
            f"the method {name!r} must give the free parameters of {model.key}, which are "
            f"{', '.join(free)}, but gives {', '.join(map(str, given))}"
        )
    for each in (each for each in free if np.size(given[each]) != 1):
        shape = np.shape(given[each])
        raise _ContractError(
            f"the method {name!r} must give one number for {each}, got shape {shape}"
        )
    xp = namespace(values, sample, given)
    entries = [given.get(each, value) for each, value in zip(model.names, values, strict=True)]
    return xp.stack([xp.asarray(each, values.dtype).reshape(()) for each in entries])


def rule_of(method: Method) -> Rule:
    kind = ClosedForm if method._is_closed else OwnObjective
    return kind(method.name, method._function, method.accepts)
