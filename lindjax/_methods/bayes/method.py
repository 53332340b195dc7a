"""Bayes as a method."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from lindjax._data.kinds import Kind
from lindjax._methods.bayes.losses import Loss
from lindjax._methods.method import Method


@dataclass(frozen=True)
class Bayes(Method):
    """A method of `fit_many` and `simulate`: the estimate of least posterior expected loss.

    Args:
        prior: as for `posterior`: a law or a log-density function for any of the parameters.
        loss: "squared" gives the mean, "absolute" the median, "linex" -log(E exp(-c t)) / c, and
            "entropy" (E t ** -q) ** (-1 / q).
        shape: c or q.
        level: of the credible intervals.
        name: what tables call it.

    Example:
        >>> import lindjax as lj
        >>> bayes = lj.Bayes({"rate": lj.Gamma(1.0, 2.0)})
        >>> lj.fit_many("exponential", [[1.0, 2.0, 3.0]], bayes).params["rate"].round(4).tolist()
        [0.5]
    """

    prior: Mapping[str, Any] | None = None
    loss: str = "squared"
    shape: float | None = None
    _: KW_ONLY
    level: float = 0.95
    name: str | None = None
    accepts = frozenset(map(str, Kind))

    def __post_init__(self) -> None:
        Loss(self.loss, self.shape)
        if not 0 < self.level < 1:
            raise ValueError(f"level must lie between 0 and 1, such as 0.95, got {self.level!r}")

    def __hash__(self) -> int:
        return hash((self.loss, self.shape, self.level, self.name))

    def __str__(self) -> str:
        shape = "" if self.shape is None else f"({self.shape:g})"
        return self.name or ("bayes" if self.loss == "squared" else f"bayes_{self.loss}{shape}")
