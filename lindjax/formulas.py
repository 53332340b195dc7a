"""What the built-in families and models are written with, for those of your own.

The constructions make a `Law` for `Family.definition`. The functions keep their accuracy in the far
tails, have two derivatives, and take JAX arrays. The rough estimates serve `Family.start`.
"""

from lindjax._data.design import design_matrix
from lindjax._laws.constructions import (
    CdfPower,
    Cure,
    OddsMap,
    Root,
    SurvivalPower,
    Transmutation,
    Unit,
)
from lindjax._laws.count_laws import (
    Discretised,
    PoissonMixture,
    ZeroInflated,
    ZeroTruncated,
)
from lindjax._laws.gamma_laws import (
    GammaChange,
    GammaGenerated,
    GammaMixture,
    GammaPower,
    PolynomialExponential,
    TwoShapes,
    gamma_moment,
)
from lindjax._laws.guesses import (
    count_rates,
    gamma_parameters,
    gamma_power,
    lindley_power,
    lindley_theta,
    lindley_through,
    log_moments,
    median_tails,
    quartiles,
    spread_counts,
    two_parameter_lindley_rates,
)
from lindjax._laws.laplace import log_laplace
from lindjax._laws.law import Law
from lindjax._numerics.draws import open_uniform
from lindjax._numerics.elementary import digamma, expm1, log, log1p, log1pmx, log_gamma, log_rising
from lindjax._numerics.incomplete_beta import log_beta, log_beta_density, log_beta_tails
from lindjax._numerics.incomplete_gamma import log_gamma_density, log_gamma_tails, log_poisson_mass
from lindjax._numerics.logspace import (
    Tails,
    log1mexp,
    log_mix,
    raise_tail,
    tails_from_logit,
    tails_from_one,
)
from lindjax._numerics.normal import evaluate_skewed_normal, log_normal_tails

__all__ = [
    "CdfPower",
    "Cure",
    "Discretised",
    "GammaChange",
    "GammaGenerated",
    "GammaMixture",
    "GammaPower",
    "Law",
    "OddsMap",
    "PoissonMixture",
    "PolynomialExponential",
    "Root",
    "SurvivalPower",
    "Tails",
    "Transmutation",
    "TwoShapes",
    "Unit",
    "ZeroInflated",
    "ZeroTruncated",
    "count_rates",
    "design_matrix",
    "digamma",
    "evaluate_skewed_normal",
    "expm1",
    "gamma_moment",
    "gamma_parameters",
    "gamma_power",
    "lindley_power",
    "lindley_theta",
    "lindley_through",
    "log",
    "log1mexp",
    "log1p",
    "log1pmx",
    "log_beta",
    "log_beta_density",
    "log_beta_tails",
    "log_gamma",
    "log_gamma_density",
    "log_gamma_tails",
    "log_laplace",
    "log_mix",
    "log_moments",
    "log_normal_tails",
    "log_poisson_mass",
    "log_rising",
    "median_tails",
    "open_uniform",
    "quartiles",
    "raise_tail",
    "spread_counts",
    "tails_from_logit",
    "tails_from_one",
    "two_parameter_lindley_rates",
]
