"""Maximum likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lindjax._data.kinds import Kind
from lindjax._data.rows import Data
from lindjax._methods.rule import Rule
from lindjax._models.bound import BoundModel
from lindjax._models.terms import Objective


@dataclass(frozen=True, repr=False)
class Likelihood(Rule):
    accepts = frozenset(Kind)
    is_mle = True
    has_information = True

    def arranged(self, batch: Data) -> Iterator[tuple[np.ndarray, Data]]:
        yield np.arange(batch.shape[0]), batch

    def objective(self, model: BoundModel, batch: Any, held: np.ndarray) -> Objective:
        return model.likelihood(batch)
