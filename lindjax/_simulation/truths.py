"""What a study draws its samples from: a law, or a model with its own sampler."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import jax
import numpy as np

from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.plans import Censored, Plan
from lindjax._data.sample import Sample
from lindjax._laws import bare, editions
from lindjax._laws.distribution import Distribution
from lindjax._laws.family import Family, families_in
from lindjax._models import streams
from lindjax._models.bound import BoundModel
from lindjax._models.tables import drawing, reading, vectors
from lindjax._models.tables.contract import Model
from lindjax._numerics import frozen
from lindjax._runtime.devices import Device
from lindjax._text.names import latex_text, typeset_law

_FAR = 1e30  # a time by which all but a cured share have failed
_PROBED_ROWS = 8


@dataclass(frozen=True)
class LawTruth:
    law: Distribution
    is_lasting: bool = True  # False for one that draws only a few samples
    is_law: ClassVar[bool] = True

    @property
    def identity(self) -> list[Any]:
        """A form that is the same in every process and release."""
        return _identify(self.law)

    @property
    def families(self) -> list[Any]:
        return families_in(self.law)

    @property
    def params(self) -> dict[str, Any]:
        return self.law.params if isinstance(self.law, Family) else {}

    @property
    def latex(self) -> str:
        law = self.law
        return typeset_law(law.key, law.params) if isinstance(law, Family) else latex_text(law)

    def draw(
        self, plan: Plan, keys: Sequence[np.ndarray], numbers: range, device: Device
    ) -> Lifetimes:
        """The keys are those of the lifetimes and of the censoring times."""
        return streams.run_plan(plan, self.law, keys, numbers, device, self.is_lasting)

    def check(self, drawn: Lifetimes) -> None:
        if drawn.lower.max() == np.inf and float(self.law.cdf(_FAR)) < 0.999:
            raise ValueError(
                f"some units of {self.law!r} never fail; end the test at a time, as with "
                "censor_time"
            )

    def underflows(self, drawn: Lifetimes) -> Any:
        return drawn.lower.min(axis=1) == streams.SMALLEST_DRAW

    def first_of(self, drawn: Lifetimes, fitted: BoundModel) -> Any:
        """As a user would pass it to `fit`."""
        data = lifetimes.take(drawn, 0)
        data = fitted.admitted(Sample(data)).times
        return data.lower if lifetimes.is_plain(data) else data

    def fingerprint(self, n: int) -> np.ndarray:
        """A law is known by its formulas."""
        return np.empty(0)


def _identify(node: Any) -> Any:
    if not isinstance(node, Distribution):
        return [_identify(item) for item in node] if isinstance(node, list) else repr(float(node))
    return [getattr(node, "key", type(node).__name__), *map(_identify, frozen.parts(node))]


@dataclass(frozen=True)
class ModelTruth:
    law: Model
    is_law: ClassVar[bool] = False

    @property
    def identity(self) -> list[Any]:
        return [self.law.key, *(repr(float(x)) for x in self.params.values())]

    @property
    def families(self) -> list[Any]:
        return [type(self.law)]

    @property
    def params(self) -> dict[str, Any]:
        return vectors.flattened(type(self.law), vectors.lengths_of(self.law), self.law.params)

    @property
    def latex(self) -> str:
        return typeset_law(self.law.key, self.params)

    def draw(self, plan: Plan, keys: Sequence[np.ndarray], numbers: range, device: Device) -> Any:
        if not (isinstance(plan, Censored) and plan.is_complete):
            raise ValueError(
                f"{type(self.law).__name__}.sample decides how its data are observed, so it takes "
                "no scheme, censor_rate, censor_time or censor_after"
            )
        return drawing.draw(self.law, keys[0], numbers, plan.draws, device)

    def check(self, drawn: Any) -> None:
        """A table that cannot be fitted counts as a failed replication."""

    def underflows(self, drawn: Any) -> Any:
        return False

    def first_of(self, drawn: Any, fitted: BoundModel) -> Any:
        return reading.first_of(drawn)

    def fingerprint(self, n: int) -> np.ndarray:
        """Some of its draws, by which an edit of the sampler shows."""
        table = reading.first_of(drawing.draw(self.law, streams.stream("probe"), range(1), n))
        numbers = (
            np.ravel(table[name]) for name in sorted(table) if table[name].dtype.kind in "biuf"
        )
        return np.concatenate([np.r_[x[:_PROBED_ROWS], x.sum()] for x in numbers], dtype=float)


Truth: TypeAlias = LawTruth | ModelTruth


def truth_of(law: Distribution | Model, is_lasting: bool = True) -> Truth:
    return ModelTruth(law) if isinstance(law, Model) else LawTruth(law, is_lasting)


def checked_truth(law: Any) -> Truth:
    """With a user's code as it is now."""
    if not isinstance(law, Distribution | Model) or law.batch_shape:
        raise TypeError(
            "each setting must be one law or model with its parameters, such as Lindley(2.0), got "
            f"{law!r}"
        )
    for family in truth_of(law).families:
        editions.current(family)  # which looks more closely than a law does for itself
    pinned = jax.tree.map(
        lambda x: np.array(x, float) if np.ndim(x) else float(x), frozen.pinned(law)
    )
    if isinstance(pinned, Family) and bare.is_integrated(pinned):
        bare.check_support(pinned, needs_moments=True)
    return truth_of(pinned)
