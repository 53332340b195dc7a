from typing import Annotated, Any, Self

from jax import Array

from lindjax import Counts, Domain, Family
from lindjax.formulas import Tails, log, log1mexp, log1p


class Geometric(Family):
    """P(k) = p (1 - p)^k: the failures before the first success."""

    support = Counts()

    p: Annotated[Any, Domain(0.0, 1.0)]

    def log_prob(self, x: Array) -> Array:
        return log(self.p) + x * log1p(-self.p)

    def log_tails(self, x: Array) -> Tails:
        log_sf = (x + 1) * log1p(-self.p)
        return log1mexp(log_sf), log_sf

    def closed_mean(self) -> Array:
        return (1 - self.p) / self.p

    @classmethod
    def from_mean(cls, mean: Array) -> Self:
        return cls(1 / (1 + mean))

    @classmethod
    def start(cls, x: Array) -> Self:
        return cls(1 / (1 + x.mean()))
