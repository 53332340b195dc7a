"""A series of counts, of which each keeps a part of the one before."""

from collections.abc import Mapping
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp
from scipy.special import gammaln

import lindjax as lj

Row = Mapping[str, Any]

_BURN_IN = 50
_USUAL_COUNT = 15  # series that stay below it share one program


def inar(family: type[lj.Family] | str) -> type[lj.Model]:
    """INAR(1), for the column `count` in order of time, given its first value.

    Each of the last count's units stays with probability `alpha`, and a count from the family
    arrives. A model has `arrivals`, `forecast(last, steps)` and `transition(last, count)`.
    """

    class Inar(lj.Model):
        alpha: Annotated[Any, lj.Domain(0.0, 1.0, closed=True)]
        arrivals: Annotated[lj.Family, lj.Part(family, of="counts")]

        column_domains = {"count": lj.Counts()}
        padded_columns = ("may_stay", "log_ways")
        has_independent_rows = False

        @classmethod
        def rows(cls, table: Row) -> Row:
            if np.ndim(table["count"]) != 1:
                raise ValueError("the column 'count' must be one series")
            before, now = table["count"][:-1, None], table["count"][1:, None]
            most = np.minimum(before, now)
            stay = np.arange(most.max(initial=_USUAL_COUNT) + 1)
            may_stay = stay <= most
            stay = stay * may_stay
            log_ways = gammaln(before + 1) - gammaln(stay + 1) - gammaln(before - stay + 1)
            pairs = {"before": before[:, 0], "now": now[:, 0]}
            return pairs | {"may_stay": may_stay, "log_ways": log_ways * may_stay}

        def log_likelihood(self, row: Row) -> Array:
            may_stay = row["may_stay"] > 0
            stay = jnp.where(may_stay, jnp.arange(len(may_stay)), 0)
            floats = jnp.finfo(row["log_ways"].dtype)  # their limits let alpha be exactly 0 or 1
            thinned = row["log_ways"] + stay * jnp.log(self.alpha + floats.tiny**0.25)
            thinned += (row["before"] - stay) * jnp.log(1 - self.alpha + floats.eps)
            return logsumexp(thinned + self.arrivals.log_prob(row["now"] - stay), where=may_stay)

        def transition(self, last: int, count: int) -> Array:
            """The probability that `count` comes next after `last`."""
            if not all(np.ndim(x) == 0 and x >= 0 and x % 1 == 0 for x in (last, count)):
                raise ValueError(f"transition takes two counts, got {last!r} and {count!r}")
            rows = self.rows({"count": np.array([last, count], float)})
            return jnp.exp(self.log_likelihood({name: x[0] for name, x in rows.items()}))

        def forecast(self, last: Any, steps: Any = 1) -> Array:
            """The mean count that many steps after `last`."""
            if np.any((np.asarray(steps) < 1) | (np.asarray(steps) % 1 > 0)):
                raise ValueError(f"steps must be whole and at least 1, got {steps!r}")
            kept = self.alpha ** np.arange(np.max(steps) + 1)
            arrived = self.arrivals.mean() * (jnp.cumsum(kept) - kept)
            return kept[np.asarray(steps, int)] * last + arrived[np.asarray(steps, int)]

        def sample(self, key: Array, n: int) -> Row:
            def step(count: Array, new: tuple[Array, Array]) -> tuple[Array, Array]:
                count = jax.random.binomial(new[0], count, self.alpha) + new[1]
                return count, count

            thinning, arriving = jax.random.split(key)
            length = _BURN_IN + n
            arrivals = self.arrivals.sample(arriving, length)
            first = jnp.round(arrivals.mean() / jnp.maximum(1 - self.alpha, 1 / length))
            counts = jax.lax.scan(step, first, (jax.random.split(thinning, length), arrivals))[1]
            return {"count": counts[_BURN_IN:]}

        @classmethod
        def start(cls, rows: Row) -> list[Row]:
            correlation = jnp.corrcoef(rows["before"], rows["now"])[0, 1]
            alpha = jnp.clip(jnp.nan_to_num(correlation), 0.1, 0.9)
            arrived = jnp.round(jnp.maximum(rows["now"] - alpha * rows["before"], 0))
            return [{"alpha": alpha} | each for each in cls.starts_of("arrivals", arrived)]

        def describe_edge(self) -> str | None:
            if self.alpha < 1e-6:
                return "There is no dependence: the counts are independent draws of the family."
            if self.alpha > 1 - 1e-6:
                return "No unit ever leaves, so the series only grows."
            return None

    return Inar
