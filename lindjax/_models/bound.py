"""What the pipeline needs of any model. The defaults suit one that has only a likelihood."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from jax import Array

from lindjax._data.columns import Column
from lindjax._data.kinds import Kind
from lindjax._data.rows import Data, Rows
from lindjax._data.sample import Sample
from lindjax._laws import editions
from lindjax._laws.parameters import Declared
from lindjax._models.coordinates import Parametrised
from lindjax._models.terms import Objective, Parts
from lindjax._numerics.arrays import Numbers
from lindjax._runtime.devices import Device
from lindjax._solver.attempts import Attempts
from lindjax._solver.landscape import Landscape
from lindjax._solver.problem import Vector
from lindjax._text.names import symbol

S = TypeVar("S", Sample, Rows)


class Limit(NamedTuple):
    """What the law on an edge of the parameter space means."""

    words: str
    has_threshold: bool = False
    is_vague: bool = False  # nothing is known of it


APPROACHED = Limit(
    "The best law is one that the family only approaches: its curves hold, but the separate "
    "values of these parameters mean nothing.",
    is_vague=True,
)


class Searcher(Protocol):
    """What a model's own way of searching may ask of the estimator."""

    @property
    def held(self) -> np.ndarray: ...

    def for_model(self, model: "BoundModel") -> "Searcher": ...

    def load(self, batch: Data) -> Landscape: ...

    def starting_points(self, batch: Data, landscape: Landscape) -> np.ndarray: ...

    def search_alone(self, batch: Data, landscape: Landscape) -> Attempts:
        """The usual wide search."""


