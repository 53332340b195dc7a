"""The model in which a row's law depends on its covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lindjax._data.sample import Sample
from lindjax._laws.by_mean import ByMean
from lindjax._models import limits
from lindjax._models.bound import APPROACHED, Limit, Searcher
from lindjax._models.regression import legend, separation, starts
from lindjax._models.regression.linear import Linear
from lindjax._models.regression.predictors import TIME
from lindjax._models.regression.search import search_regression
from lindjax._models.starts import family_starts
from lindjax._numerics.arrays import Numbers
from lindjax._runtime.devices import Device
from lindjax._solver.attempts import Attempts
from lindjax._solver.landscape import Landscape
from lindjax._text.names import Typeset, latex_text, symbol


@dataclass(frozen=True)
class RegressionModel(Linear):
    def starting_points(self, batch: Sample, extent: Numbers, device: Device) -> Any:
        of_family = partial(family_starts, self.family, device=device)
        return starts.starting_points(self, batch, of_family)

    def search(
        self, searcher: Searcher, sample: Sample, batch: Sample, landscape: Landscape
    ) -> Attempts:
        if searcher.held[self.own :].any():
            return searcher.search_alone(batch, landscape)
        return search_regression(searcher, self, sample, landscape)

    @property
    def mean_form(self) -> ByMean | None:
        return self.form

    @property
    def pinned_scale(self) -> Mapping[str, float]:
        return self.shares.pinned if self.shares else {}

    def predictor_columns(self, sample: Sample) -> dict[str, np.ndarray]:
        matrix = self.matrix(sample)[sample.weights != 0]
        return {target: matrix[:, at] for target, at in zip(self.targets, self.blocks, strict=True)}

    def offset(self, sample: Sample) -> np.ndarray | float:
        return sample.beside[:, -1] if self.has_offset else 0.0

    def limit(self, values: np.ndarray, sample: Sample) -> Limit:
        return limits.by_density(self, values, sample) if self.reference is None else APPROACHED

    def runaway_reason(self, best: Attempts, sample: Sample) -> str | None:
        return separation.reason(self, best, sample)

    def describe(self, method: str) -> str:
        return " accelerated-failure-time model" if self.targets == (TIME,) else " regression"

    def remarks(self, sample: Sample) -> list[str]:
        count = self.predictors.unexposed
        ignored = [f"Ignored {count} row(s) with an exposure of 0 and a count of 0."] * (count > 0)
        return [*super().remarks(sample), *ignored]

    def legend(self, params: Mapping[str, float]) -> list[str]:
        return legend.links(self, params)

    def typeset(self, name: str) -> str:
        """A covariate's name stays text, even if it spells a Greek letter."""
        if name in self.own_domains:
            return symbol(name)
        target, _, column = name.partition(": ")
        if not column or target not in self.targets:
            return name
        return Typeset(name, f"{symbol(target).latex}: {latex_text(column)}")
