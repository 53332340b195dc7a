from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax import Family, Positive
from lindjax.formulas import Tails, expm1, lindley_theta, log, log1p, log1pmx, tails_from_one

_ROOTS, _SPANS = np.polynomial.legendre.leggauss(8)
_NODES = (_ROOTS + 1) / 2
_WEIGHTS = _SPANS / 2


class NewWeightedLindley(Family):
    """f is proportional to (1 + x) (1 - exp(-alpha theta x)) exp(-theta x)."""

    alpha: Positive
    theta: Positive

    def log_prob(self, x: Array) -> Array:
        alpha = self.alpha
        theta = self.theta
        norm = alpha / (1 + alpha) * (theta + 1 + 1 / (1 + alpha))
        return 2 * log(theta) - log(norm) + log1p(x) + log(-expm1(-alpha * theta * x)) - theta * x

    def log_tails(self, x: Array) -> Tails:
        alpha = self.alpha
        theta = self.theta
        t = theta * x
        keep = 1 / (1 + alpha)
        drop = alpha / (1 + alpha)
        norm = theta + 1 + keep
        damping = -expm1(-alpha * t)
        log_sf = log1p((t + damping / alpha * (theta + t + keep)) / norm) - t

        # 1 - S cancels on the left, so F is integrated there: by quadrature while the damping is
        # gentle, and as a difference of two exact integrals once that is safe.
        left = jnp.where(t < 1, t, 1)
        steep = alpha * left > 1
        nodes = left[..., None] * jnp.asarray(_NODES, t.dtype)
        heights = -expm1(-alpha[..., None] * nodes) * jnp.exp(-nodes) * (theta[..., None] + nodes)
        gentle = left * (heights * jnp.asarray(_WEIGHTS, t.dtype)).sum(-1)
        fast = _lindley_integral(theta * (1 + alpha), left * (1 + alpha)) * keep**2
        mass = jnp.where(steep, _lindley_integral(theta, left) - fast, gentle) / (drop * norm)
        return tails_from_one(jnp.where(t < 1, log(mass), log_sf), t < 1)

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        theta = lindley_theta(x)
        return [cls(1.0, 1.3 * theta), cls(30.0, theta)]


def _lindley_integral(theta: Array, t: Array) -> Array:
    """The integral of (theta + s) exp(-s) from 0 to t."""
    return -theta * expm1(-t) - expm1(log1pmx(t))