@dataclass(frozen=True)
class BoundModel(Parametrised, Generic[S]):
    """A family or a user's model, bound to the layout of its data.

    A `sample` is one data set, and a `batch` holds several along a first axis.
    """

    kinds: ClassVar[frozenset[Kind]] = frozenset()
    has_cdf: ClassVar[bool] = False  # of one variable, for each row
    has_close_starts: ClassVar[bool] = False  # close enough to centre a default prior
    is_far_quicker: ClassVar[bool] = False  # a quick form that single fits and refits use too

    # Reading and checking data

    @classmethod
    def of_sample(cls, family: type[Declared], data: object) -> tuple["BoundModel", S]:
        """From what a user passes, which is checked and copied as float64."""
        raise NotImplementedError

    @classmethod
    def of_traced(cls, family: type[Declared], data: object) -> tuple["BoundModel", S]:
        """The same for `estimate`: only the shapes are checked."""
        raise TypeError(f"{family.key} can be fitted only by lindjax.fit")

    @classmethod
    def of_batches(
        cls, family: type[Declared], data: object
    ) -> tuple["BoundModel", list[tuple[np.ndarray, S]]]:
        """The same for many samples: rectangular batches, and the numbers of their samples."""
        raise TypeError(f"{family.key} can be fitted only by lindjax.fit")

    @classmethod
    def of_study(cls, family: type[Declared], truth: Any, drawn: object) -> "BoundModel":
        """For a batch that the truth drew."""
        raise TypeError(f"{family.key} can be fitted only by lindjax.fit")

    def read_draws(self, drawn: object) -> S:
        """A batch, from a study's lifetimes or tables."""
        raise NotImplementedError

    def shown(self, sample: S) -> Any:
        """The data as a user gets them back."""
        raise NotImplementedError

    @property
    def data_kinds(self) -> frozenset[Kind]:
        """What a method must accept, whatever the sample."""
        return self.kinds

    @property
    def makes_rows(self) -> bool:
        """Whether its columns are derived from those that a user gave."""
        return False

    def admitted(self, sample: S) -> S:
        """The data as this model reads them."""
        return sample

    def condensed(self, batch: S) -> S:
        """The same likelihood from fewer rows."""
        return batch

    def grouped(self, batch: S) -> list[tuple[np.ndarray, S]]:
        """The same, as batches that are cheaper apart, with the places of their samples."""
        return [(np.arange(batch.shape[0]), batch)]

    def conditioned(self, sample: S) -> tuple[Self, S, Any]:
        """In a trace: the model in well-scaled coordinates, its sample, and whether they exist."""
        return self, sample, True

    def is_usable(self, batch: S) -> Any:
        """Whether each sample is valid, and could come from this model."""
        raise NotImplementedError

    def check(self, sample: S) -> None:
        """Raise for the first row that could not."""

    def check_formulas(self) -> None:
        """Raise for a mistake that would spoil every fit."""

    def check_unchanged(self, result: str) -> None:
        editions.check_unchanged(self.family, result)

    def fingerprint(self, values: np.ndarray, sample: S) -> np.ndarray:
        """Numbers by which a user's likelihood is known again. A family has its own."""
        return np.empty(0)

    def zeros(self, batch: S) -> Any | None:
        """The rows at an end of the support, where the density is a limit. None if none can be."""
        return None

    def accepts_zero(self, held: Vector, values: Array) -> Array:
        """Whether that limit is finite and positive."""
        raise NotImplementedError

    # Making the objective

    def likelihood(self, batch: S) -> Objective:
        raise NotImplementedError

    def adapted(self, objective: Objective) -> Objective:
        """An objective of lifetimes, without the checks that `is_usable` has made."""
        return objective

    def log_likelihood(self, values: np.ndarray, sample: S) -> float:
        raise NotImplementedError

    def as_argument(self, batch: S, is_censored: bool) -> Any:
        """Unweighted samples as a user's method gets them: a pytree of [sample, ...]."""
        raise NotImplementedError

    def matrix(self, batch: S) -> Any | None:
        """The columns of the linear predictors."""
        return None

    def extents(self, batch: S) -> Any:
        """[..., 2]: what each sample's thresholds must clear."""
        return np.ones((*batch.shape[:-1], 2))

    def fillers(self, batch: S) -> Any:
        """For each sample, a harmless value to stand in unused rows."""
        return np.zeros(batch.shape[:-1])

    def rows_to_load(self, sample: S) -> int:
        """The length of a plain sample that would take as much memory."""
        return sample.shape[-1]

    # Searching

    def starting_points(self, batch: S, extent: Numbers, device: Device) -> Any:
        """[coordinate, sample, start], on the host or in a trace."""
        raise NotImplementedError

    def search(self, searcher: Searcher, sample: S, batch: S, landscape: Landscape) -> Attempts:
        """For the best optimum of one sample, of which `batch` is the loaded form."""
        return searcher.search_alone(batch, landscape)

    def quick_form(self, parts: Callable[[], Parts]) -> "BoundModel | None":
        """One that is cheaper for terms like these, and right wherever its `holds_for` says so."""
        return None

    def holds_for(self, params: np.ndarray, batch: S, only_cdf: bool) -> np.ndarray:
        """For each sample. Only a quick form can fail to."""
        return np.ones(len(params), bool)

    @property
    def may_exclude_data(self) -> bool:
        """Whether some values of the parameters may give a valid row no probability."""
        return True

    @property
    def unscaled(self) -> np.ndarray:
        """The coordinates of whose natural size nothing is known."""
        return np.zeros(len(self.names), bool)

    def in_plain_units(self) -> Self:
        return self

    def in_units(self, units: np.ndarray) -> Self:
        """With its coordinates counted in these units, which are 1 unless `unscaled`."""
        return self

    def confined(self, limits: Sequence[tuple[str, float, float]]) -> Self:
        """In coordinates that keep each named threshold between two limits."""
        return self

    # Drawing samples like a given one

    @property
    def has_independent_rows(self) -> bool:
        """Whether a bootstrap may resample them, unless a plan forbids it."""
        return True

    def why_no_draws(self, sample: S) -> str | None:
        raise NotImplementedError

    def unlike_draws(self, values: np.ndarray, sample: S) -> str | None:
        """How the data differ from what `draw_like` gives, if that would mislead."""
        return None

    def as_units(self, sample: S) -> S:
        """With every frequency weight written out as repeated rows."""
        copies = sample.weights.astype(int)
        return sample.take(np.arange(len(copies)).repeat(copies)).weighted(None)

    def draw_like(
        self, values: np.ndarray, units: S, seed: object, numbers: range, device: Device
    ) -> S:
        """A batch with a sample for each number, observed as `units` were."""
        raise NotImplementedError

    # Covariates

    @property
    def covariates(self) -> dict[str, Column]:
        return {}

    @property
    def reference(self) -> np.ndarray | None:
        """The coded row to which `Fit.distribution` belongs, if it needs one."""
        return None

    def rows_of(self, sample: S) -> np.ndarray | None:
        """The coded rows of a sample."""
        return None

    def rows_at(self, table: object) -> Any:
        """The coded rows at which a quantity is asked for."""
        return None if table is None else self.code(table)

    def code(self, table: object) -> np.ndarray:
        raise ValueError("this fit has no covariates; its law is `distribution`")

    # What can be asked of a fit, and said of it

    def require_laws(self, what: str) -> None:
        raise ValueError(f"{what} needs a law's cdf, but {self.key} has only a likelihood")

    def require_cdf(self, what: str) -> None:
        self.require_laws(what)

    def expected_information(self, values: np.ndarray, sample: S) -> np.ndarray:
        raise ValueError(
            "the expected information is for one law of one variable; use the observed"
        )

    def has_dependent_scores(self, values: np.ndarray, held: np.ndarray, sample: S) -> bool:
        """Whether the expected information is singular there, as far as can be told."""
        return False

    def limit(self, values: np.ndarray, sample: S) -> Limit:
        return APPROACHED

    def meaning(self, values: np.ndarray) -> str | None:
        """What the model itself says of values on an edge, or where the information is singular."""
        return None

    def runaway_reason(self, best: Attempts, sample: S) -> str | None:
        """Why the data let a coefficient run away, if they do."""
        return None

    def failure_reason(self, attempts: Attempts, sample: S) -> str | None:
        """Why no start could be evaluated, if that is known."""
        return None

    def describe(self, method: str) -> str:
        return f" by {method}"

    def remarks(self, sample: S) -> list[str]:
        """What a fit should say of how the data were taken."""
        return []

    def faults_at(self, values: np.ndarray, sample: S) -> list[str]:
        """What is wrong with a user's formulas at these estimates."""
        return []

    def legend(self, params: Mapping[str, float]) -> list[str]:
        """What the estimates mean, where their names do not say."""
        return []

    def typeset(self, name: str) -> str:
        return symbol(name)
