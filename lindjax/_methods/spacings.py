"""The maximum product of spacings."""

from dataclasses import dataclass

from lindjax._data import lifetimes
from lindjax._data.kinds import Kind
from lindjax._data.lifetimes import EXACT, Lifetimes, open_end, replaced, weights_of
from lindjax._methods.ranks import rank
from lindjax._methods.rule import Rule
from lindjax._models import censoring
from lindjax._models.censoring import off_zero
from lindjax._models.terms import Objective, Term
from lindjax._numerics.arrays import namespace


@dataclass(frozen=True, repr=False)
class Spacings(Rule):
    accepts = Rule.accepts | {Kind.RIGHT_CENSORED}

    def __call__(self, data: Lifetimes) -> Objective:
        xp = namespace(data)
        failures = data
        if lifetimes.censoring_of(data) != EXACT:
            failures = replaced(data, weights=xp.where(data.upper == xp.inf, 0, weights_of(data)))
        x, weights, _, _ = rank(failures)
        edge = xp.ones_like(x[..., :1])
        start = xp.concatenate([open_end(data) * edge, x], axis=-1)
        end = xp.concatenate([x, xp.inf * edge], axis=-1)
        weights = xp.concatenate([weights + 0 * x, edge], axis=-1)

        # In a gap of no width, or of too little to survive subtraction, the density stands in.
        width = xp.where(end < xp.inf, end - start, xp.inf)
        size = xp.where(start > -xp.inf, xp.abs(start), 0)
        is_wide = width > float(xp.finfo(x.dtype).eps) ** 0.5 * size
        gaps = ((weights != 0) & is_wide).astype(x.dtype)
        slivers = (weights != 0) & ~is_wide & (width > 0)
        points = off_zero(xp.concatenate([x, x[..., -1:]], axis=-1), data)
        parts = {
            "between": Term(censoring.between, gaps, start, end),
            "density": Term(censoring.density, weights - gaps, points),
        }
        if lifetimes.censoring_of(data) != EXACT:
            columns = (xp.concatenate([x, 0 * edge], axis=-1) for x in censoring.survivors(data))
            parts["survival"] = Term(censoring.survival, *columns)
        return Objective(parts, -xp.log(xp.where(slivers, width, 1)).sum(axis=-1))
