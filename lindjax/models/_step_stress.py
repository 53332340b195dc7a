"""A life test in which the stress is changed at given times."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

import lindjax as lj

Row = Mapping[str, Any]


def step_stress(
    family: type[lj.Family] | str,
    changes: Sequence[float] | float,
    stresses: Sequence[float] | None = None,
) -> type[lj.Model]:
    """Cumulative exposure, for the columns `time` and `event`.

    After each of the `changes` a unit ages `factor[j]` times faster than just before, and `life()`
    is its law under the first stress. Given the `stresses` of all the stages, the logarithm of the
    speed is instead linear in them, with `slope`, and `life(stress)` is the law under any.
    """
    begins = np.r_[0.0, changes]
    if len(begins) < 2 or not np.all((np.diff(begins) > 0) & np.isfinite(begins[1:])):
        raise ValueError(f"the changes must be positive times in rising order, got {changes!r}")
    levels = np.array(stresses or (), float)
    if stresses is not None and not (levels.shape == begins.shape and 0 < np.ptp(levels) < np.inf):
        raise ValueError(f"give a stress for each of the {len(begins)} stages, not all the same")
    lengths = np.diff(begins, append=np.inf)

    class StepStress(lj.Model):
        first_life: Annotated[lj.Family, lj.Part(family, of="lifetimes")]
        if stresses is None:
            factor: Annotated[lj.Positive, lj.Vector(len(begins) - 1)]
        else:
            slope: lj.Real

        column_domains = {"time": lj.Positive, "event": range(2)}
        event_column = "event"

        def speeds(self) -> Array:
            """How fast a unit ages in each stage."""
            if stresses is None:
                return jnp.cumprod(jnp.append(1, self.factor))
            return jnp.exp(self.slope * (levels - levels[0]))

        def life(self, stress: Any = None) -> lj.Distribution:
            """The law of a unit that stays under one stress: by default the first."""
            if stress is None:
                return self.first_life
            if stresses is None:
                raise ValueError("for the life under another stress, give step_stress the stresses")
            return self.first_life.rescale(jnp.exp(self.slope * (levels[0] - stress)))

        def log_likelihood(self, row: Row) -> Array:
            speeds = self.speeds()
            age = speeds @ jnp.clip(row["time"] - begins, 0, lengths)
            is_now = (begins < row["time"]) & (row["time"] <= np.append(begins[1:], np.inf))
            failure = self.first_life.log_prob(age) + jnp.where(is_now, jnp.log(speeds), 0).sum()
            return jnp.where(row["event"] == 1, failure, self.first_life.log_survival_function(age))

        def sample(self, key: Array, n: int) -> Row:
            speeds = self.speeds()
            reached = jnp.append(0, jnp.cumsum(speeds[:-1] * lengths[:-1]))
            age = self.first_life.sample(key, (n, 1))
            time = jnp.clip((age - reached) / speeds, 0, lengths).sum(axis=1)
            return {"time": time, "event": jnp.ones(n)}

        @classmethod
        def start(cls, rows: Row) -> list[Row]:
            own = {"factor": 1.0} if stresses is None else {"slope": 0.0}
            return [own | each for each in cls.starts_of("first_life", rows["time"])]

        def describe_edge(self) -> str | None:
            if np.ptp(np.log(self.speeds())) > 10:
                return "Some stage has no failure, so the data do not give its speed."
            return None

    return StepStress
