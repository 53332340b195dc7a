"""Bayesian estimation of any family."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax import interop
from lindjax._data.rows import Data
from lindjax._data.slips import pointing_to_lifetimes
from lindjax._families.keys import edition_of
from lindjax._fitting import default_prior
from lindjax._fitting.estimator import Estimator
from lindjax._fitting.single import check_usable
from lindjax._laws.distribution import whole_number
from lindjax._laws.parameters import Declared
from lindjax._methods.bayes.priors import (
    Prior,
    checked_priors,
    confined,
    log_prior,
    squeezed,
    windows_of,
)
from lindjax._methods.bayes.windows import Window
from lindjax._models.bound import BoundModel
from lindjax._models.posing import posed
from lindjax._models.regression.specification import Formulas
from lindjax._models.terms import Parts, with_safe_padding
from lindjax._results.posterior import Posterior
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64
from lindjax._text.names import show


class _Given(NamedTuple):
    parts: Parts
    matrix: Array | None
    extent: Array
    centre: Array  # of all the coordinates
    transform: Array  # from the coordinates to those of single parameters and coefficients
    standardise: Array  # from the coordinates to those on which the default prior is normal


@dataclass(frozen=True)
class _LogPosterior:
    model: BoundModel
    held: tuple[bool, ...]
    priors: tuple[Prior, ...]
    names: tuple[str, ...]
    windows: tuple[Window, ...]

    def __call__(self, given: _Given, coordinates: Array) -> Array:
        model = self.model
        held = np.array(self.held)
        point = given.centre.at[np.flatnonzero(~held)].set(coordinates)
        stretch = sum(window.log_slope(u) for window, u in zip(self.windows, point, strict=True))
        point = jnp.stack(squeezed(self.windows, point))
        deviations = zip(self.names, given.standardise @ (point - given.centre), held, strict=True)

        def params_at(at: list[Array]) -> dict[str, Array]:
            return model.params_at(at, held, given.extent)

        free = {name: x for name, x, is_held in deviations if not is_held}
        prior = log_prior(self.priors, params_at, list(given.transform @ point), free)
        terms = model.terms(point, held, given.extent, given.parts, given.matrix)
        return stretch + prior - terms.sum()


@cached_jit(settings=1)
def _at_each(target: _LogPosterior, given: _Given, points: Array) -> Array:
    return jax.vmap(partial(target, given))(points)


def _given(model: BoundModel, sample: Data, centre: np.ndarray, extent: np.ndarray) -> _Given:
    parts = with_safe_padding(model.likelihood(sample).parts, model.fillers(sample))
    return _Given(parts, model.matrix(sample), extent, centre, *model.prior_axes())  # type: ignore[arg-type]


def _normal_scores(points: np.ndarray) -> np.ndarray:
    """Diagnostics on ranks are not misled by heavy tails (Vehtari et al. 2021)."""
    from scipy import special, stats

    ranks = stats.rankdata(points.reshape(-1, points.shape[-1]), axis=0)
    return special.ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(points.shape)


def _within_support(
    heights: Callable[[np.ndarray], Any], points: np.ndarray, jitter: np.ndarray, seed: int
) -> np.ndarray:
    """The jitter, drawn again and ever wider for a chain whose law excludes some of the data."""
    generator = np.random.default_rng([seed, 1])
    for width in np.geomspace(0.3, 30, 200):
        if (is_inside := np.isfinite(heights(points + jitter))).all():
            break
        again = generator.uniform(-width, width, jitter.shape)
        jitter = np.where(is_inside[:, None], jitter, again)
    return jitter


@pointing_to_lifetimes
def posterior(
    family: type[Declared] | str,
    data: Any,
    prior: Mapping[str, Any] | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    seed: int = 0,
    covariates: Any = None,
    formula: str | None = None,
    parameters: Mapping[str, str] | None = None,
    exposure: Any = None,
) -> Posterior:
    """Sample the posterior with TFP's NUTS, in float64. It needs the `tfp` extra.

    Args:
        family, data, fixed: as for `fit`.
        prior: for any parameter, a distribution with `log_prob` or a log-density function. Any
            other parameter's unconstrained coordinate is normal, with standard deviation 2.5,
            around the family's first starting value for these data, or a model's estimate.
        chains, draws, warmup: the chains, and the draws that each keeps and discards.
        seed: of the sampler.
        covariates, formula, parameters, exposure: as for `regress`. A coefficient's default prior
            is that of a coordinate, for a change of one standard deviation in its column.

    Example:
        >>> import lindjax as lj
        >>> flat = {"rate": lambda rate: 0 * rate}
        >>> round(lj.posterior("exponential", [2.0] * 49, flat).mean["rate"], 1)
        0.5
    """
    interop.import_tfp()
    from lindjax.interop import _nuts

    if covariates is not None:
        formulas = Formulas(covariates, formula, parameters, exposure)
        model: BoundModel
        model, sample, fixed = formulas.posed(edition_of(family), data, fixed)
    elif formula or parameters or exposure is not None:
        raise ValueError("a formula or an exposure needs covariates=")
    else:
        model, sample = posed(family, data)
    with float64():
        estimator = Estimator.checked(model, fixed=fixed).taking(sample)
        check_usable(estimator, sample)
        estimator = estimator.calibrated(sample)
    free = np.flatnonzero(~estimator.held)
    names = [estimator.model.names[j] for j in free]
    priors = checked_priors(prior, estimator.model, names)
    model = confined(priors, estimator.model)
    estimator = replace(estimator, model=model)
    open_windows = (Window(),) * len(model.names)
    target = _LogPosterior(model, tuple(estimator.held.tolist()), priors, model.names, open_windows)
    for name, count, least in (("chains", chains, 2), ("draws", draws, 10), ("warmup", warmup, 20)):
        whole_number(name, count, least)

    with float64():
        batch = estimator.batch_of(sample)
        landscape = estimator.load(batch)
        starts = estimator.starting_points(batch, landscape)
        starts, widening = default_prior.place(estimator, batch, starts, landscape.device)
        points = starts[:, 0]
        extent = landscape.context[0]
        given = _given(model, batch.take(0), points[:, 0], extent)
        if widening is not None:
            given = given._replace(standardise=given.standardise / widening)
        centre = model.values(points[:, 0], estimator.held, extent).tolist()

        # Chains set out from different starts, so that R-hat can reveal separate modes.
        jitter = np.random.default_rng(seed).uniform(-0.3, 0.3, (chains, len(free)))
        starts_of_chains = points[:, np.arange(chains) % points.shape[1]]
        root = np.eye(len(free)) / np.sqrt(sample.weights.sum())
        run = None
        if model.may_exclude_data:
            likelihood = partial(_at_each, replace(target, priors=()), given)
            jitter = _within_support(likelihood, starts_of_chains[free].T, jitter, seed)
        # A prior's walls are mapped away only if the chains meet them.
        for within in dict.fromkeys([target.windows, windows_of(target.priors, model)]):
            inside = np.array(
                [np.clip(u, *x) for u, x in zip(starts_of_chains, within, strict=True)]
            )
            trial = replace(target, windows=within)
            first = inside[free].T + jitter
            if (run is None or run.divergences) and np.isfinite(
                _at_each(trial, given, first)
            ).all():
                target = trial
                run = _nuts.sample(trial, given, first, root, warmup, draws, seed)
        if run is None:
            raise ValueError(
                f"the posterior is 0 near {show(dict(zip(model.names, centre, strict=True)))}; "
                "the prior of a coefficient, or of a parameter whose range moves, must cover all "
                "of it"
            )
        rhat, ess = (
            dict(zip(names, np.asarray(x).tolist(), strict=True))
            for x in _nuts.diagnostics(_normal_scores(run.points))
        )
    whole = np.tile(points[:, 0, None, None], (1, chains, draws))
    whole[free] = run.points.T
    whole = np.array(squeezed(target.windows, whole))
    found = dict(zip(names, model.values(whole, estimator.held, extent)[free], strict=True))
    return Posterior(model.named(found), rhat, ess, run.divergences, centre, estimator, sample)
