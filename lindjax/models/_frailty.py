"""Clusters of lifetimes that share a factor on their hazards."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import lindjax as lj
from lindjax.formulas import design_matrix, log1mexp, log_laplace

Row = Mapping[str, Any]


def frailty(
    family: type[lj.Family] | str,
    frailty: type[lj.Family] | str | None = "gamma",
    formula: str | None = None,
    *,
    cluster_size: int = 2,
    covariates: Callable[[Array, int], Row] | None = None,
) -> type[lj.Model]:
    """Shared frailty, for the columns `time`, `event`, `cluster` and any covariates.

    The hazards of a cluster are multiplied by one draw of `frailty`, over its mean. The `formula`
    stretches time as in `regress`. A model has `baseline`, `coef` and `frailty_variance()`.
    With None as the frailty, it is the null model for `lr_test`.

    A study draws n clusters of `cluster_size` units. Its `covariates` are a function `(key, units)`
    that gives their table, or else standard normal.
    """
    if not (isinstance(cluster_size, int) and cluster_size > 0):
        raise ValueError(f"cluster_size must be a positive whole number, got {cluster_size!r}")
    of_baseline = lj.Part(family, of="lifetimes", without_scale=bool(formula))
    of_factor = lj.Part(frailty, of="lifetimes", without_scale=True, suffix="_frailty")

    def normal_covariates(key: Array, units: int) -> Row:
        names = [term.strip() for term in (formula or "").split("+") if term.strip() != "1"]
        if not all(name.isidentifier() for name in names):
            raise ValueError(f"to draw samples with the formula {formula!r}, give covariates=")
        return dict(zip(names, jax.random.normal(key, (len(names), units)), strict=True))

    class Frailty(lj.Model):
        baseline: Annotated[lj.Family, of_baseline]
        if frailty:
            factor: Annotated[lj.Family, of_factor]
        if formula:
            coef: Annotated[lj.Real, lj.Vector(lambda rows: rows["terms"])]

        column_domains = {"time": lj.Positive, "event": range(2)}
        event_column = "event"
        padded_columns = ("time", "event", "x")

        @classmethod
        def rows(cls, table: Row) -> Row:
            cluster = np.unique(table["cluster"], return_inverse=True)[1]
            sizes = np.bincount(cluster)
            is_unit = np.arange(sizes.max(initial=1)) < sizes[:, None]
            members = np.zeros(is_unit.shape, int)
            members[is_unit] = np.argsort(cluster, kind="stable")
            columns = {"time": table["time"], "event": table["event"]}
            terms: list[str] = []
            if formula:
                columns["x"], terms = design_matrix(table, formula)
            rows = {name: (x[members].T * is_unit.T).T for name, x in columns.items()}
            return rows | {"terms": terms}

        def _log_unit(self, row: Row) -> Any:
            return row["x"] @ self.coef if formula else 0.0

        def log_likelihood(self, row: Row) -> Array:
            is_unit = row["time"] > 0  # the rest is padding
            log_unit = self._log_unit(row) + 0 * row["time"]
            age = jnp.where(is_unit, row["time"], 1) * jnp.exp(-log_unit)
            # Not as the density over the survival: a small frailty leaves those no digits.
            spent, hazards = jax.jvp(self.baseline.cumulative_hazard, (age,), (jnp.exp(-log_unit),))
            own = jnp.log(jnp.where(row["event"] == 1, hazards, 1)).sum()
            total = jnp.where(is_unit, spent, 0).sum()
            if frailty is None:
                return own - total
            failures = row["event"].sum()
            mean = self.factor.mean()
            return own + log_laplace(self.factor, total / mean, failures) - failures * jnp.log(mean)

        def frailty_variance(self) -> Any:
            """That of the factor, whose mean is 1."""
            return self.factor.variance() / self.factor.mean() ** 2 if frailty else 0.0

        def _ages(self, key: Array, clusters: int, size: int) -> Array:
            shared, own = jax.random.split(key)
            hazards = jax.random.exponential(own, (clusters, size))
            if frailty:
                hazards *= self.factor.mean() / self.factor.sample(shared, (clusters, 1))
            return self.baseline.quantile_of_tails((log1mexp(-hazards), -hazards)).ravel()

        def redraw(self, key: Array, row: Row) -> Row:
            is_unit = row["time"] > 0
            time = self._ages(key, 1, len(is_unit)) * jnp.exp(self._log_unit(row))
            return {"time": jnp.where(is_unit, time, 0), "event": is_unit}

        def sample(self, key: Array, n: int) -> Row:
            design, ages = jax.random.split(key)
            units = n * cluster_size
            table = {"cluster": np.arange(units) // cluster_size, "event": np.ones(units)}
            time = self._ages(ages, n, cluster_size)
            if formula:
                table |= (covariates or normal_covariates)(design, units)
                time *= jnp.exp(self._log_unit({"x": design_matrix(table, formula)[0]}))
            return {"time": time, **table}

        @classmethod
        def start(cls, rows: Row) -> list[Row]:
            time = jnp.where(rows["time"] > 0, rows["time"], jnp.nan)
            exponentials = -jnp.log(jnp.linspace(0.02, 0.98, 32))
            own = cls.starts_of("factor", exponentials)[0] if frailty else {}
            if formula:
                level = jnp.nanmean(jnp.log(time))
                own |= {"coef": jnp.zeros(rows["x"].shape[-1]).at[0].set(level)}
                time /= jnp.exp(level)
            return [own | each for each in cls.starts_of("baseline", time)]

        def describe_edge(self) -> str | None:
            if frailty and self.frailty_variance() < 1e-4:
                return "There is no frailty: the units of a cluster are independent."
            return None

    return Frailty
