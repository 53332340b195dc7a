"""What the pipeline needs of any method. The defaults suit a distance from a complete sample."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from jax import Array

from lindjax._data import lifetimes
from lindjax._data.kinds import Kind
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.rows import Data
from lindjax._data.sample import Sample
from lindjax._methods.method import Method
from lindjax._models.bound import BoundModel
from lindjax._models.terms import Objective
from lindjax._runtime.devices import Device
from lindjax._runtime.programs import for_each
from lindjax._solver import search
from lindjax._solver.attempts import Attempts
from lindjax._solver.landscape import Landscape
from lindjax._text.names import latex_text

TRUSTED = 0  # the doubt of a last step that has none
_LANES = 16

_REFUSALS = {
    Kind.COUNTS: (
        "rests on the ranks of a continuous law, so it cannot fit counts; use 'mle' or 'lse'"
    ),
    Kind.ATOMS: "needs a continuous law, but this one has atoms; use 'mle'",
    Kind.PAIRS: "cannot fit pairs; the bivariate law is fitted by 'mle' only",
    Kind.COVARIATES: "cannot use covariates; use 'mle'",
    Kind.TABLES: "needs a law, which a Model lacks; use 'mle' or a Method of your own",
    Kind.FRACTIONAL_WEIGHTS: "needs whole weights, since each copy has its own rank",
}


@dataclass(frozen=True, repr=False)
class Rule(Method):
    """A method in the form that is run. It is hashable, since programs are compiled for it."""

    name: str
    accepts: ClassVar[frozenset[str]] = frozenset([Kind.FRACTIONAL_WEIGHTS, Kind.RANKED_SETS])
    is_own: ClassVar[bool] = False  # a user wrote it
    is_mle: ClassVar[bool] = False  # so profiles and likelihood ratios apply
    has_information: ClassVar[bool] = False  # the Hessian gives its standard errors
    has_influence: ClassVar[bool] = True  # its estimate is smooth in the weights of the rows
    takes_zeros: ClassVar[bool | None] = None  # None: if the density at 0 is finite and positive
    reads: ClassVar[Literal["cdf", "logs"] | None] = "logs"  # None: its error has no bound
    has_known_scale: ClassVar[bool] = True  # its curvature is like that of a likelihood
    may_have_kinks: ClassVar[bool] = False  # at which Newton's steps would stall
    takes_stand_in: ClassVar[bool] = True  # a large sample may be searched through a smaller one
    is_searched: ClassVar[bool] = True  # False for a closed form, which is a last step alone
    has_last_step: ClassVar[bool] = False

    @property
    def label(self) -> str:
        """Its name in LaTeX."""
        return latex_text(self.name.upper())

    def check_model(self, model: BoundModel) -> None:
        self.check_kinds(dict.fromkeys(sorted(model.data_kinds), ""))

    def check_kinds(self, kinds: Mapping[Kind, str]) -> None:
        for kind in (each for each in reversed(list(kinds)) if each not in self.accepts):
            refusal = _REFUSALS.get(kind, f"cannot use {kinds[kind]}; use 'mle'")
            raise ValueError(f"the method {self.name!r} {refusal}")

    def accepted(self, sample: Data, is_discrete: bool) -> Any:
        """The data, or an error. Events that are all 1 count as no censoring."""
        if (
            is_discrete
            and isinstance(sample, Sample)
            and (plan := lifetimes.plan_of(sample.times)) is not None
        ):
            raise ValueError(f"{plan!r} is a scheme for continuous laws, whose values never tie")
        if not self.is_mle:
            sample = sample.narrowed()
        self.check_kinds(sample.kinds)
        return sample

    def pinned(self, model: BoundModel, sample: Data, held: np.ndarray) -> Self:
        """With a user's function as it is now, once it has run on samples like this one."""
        return self

    def arranged(self, batch: Data) -> Iterator[tuple[np.ndarray, Data]]:
        """The batches that `objective` takes on the host, with the places of their samples."""
        yield np.arange(batch.shape[0]), batch.in_order()

    def for_trace(self, sample: Data) -> Data:
        """The same for `estimate`, whose one sample may be traced."""
        return sample

    def objective(self, model: BoundModel, batch: Any, held: np.ndarray) -> Objective:
        """In NumPy or in JAX, for one sample or a batch."""
        rule = self.for_counts if Kind.COUNTS in model.data_kinds else self
        return model.adapted(rule(batch.times))

    @property
    def for_counts(self) -> "Rule":
        return self

    def __call__(self, data: Lifetimes) -> Objective:
        """Ranks and weights are worked out here once, so the solver sees nothing but columns."""
        raise NotImplementedError

    def search_widely(
        self, landscape: Landscape, samples: np.ndarray, points: np.ndarray, held: np.ndarray
    ) -> Attempts:
        return search.search_widely(landscape, samples, points, held)

    def judged(self, attempts: Attempts) -> Attempts:
        """With those that the method cannot accept marked as failed."""
        return attempts

    def failure_reason(self, model: BoundModel, held: np.ndarray, attempts: Attempts) -> str | None:
        return None

    def remarks(self, sample: Any) -> list[str]:
        """What a fit should say of how the method suits this sample, or batch."""
        return []

    def summary(self, model: BoundModel, batch: Data) -> Any:
        """What the last step needs of each sample: a pytree of [sample, ...]."""
        raise NotImplementedError

    def last_step(
        self, model: BoundModel, held: tuple[bool, ...], values: Array, summary: Any
    ) -> tuple[Array, Array]:
        """In JAX: one sample's estimates from those of the search, and a code for any doubt."""
        raise NotImplementedError

    def last_steps(
        self, model: BoundModel, held: np.ndarray, values: np.ndarray, batch: Data, device: Device
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same on the host, for a row of values for each sample."""
        settings = self, model, tuple(held.tolist())
        return for_each(_last_step, settings, device, _LANES, values, self.summary(model, batch))

    def account(
        self, model: BoundModel, before: np.ndarray, after: np.ndarray, doubt: int
    ) -> str | None:
        """What the last step did, or why it gave no estimate."""
        return None

    def fingerprint(self, model: BoundModel, values: np.ndarray, batch: Data) -> np.ndarray:
        """Numbers by which a user's function is known again, from a batch of one sample."""
        return np.empty(0)


def _last_step(rule: Rule, *arguments: Any) -> Any:
    return rule.last_step(*arguments)
