"""A user's family as it is at one moment.

An edition is a private subclass that holds a snapshot of the family's code. Programs, workers and
results know only editions, so an edit makes a new one and leaves the old one as it was.
"""

import copyreg
import inspect
import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from lindjax._numerics.arrays import Numbers
from lindjax._runtime.identity import CodeName, digest_of_trace
from lindjax._runtime.scope import float64
from lindjax._runtime.snapshots import Snapshot, is_copy

T = TypeVar("T", bound=type)

_MOST_EDITIONS = 256
_POINTS = np.ones(32)
_POINTWISE = (
    "log_prob",
    "prob",
    "log_tails",
    "log_cdf",
    "cdf",
    "log_survival_function",
    "cumulative_hazard",
    "survival_function",
    "hazard",
    "quantile",
)


class _Entry(NamedTuple):
    edition: Any
    snapshot: Snapshot


_editions: dict[bytes, _Entry] = {}
_lock = threading.RLock()


def current(family: T, retrace: bool = True) -> T:
    """The edition for the code as it is now. A built-in family, or an edition, is its own.

    With `retrace`, it also sees a change in something that no snapshot holds, such as a file.
    """
    if not is_users(family):
        return family
    snapshot = Snapshot(family, _subclass)
    with _lock:
        known = _editions.pop(snapshot.key, None)
        may_drift = retrace or not snapshot.is_complete
        if known is None or (may_drift and _has_drifted(known.edition)):
            known = _Entry(_edition(family, snapshot), snapshot)
        _editions[snapshot.key] = known
        if len(_editions) > _MOST_EDITIONS:
            del _editions[next(iter(_editions))]
    return known.edition


def is_users(family: type) -> bool:
    """Whether this is a class that a user may edit."""
    if is_copy(family):
        return False
    is_made_of_theirs = any(map(is_users, vars(family).get("_made_of", ())))
    return is_made_of_theirs or not family.__module__.startswith("lindjax.")


def original(family: T) -> T:
    """The class as the user knows it."""
    return vars(family).get("_original", family)


def check_unchanged(family: type, result: str) -> None:
    if is_copy(family) and _has_drifted(family):
        raise drift_error(family.key, result)  # type: ignore[attr-defined]


def drift_error(key: str, result: str) -> ValueError:
    return ValueError(
        f"the formulas of {key} read something that cannot be kept, such as a data frame or "
        f"a file, and it has changed since this {result}; run it again"
    )


def without_copy(family: T) -> T:
    """An edition of its own, for code that works only where it stands."""
    return _subclass(original(family), ())


def _edition(family: Any, snapshot: Snapshot) -> Any:
    try:
        edition = snapshot.copy()
    except Exception:  # a user's class may refuse a subclass, or an object its copy
        edition = family
    if edition is not family:
        edition._guard_formulas()
        edition._traces = _traces(edition)
    # Code that looks names up as it runs fails in a copy, and then stays as it is.
    if edition is family or not _runs_like(edition, family):
        edition = without_copy(family)
        edition._traces = _traces(edition)
    elif edition._traces and (code := snapshot.lasting_digest()):
        edition._name = CodeName(repr([code, edition._traces]), partial(_has_drifted, edition))
    return edition


def _runs_like(edition: Any, family: Any) -> bool:
    failed = [name for name, digest in edition._traces.items() if digest is None]
    calls = _calls(family)
    return all(name not in calls or _digest(family, calls[name]) is None for name in failed)


def _has_drifted(edition: Any) -> bool:
    return "_traces" in vars(edition) and edition._traces != _traces(edition)


def _traces(family: Any) -> dict[str, str | None]:
    return {name: _digest(family, call) for name, call in _calls(family).items()}


def _calls(family: Any) -> dict[str, Callable[[Any, Any], Any]]:
    """Each thing that a user may write, as a function of a law and some points."""
    if not hasattr(family, "_written"):
        return {}  # a model's likelihood needs a row, so it is traced when it meets a table

    def from_mean(law: Any, x: Any) -> Any:
        return law.from_mean(*x[: len(inspect.signature(law.from_mean).parameters)])

    def defined(law: Any, x: Numbers) -> Any:
        definition = law.definition()
        return definition and definition._log_prob(x)

    formulas: dict[str, Any] = {name: partial(_pointwise, name) for name in _POINTWISE}
    formulas["quantile_of_tails"] = lambda law, x: law._call("quantile_of_tails", (x, x))
    formulas["sample"] = lambda law, x: law._call("sample", jax.random.key(0), x.shape)
    return {name: call for name, call in formulas.items() if name in family._written} | {
        "definition": defined,
        "support": lambda law, x: (law._support(), law._is_valid()),
        "start": lambda law, x: law.start(x),
        "closed": lambda law, x: (law._moment(x[0]), law._mean(), law._mode()),
        "from_mean": lambda law, x: law.from_mean and from_mean(law, x),
    }


def _pointwise(name: str, law: Any, x: Numbers) -> Any:
    return law._call(name, x)


def _digest(family: Any, call: Callable[[Any, Any], Any]) -> str | None:
    """None for a formula that cannot be traced. Whoever needs it reports why."""
    values = np.ones(len(family.parameter_names))
    try:
        with float64():
            traced = jax.make_jaxpr(lambda at, x: call(family._unchecked(*at), x))(values, _POINTS)
        return digest_of_trace(traced)
    except Exception:
        return None


def _subclass(cls: type, parents: tuple[type, ...]) -> Any:
    body = {name: getattr(cls, name) for name in ("__module__", "__qualname__", "__doc__")}
    body |= {"_original": cls, "key": getattr(cls, "key", None)}
    # A parent of another metaclass has an edition's metaclass of its own.
    others = (type(each) for each in parents if type(original(each)) is not type(cls))
    return _metaclass(type(cls), *dict.fromkeys(others))(cls.__name__, (cls, *parents), body)


@cache
def _metaclass(*usual: type) -> type:
    """A plain pickle holds no code, so it names the user's class."""
    metaclass = type("Edition", usual, {})
    copyreg.pickle(metaclass, lambda edition: (_unpickled, (original(edition), id(edition))))  # type: ignore[arg-type, return-value]
    return metaclass


def _unpickled(family: type, address: int) -> type:
    editions: list[type] = type.__subclasses__(family)
    same = (each for each in editions if id(each) == address)
    return next(same, None) or current(family)
