"""Units that fail from the first of several independent causes."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import lindjax as lj

Row = Mapping[str, Any]

_LEVELS = 1 / (1 + np.exp(-np.sinh(np.linspace(-4, 4, 41))))  # they crowd toward both ends
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def competing_risks(families: Sequence[type[lj.Family] | str]) -> type[lj.Model]:
    """A latent lifetime for each family, for the columns `time` and `cause`.

    The cause is 0 for a censored time, and otherwise 1, 2 and so on. A model has `laws`,
    `cumulative_incidence(cause, t)` and `survival_function(t)`.
    """
    if isinstance(families, str | type) or len(families) < 2:
        raise ValueError("competing_risks needs a list of families, one for each of the causes")
    causes = range(1, len(families) + 1)

    class CompetingRisks(lj.Model):
        laws: Annotated[list[lj.Family], lj.Part(list(families), of="lifetimes")]

        column_domains = {"time": lj.Positive, "cause": range(causes.stop)}
        event_column = "cause"

        def log_likelihood(self, row: Row) -> Any:
            t = row["time"]
            return sum(
                jnp.where(row["cause"] == cause, law.log_prob(t), law.log_survival_function(t))
                for cause, law in enumerate(self.laws, 1)
            )

        def survival_function(self, t: Any) -> Array:
            """The probability of no failure by then."""
            return jnp.exp(sum(law.log_survival_function(t) for law in self.laws))

        def cumulative_incidence(self, cause: int, t: Any = np.inf) -> Array:
            """The probability of a failure from this cause by then."""
            if cause not in causes:
                raise ValueError(f"the causes are numbered 1 to {causes[-1]}, got {cause!r}")
            others = self.laws
            own = others.pop(cause - 1)
            # The variable is the cause's own cdf, in panels within which no law changes much.
            crossings = [own.cdf(law.quantile(_LEVELS)) for law in others]
            marks = jnp.sort(jax.lax.stop_gradient(jnp.hstack([0, _LEVELS, *crossings, 1])))
            edges = jnp.minimum(marks, jnp.asarray(own.cdf(t))[..., None])
            halves = jnp.diff(edges) / 2
            levels = edges[..., :-1, None] + halves[..., None] * (_NODES + 1)
            times = own.quantile(jnp.clip(levels, 1e-30, 1 - jnp.finfo(levels.dtype).eps))
            spared = jnp.exp(sum(law.log_survival_function(times) for law in others))
            return (halves * (spared @ _WEIGHTS)).sum(axis=-1)

        def sample(self, key: Array, n: int) -> Row:
            keys = jax.random.split(key, len(causes))
            latent = jnp.stack([law.sample(k, n) for law, k in zip(self.laws, keys, strict=True)])
            return {"time": latent.min(axis=0), "cause": 1 + latent.argmin(axis=0)}

        @classmethod
        def start(cls, rows: Row) -> list[dict[str, Array]]:
            shares = [jnp.mean(rows["cause"] == cause) for cause in causes]
            return cls.starts_of("laws", *(rows["time"] / (share + 0.01) for share in shares))

        def describe_edge(self) -> str | None:
            for cause in (cause for cause in causes if self.cumulative_incidence(cause) < 1e-6):
                return f"No unit failed from cause {cause}, so the data say nothing of its law."
            return None

    return CompetingRisks
