"""A sample of strengths and one of stresses, whose laws may share parameters."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import lindjax as lj

Row = Mapping[str, Any]


def stress_strength(
    strength: type[lj.Family] | str,
    stress: type[lj.Family] | str,
    shared: Sequence[str] | str = (),
    *,
    stress_share: float = 0.5,
) -> type[lj.Model]:
    """Two independent samples, in the columns `time`, `event` and `is_stress`.

    Both laws have one value of each `shared` parameter. A model has `laws`, by "strength" and
    "stress", and `reliability(s, k)`. In a study, `stress_share` of the n rows are stresses.
    """
    if not 0 < stress_share < 1:
        raise ValueError(f"stress_share must lie between 0 and 1, got {stress_share!r}")
    both = lj.Part({"strength": strength, "stress": stress}, shared=shared, of="continuous values")

    class StressStrength(lj.Model):
        laws: Annotated[dict[str, lj.Family], both]

        column_domains = {"time": lj.Real, "event": range(2), "is_stress": range(2)}
        event_column = "event"
        censored_by = "is_stress"

        def log_likelihood(self, row: Row) -> Array:
            t = row["time"]
            of_strength, of_stress = (
                jnp.where(row["event"] == 1, law.log_prob(t), law.log_survival_function(t))
                for law in self.laws.values()
            )
            return jnp.where(row["is_stress"] == 1, of_stress, of_strength)

        def reliability(self, s: int = 1, k: int = 1) -> Array:
            """The probability that at least s of k strengths exceed one stress."""
            if not 1 <= s <= k:
                raise ValueError(f"a system needs 1 <= s <= k, got s = {s} and k = {k}")
            deciding = self.laws["strength"].order_statistic(k - s + 1, k)
            return deciding.probability_greater(self.laws["stress"])

        def redraw(self, key: Array, row: Row) -> Row:
            shape = jnp.shape(row["is_stress"])
            pairs = zip(self.laws.values(), jax.random.split(key), strict=True)
            strengths, stresses = (law.sample(each, shape) for law, each in pairs)
            time = jnp.where(row["is_stress"] == 1, stresses, strengths)
            return {"time": time, "event": jnp.ones(shape)}

        def sample(self, key: Array, n: int) -> Row:
            design = {"is_stress": np.arange(n) >= round(n * (1 - stress_share))}
            return {**self.redraw(key, design), **design}

        @classmethod
        def start(cls, rows: Row) -> list[dict[str, Array]]:
            each = (jnp.where(rows["is_stress"] == side, rows["time"], jnp.nan) for side in (0, 1))
            return cls.starts_of("laws", *each)

    return StressStrength
