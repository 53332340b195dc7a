"""What only the problem can say of attempts that have ended, on the host or in a trace."""

from lindjax._solver import walls
from lindjax._solver.attempts import Attempts
from lindjax._solver.problem import Batch, Problem
from lindjax._solver.selection import mark_spikes_at_zero


def reviewed(
    problem: Problem, attempts: Attempts, has_zero: Batch | None, has_ended: bool = True
) -> Attempts:
    """One that rests on a threshold has converged, and one on a spike at 0 is unbounded."""
    descent = attempts.descent
    if problem.has_moving_wall:
        toward = problem.toward_walls(descent.best.point, attempts.held > 0, attempts.context)
        descent = walls.settled(descent, toward)
    if has_zero is not None:
        descent = mark_spikes_at_zero(descent, has_zero)
    attempts = attempts._replace(descent=descent)
    return problem.reviewed(attempts) if has_ended else attempts
