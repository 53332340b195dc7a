"""The contract of an estimator, built in or the user's own."""

from collections.abc import Callable, Collection
from typing import Any, ClassVar

from lindjax._choices import check_choice
from lindjax._data.kinds import Kind

CENSORING = (Kind.RIGHT_CENSORED, Kind.INTERVAL_CENSORED, Kind.DELAYED_ENTRY)


class Method:
    """An estimator of your own, to use wherever a method's name can stand.

    Its standard errors and intervals come from the bootstrap.

    Args:
        name: what results and tables call it.
        objective: a JAX function `(law, x)` of a law and the sorted sample, to be minimised.
        estimate: or a closed form: a function of the sorted sample that gives the free
            parameters, as a dictionary or a law.
        accepts: any of "right-censored", "interval-censored" and "delayed entry". The function then
            gets sorted `Lifetimes` in place of x. Also "ranked sets", which are sorted whole. Other
            such data are refused.

    Example:
        >>> import lindjax as lj
        >>> by_median = lj.Method("median", estimate=lambda x: {"rate": 0.6931 / x[len(x) // 2]})
        >>> lj.fit("exponential", [3.0, 0.5, 1.0], by_median).params
        {'rate': 0.6931}
    """

    name: Any
    accepts: ClassVar[frozenset[str]]  # the kinds of data, beside complete continuous samples

    def __init__(
        self,
        name: str,
        objective: Callable[[Any, Any], Any] | None = None,
        *,
        estimate: Callable[[Any], Any] | None = None,
        accepts: str | Collection[str] = (),
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise TypeError(f"a method needs a name first, as in Method('mine', ...), got {name!r}")
        if (objective is None) == (estimate is None):
            raise TypeError(f"the method {name!r} needs either objective= or estimate=")
        if not callable(function := estimate if objective is None else objective):
            raise TypeError(f"the method {name!r} needs a function, got {function!r}")
        kinds = {accepts} if isinstance(accepts, str) else set(accepts)
        for kind in kinds:
            check_choice("kind of data", kind, map(str, (*CENSORING, Kind.RANKED_SETS)))
        if Kind.INTERVAL_CENSORED in kinds:
            kinds.add(Kind.RIGHT_CENSORED)
        self.name = name
        self.accepts = frozenset(map(str, [*kinds, Kind.COUNTS, Kind.TABLES]))  # type: ignore[misc]
        self._function = function
        self._is_closed = objective is None

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Method({self.name!r})"
