"""Sites whose Lindley rates share a prior, with right censoring, in NumPyro."""

import sys

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, SVI, Trace_ELBO
from numpyro.infer.autoguide import AutoNormal

import lindjax as lj

draws = 150 if "--small" in sys.argv else 1000
true_theta = jnp.array([0.4, 0.6, 0.8, 1.2])
life = lj.Lindley(true_theta).sample(jax.random.key(0), 80)
time, event = jnp.minimum(life, 5.0), life < 5


def model() -> None:
    level = numpyro.sample("level", dist.Normal(0, 1))
    spread = numpyro.sample("spread", dist.LogNormal(-1, 0.5))
    with numpyro.plate("sites", 4):
        theta = numpyro.sample("theta", dist.LogNormal(level, spread))
        with numpyro.plate("units", 80):
            numpyro.sample("time", lj.interop.to_numpyro(lj.Lindley(theta), event), obs=time)


mcmc = MCMC(NUTS(model), num_warmup=draws, num_samples=draws, progress_bar=False)
mcmc.run(jax.random.key(1))
by_nuts = mcmc.get_samples()["theta"].mean(axis=0)

guide = AutoNormal(model)
result = SVI(model, guide, numpyro.optim.Adam(0.01), Trace_ELBO()).run(
    jax.random.key(2), 1500, progress_bar=False
)
by_svi = guide.median(result.params)["theta"]
print("truth", true_theta, "\nNUTS ", by_nuts, "\nSVI  ", by_svi)
