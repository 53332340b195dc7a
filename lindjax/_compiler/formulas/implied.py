"""The ends of the support that a formula shows, such as the mu of 1 - exp(-theta (x - mu)).

A candidate is an x at which some part of the formula is 0 or 1. It is an end if the law begins or
stops there at every trial value of the parameters.
"""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from lindjax._compiler.formulas import inversion
from lindjax._compiler.formulas.evaluation import Evaluation
from lindjax._compiler.formulas.reading import run_on_host
from lindjax._compiler.formulas.scaled import Arithmetic
from lindjax._compiler.formulas.terms import Algebra, Term
from lindjax._compiler.formulas.translation import Translation

Kind: TypeAlias = Literal["cdf", "survival", "density"]
Ends: TypeAlias = tuple[Term | None, Term | None]  # in the parameters, which are inputs from 1 on

_STEPS = np.array([-0.5, -1e-3, 1e-12, 1e-3])  # into the support, relative to the candidate
_LOG_GRID = np.linspace(-60, 20, 801)
_WHOLE = 1e-4  # the mass that a law may miss on that grid
_MOST_TERMS = 400
_ROUNDING = 1e-9


def moving_ends(
    formula: Any, kind: Kind, in_logs: bool, signs: Sequence[int], trials: np.ndarray
) -> Ends:
    """`formula(x, *parameters)` is traced for scalars, and `trials` is [parameter, trial]."""
    algebra = Algebra()
    inputs = [algebra.make("input", detail=j, sign=sign) for j, sign in enumerate([0, *signs])]
    translation = Translation(algebra, lambda *_: False)
    (written,) = translation.of(formula, inputs)
    margins = [each.operands[0] - each.operands[1] for each in translation.comparisons]
    candidates = _candidates([*inversion.parts_of(written), *margins], inputs[0])
    if not any(map(inversion.inputs_of, candidates)):
        return None, None
    value = algebra.exp(written) if in_logs else written
    with np.errstate(all="ignore"):
        places = _places(candidates, trials)
        inward = np.multiply.outer(np.outer([1, -1], _STEPS), np.abs(places))
        begins, stops = (
            _begins(heights, kind, side).all(axis=-1)
            for side, heights in enumerate(_heights(value, places + inward, trials))
        )
        # Below 0, a formula that makes a whole law from 0 on may do anything.
        is_stray = (places < 0) & _is_whole_from_zero(value, kind, trials)
        lower = _first(candidates, begins & (places > 0).any(axis=-1) & ~is_stray.any(axis=-1))
        start = 0 if lower is None else _places([lower], trials)
        upper = _first(candidates, stops & (places > start).all(axis=-1))
    moves = any(end and inversion.inputs_of(end) for end in (lower, upper))
    return (lower, upper) if moves else (None, None)


def _candidates(terms: list[Term], x: Term) -> list[Term]:
    """The simplest first."""
    algebra = x.algebra
    ordered = sorted(terms, key=algebra.place)[:_MOST_TERMS]
    roots = (
        inversion.solved(term, at, x) for term in ordered for at in (algebra.zero, algebra.one)
    )
    found = [root for root in dict.fromkeys(roots) if root and inversion.is_plain(root)]
    return sorted(found, key=lambda root: len(inversion.parts_of(root)))


def _places(candidates: list[Term], trials: np.ndarray) -> np.ndarray:
    """[candidate, trial]."""
    parameters = dict(enumerate(trials, 1))
    return np.array([inversion.value_of(x, parameters, np) + 0 * trials[0] for x in candidates])


def _heights(value: Term, x: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """The trials run along the last axis."""
    inputs = np.broadcast_arrays(x, *trials)
    flat = [each.ravel() for each in inputs]
    evaluation = Evaluation(Arithmetic(np, np.float64), flat, [], run_on_host)
    found = np.broadcast_to(evaluation.of(value).value, flat[0].shape).reshape(inputs[0].shape)
    return np.where(np.isfinite(x), found, np.nan)


def _is_whole_from_zero(value: Term, kind: Kind, trials: np.ndarray) -> np.ndarray:
    x = np.exp(_LOG_GRID)[:, None]
    heights = _heights(value, x, trials)
    if kind == "density":
        total = np.nansum(heights * x, axis=0) * (_LOG_GRID[1] - _LOG_GRID[0])
        return np.abs(total - 1) < _WHOLE
    return np.abs(heights[0] - (kind == "survival")) < _WHOLE


def _begins(heights: np.ndarray, kind: Kind, side: int) -> np.ndarray:
    """Whether the law has mass just inside and none outside."""
    if kind == "density":
        far, outside, _, inside = heights
        return (inside > 0) & (inside < np.inf) & ~(outside > 0) & ~(far > 0)
    _, outside, first, inside = heights if (kind == "cdf") == (side == 0) else 1 - heights
    starts_at_zero = (first > -_ROUNDING) & (first < 0.2 * inside) & (inside < 1)
    return starts_at_zero & (inside > 1e-3 * _ROUNDING) & ~((outside > 0) & (outside < first))


def _first(candidates: list[Term], holds: Any) -> Term | None:
    return candidates[int(holds.argmax())] if holds.any() else None
