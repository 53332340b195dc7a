"""The cdf of a density at a sorted sample, as one running sum of short integrals.

Each row gets the panel that ends at its value. Rows without weight add the two tails and cut wide
gaps. The panels depend only on the data, and are sound for a law whose mass they add up to one.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._compiler.formulas.reading import keeping_noise
from lindjax._data.lifetimes import Lifetimes, weights_of
from lindjax._laws import bare
from lindjax._laws.family import Family
from lindjax._laws.law import Law
from lindjax._laws.parameters import Declared
from lindjax._laws.ranges import Support, support_of
from lindjax._laws.supports import from_line, to_line
from lindjax._models.terms import Objective, Parts
from lindjax._numerics import frozen
from lindjax._numerics.elementary import log, log1p
from lindjax._numerics.logspace import Tails
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.recipes import remembered
from lindjax._runtime.scope import float64

PANELS = "panels"
_OF_ONE_POINT = {"squares", "tails", "survival"}  # terms that need the tails at one value
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# Further edges, in units of the way from the median to the extreme of that side.
_CUTS = np.arange(1, 7) / 7
_BELOW = np.r_[_CUTS, 1 + np.cumsum(2.0 ** np.arange(10)) / 8]
_ABOVE = np.r_[_CUTS, 1 + np.cumsum(1.5 ** np.arange(16)) / 16]
FURTHER_ROWS = len(_BELOW) + len(_ABOVE)
_FARTHEST = 600.0  # on the line of the support
_LEAST_LOG = -700.0
_SOUND_CDF = 1e-8
_SOUND_LOG = 1e-6  # of the survival function at the greatest value
_LANES = 2**13


@remembered
def is_integrated(family: Any) -> bool:
    support = support_of(family)
    with float64():
        law = family.from_unconstrained(np.zeros(len(family.parameter_names)))
        return support.is_fixed and not support.is_discrete and bare.is_integrated(law)


def serves(parts: Parts) -> bool:
    asking = parts.keys() - {"density"}
    return len(asking) == 1 and asking <= _OF_ONE_POINT


def _ends(x: np.ndarray, is_used: np.ndarray, support: Support) -> np.ndarray:
    """On the line: of the panels of the rows, and then of the further ones."""
    t = np.where(is_used, to_line(x, support.lower, support.upper), np.nan)
    ordered = np.sort(t, axis=-1)
    count = is_used.sum(axis=-1, keepdims=True)
    least = ordered[:, :1]
    middle, most = (np.take_along_axis(ordered, at, -1) for at in (count // 2, count - 1))
    shortest = (most - least) / 8
    below = middle - np.maximum(middle - least, shortest) * _BELOW
    above = middle + np.maximum(most - middle, shortest) * _ABOVE
    return np.clip(np.hstack([np.where(is_used, t, least), below, above]), -_FARTHEST, _FARTHEST)


def _panels(ends: np.ndarray) -> list[np.ndarray]:
    """From sorted ends: the half of each width, and the nodes."""
    half = np.diff(ends, prepend=ends[:, :1]) / 2
    return [half, *(ends + half * (node - 1) for node in _NODES)]


def with_panels(objective: Objective, support: Support) -> Objective:
    parts = objective.parts
    (asking,) = parts.keys() - {"density"}
    x = parts[asking].arguments[0]
    is_used = sum(np.abs(term.weight) for term in parts.values()) + np.zeros_like(x) != 0
    ends = _ends(x, is_used, support)
    order = np.argsort(ends, axis=-1, kind="stable")
    further = np.zeros((len(x), ends.shape[1] - x.shape[1]))

    def arranged(column: np.ndarray) -> np.ndarray:
        return np.take_along_axis(np.hstack([np.broadcast_to(column, x.shape), further]), order, -1)

    panels = _panels(np.take_along_axis(ends, order, -1))
    return objective._replace(parts=jax.tree.map(arranged, parts) | {PANELS: panels})


def _height(law: Law, t: Array) -> Array:
    x, log_slope = from_line(t, *bare.support(law))
    with keeping_noise(True):
        log_height = bare.log_prob(law, x) + log_slope
    return jnp.where((log_height > _LEAST_LOG) & (log_height < jnp.inf), jnp.exp(log_height), 0)


def mass(law: Law, half: Array, *nodes: Array) -> Array:
    """Of a panel."""
    pairs = zip(_WEIGHTS.tolist(), nodes, strict=True)
    return half * sum(weight * _height(law, t) for weight, t in pairs)


class Reached(Law):
    """A law at a value whose cdf is known."""

    def __init__(self, law: Law, cdf: Array) -> None:
        self.law = law
        self.cdf = cdf

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        return bare.log_prob(self.law, x), (log(self.cdf), log1p(-self.cdf))

    def _cdf(self, x: Array) -> Array:
        return self.cdf

    def _support(self) -> tuple[Any, Any]:
        return bare.support(self.law)


@cached_jit(settings=1)
def _masses(family: type[Family], columns: Array) -> Array:
    """From rows of parameters, and then of half widths and ends."""
    *params, half, end = columns
    law = frozen.unchecked(family, *params)
    return half * (_WEIGHTS @ _height(law, end + half * (_NODES[:, None] - 1)))


def hold_over(
    family: type[Declared], params: np.ndarray, times: Lifetimes, only_cdf: bool
) -> np.ndarray:
    """For each sample, whether its panels hold all the mass of its law."""
    is_used = np.broadcast_to(weights_of(times) != 0, times.lower.shape)
    with np.errstate(all="ignore"):
        ends = _ends(times.lower, is_used, support_of(family))
    most = ends[:, : len(times)].max(axis=1, keepdims=True)
    ends = np.sort(ends, axis=-1)
    half = np.diff(ends, prepend=ends[:, :1]) / 2
    columns = np.broadcast_arrays(*params.T[..., None], half, ends)
    flat = np.pad(np.reshape(columns, (len(columns), -1)), ((0, 0), (0, -ends.size % _LANES)))
    pieces = [_masses(family, x) for x in np.split(flat, flat.shape[1] // _LANES, axis=1)]
    masses = np.concatenate(pieces)[: ends.size].reshape(ends.shape)
    allowed = _SOUND_CDF if only_cdf else _SOUND_LOG * (masses * (ends > most)).sum(axis=1)
    return np.abs(masses.sum(axis=1) - 1) < allowed
