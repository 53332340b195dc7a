"""Why the data let a coefficient run away."""

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.sample import Sample
from lindjax._models.regression.linear import Linear
from lindjax._models.regression.predictors import TIME
from lindjax._solver.attempts import Attempts
from lindjax._solver.status import Status


def reason(model: Linear, best: Attempts, sample: Sample) -> str | None:
    """Some laws have tails so thin that the search comes to rest before it has gone far."""
    fit = best.descent.best
    times = sample.times
    used = lifetimes.weights_of(times) != 0
    for axis in fit.axes.T[fit.curvatures < min(1e-4, 1e-6 * fit.curvatures.max() + 1e-7)]:
        matrix = model.matrix(sample)
        direction = axis[model.own :]
        moves = np.array([np.abs(matrix[:, at] @ direction[at]) for at in model.blocks])
        affected = used & (moves.max(axis=0) > 0.01)
        if not affected.any():
            continue
        lower = times.lower[affected]
        upper = times.upper[affected]
        rows = f"the {affected.sum()} rows that this affects"
        target = model.targets[np.argmax(moves.max(axis=1))]
        if model.support.is_discrete and (upper < model.support.lower + 1).all():
            return (
                f"All {rows} have the count {model.support.lower:g}, so it is bounded on one side "
                "only."
            )
        if ((upper == np.inf) | (lower == lifetimes.open_end(times)))[
            upper != lifetimes.open_end(times)
        ].all():
            return (
                f"No failure time is known for any of {rows}, as in a level without failures, so "
                "it is bounded on one side only."
            )
        if best.descent.status == Status.BOUNDARY and affected.sum() < used.sum():
            what = "time scale" if target == TIME else target
            return f"Nothing in {rows} keeps their {what} from the end of its range."
    return None
