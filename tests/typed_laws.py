"""Laws typed as papers print them. Each formula serves both JAX and mpmath, through `m`."""

import math
from types import SimpleNamespace
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import mpmath as mp
from jax.scipy import special

import lindjax as lj

_NAMES = ["exp", "log", "sqrt", "sin", "cos", "tan", "atan", "asin", "tanh", "log1p", "pi"]
JAX = SimpleNamespace(
    **{name: getattr(jnp, name) for name in _NAMES},
    erf=special.erf,
    ndtr=special.ndtr,
    gamma=special.gamma,
    minimum=jnp.minimum,
    maximum=jnp.maximum,
    lindley=lambda x, t: lj.Lindley(t).cdf(x),
)
EXACT = SimpleNamespace(
    **{name: getattr(mp, name) for name in _NAMES},
    erf=mp.erf,
    ndtr=mp.ncdf,
    gamma=mp.gamma,
    minimum=min,
    maximum=max,
    lindley=lambda x, t: lindley(EXACT, x, t),
)


class Typed(NamedTuple):
    form: str
    formula: Any
    values: tuple
    support: Any = None  # a pair, lj.Counts(), or a function of the parameters
    twin: Any = None  # a built-in family with the same parameters

    def family(self, name):
        names = self.formula.__code__.co_varnames[2 : 2 + len(self.values)]
        signed = {"w": Annotated[Any, lj.Domain(-1.0, 1.0)], "mu": lj.Real}
        body = {
            "__annotations__": {each: signed.get(each, lj.Positive) for each in names},
            self.form: lambda law, x: self.formula(JAX, x, *law.params.values()),
        }
        if callable(self.support):
            body["support"] = property(lambda law: self.support(*law.params.values()))
        elif self.support is not None:
            body["support"] = self.support
        return type(name.title().replace("_", ""), (lj.Family,), body)

    @property
    def is_count(self):
        return isinstance(self.support, lj.Counts)

    @property
    def ends(self):
        if self.is_count or self.support is None:
            return 0, math.inf
        return self.support(*self.values) if callable(self.support) else self.support

    def written(self, x):
        return self.formula(EXACT, mp.mpf(x), *map(mp.mpf, self.values))

    def survival(self, x):
        """None for a law that has only a density."""
        as_survival = {
            "cdf": lambda v: 1 - v,
            "survival_function": lambda v: v,
            "log_survival_function": mp.exp,
            "cumulative_hazard": lambda v: mp.exp(-v),
        }
        return as_survival[self.form](self.written(x)) if self.form in as_survival else None

    def density(self, x):
        if self.form == "prob":
            return self.written(x)
        if self.is_count:
            return (self.survival(x - 1) if x else 1) - self.survival(x)
        step = mp.mpf(x) * mp.mpf(10) ** -60
        return (self.survival(x - step) - self.survival(x)) / step


def lindley(m, x, t):
    return 1 - (1 + t * x / (1 + t)) * m.exp(-t * x)


def akash(m, x, t):
    return 1 - (1 + t * x * (t * x + 2) / (t**2 + 2)) * m.exp(-t * x)


def weibull(m, x, k):
    return 1 - m.exp(-(x**k))


def odds(g):
    return g / (1 - g)


def alpha_power(g, a):
    return (a**g - 1) / (a - 1)


def transmuted(g, w):
    return (1 + w) * g - w * g**2


def marshall_olkin(g, a):
    return g / (1 - (1 - a) * (1 - g))


def cdf(formula, *values, **more):
    return Typed("cdf", formula, values, **more)


G, UNIT, COUNTS, generators = lindley, (0.0, 1.0), lj.Counts(), lj.generators
LAWS = {
    "lindley": cdf(lambda m, x, t: G(m, x, t), 2.5, twin=lj.Lindley),
    "kumaraswamy": cdf(
        lambda m, x, a, b, t: 1 - (1 - G(m, x, t) ** a) ** b,
        *(1.44, 0.3, 1.8),
        twin=generators.kumaraswamy("lindley"),
    ),
    "exponentiated": cdf(
        lambda m, x, a, t: G(m, x, t) ** a, 0.2, 1.3, twin=generators.exponentiated("lindley")
    ),
    "marshall_olkin": cdf(
        lambda m, x, a, t: marshall_olkin(G(m, x, t), a),
        *(3.0, 0.7),
        twin=generators.marshall_olkin("lindley"),
    ),
    "transmuted": cdf(
        lambda m, x, w, t: transmuted(G(m, x, t), w),
        *(-0.6, 0.7),
        twin=generators.transmuted("lindley"),
    ),
    "odd_burr": cdf(
        lambda m, x, a, b, t: 1 - (1 + b * odds(G(m, x, t)) ** a) ** (-1 / b), 0.5, 1.5, 1
    ),
    "odd_log_logistic": cdf(
        lambda m, x, a, t: G(m, x, t) ** a / (G(m, x, t) ** a + (1 - G(m, x, t)) ** a), 0.4, 2
    ),
    "odd_weibull": cdf(lambda m, x, a, b, t: 1 - m.exp(-a * odds(G(m, x, t)) ** b), 0.3, 0.6, 1),
    "topp_leone": cdf(lambda m, x, a, t: (G(m, x, t) * (2 - G(m, x, t))) ** a, 0.7, 1.1),
    "topp_leone_apart": cdf(lambda m, x, a, t: G(m, x, t) ** a * (2 - G(m, x, t)) ** a, 2.3, 1.1),
    "alpha_power": cdf(lambda m, x, a, t: alpha_power(G(m, x, t), a), 0.3, 1.5),
    "sine": cdf(lambda m, x, t: m.sin(m.pi / 2 * G(m, x, t)), 2.5),
    "poisson": cdf(lambda m, x, a, t: (1 - m.exp(-a * G(m, x, t))) / (1 - m.exp(-a)), 2, 0.5),
    "logarithmic": cdf(lambda m, x, a, t: m.log(1 + a * G(m, x, t)) / m.log(1 + a), 4, 0.5),
    "half_logistic": cdf(lambda m, x, t: (m.exp(t * x) - 1) / (m.exp(t * x) + 1), 0.8),
    "nested": cdf(
        lambda m, x, a, b, w, k: 1 - (1 - alpha_power(transmuted(weibull(m, x, k), w), a)) ** b,
        *(5.0, 0.3, 0.4, 1.7),
    ),
    "exponentiated_akash": cdf(lambda m, x, a, t: akash(m, x, t) ** a, 0.5, 0.9),
    "exponentiated_erlang": cdf(lambda m, x, a, t: (1 - (1 + t * x) * m.exp(-t * x)) ** a, 0.2, 2),
    "of_a_built_in": cdf(lambda m, x, a, b, t: 1 - (1 - m.lindley(x, t) ** a) ** b, 2, 1.5, 1),
    "lognormal": cdf(lambda m, x, mu, s: (1 + m.erf((m.log(x) - mu) / s / m.sqrt(2))) / 2, -1, 2),
    "birnbaum_saunders": cdf(
        lambda m, x, a, b: m.ndtr((m.sqrt(x / b) - m.sqrt(b / x)) / a), 0.5, 2
    ),
    "gompertz": Typed(
        "survival_function", lambda m, x, a, b: m.exp(-a / b * (m.exp(b * x) - 1)), (0.1, 0.5)
    ),
    "power_akash": Typed(
        "log_survival_function",
        lambda m, x, t, a: m.log1p(t * x**a * (t * x**a + 2) / (t**2 + 2)) - t * x**a,
        (1.0, 1.3),
    ),
    "additive": Typed("cumulative_hazard", lambda m, x, a, b: a * x**0.5 + (b * x) ** 3, (1, 0.2)),
    "piecewise": Typed(
        "cumulative_hazard",
        lambda m, x, a, b: a * m.minimum(x, 5) + b * m.maximum(x - 5, 0),
        (0.431, 2.929),
    ),
    "lomax": cdf(lambda m, x, a, s: 1 - (1 + x / s) ** -a, 2.5, 3),
    "log_logistic": cdf(lambda m, x, a, s: (x / s) ** a / (1 + (x / s) ** a), 3.5, 2),
    "inverse_lindley": cdf(lambda m, x, t: (1 + t / ((1 + t) * x)) * m.exp(-t / x), 1.5),
    "half_cauchy": cdf(lambda m, x, s: 2 / m.pi * m.atan(x / s), 2),
    "threshold": cdf(
        lambda m, x, mu, t: 1 - m.exp(-t * (x - mu)), 1, 2, support=lambda mu, t: (mu, math.inf)
    ),
    "unit_kumaraswamy": cdf(lambda m, x, a, b: 1 - (1 - x**a) ** b, 2, 3, support=UNIT),
    "unit_lindley": cdf(lambda m, x, t: G(m, x / (1 - x), t), 0.8, support=UNIT),
    "discrete_lindley": cdf(lambda m, x, t: G(m, x + 1, t), 0.4, support=COUNTS),
    "discrete_weibull": cdf(
        lambda m, x, a, k: 1 - (1 / (1 + a)) ** ((x + 1) ** k), 0.3, 0.8, support=COUNTS
    ),
    "poisson_lindley": Typed(
        "prob", lambda m, x, t: t**2 * (x + t + 2) / (t + 1) ** (x + 3), (0.6,), COUNTS
    ),
    "gamma_density": Typed(
        "prob", lambda m, x, a, t: t**a * x ** (a - 1) * m.exp(-t * x) / m.gamma(a), (2.5, 1.5)
    ),
    "kumaraswamy_density": Typed(
        "prob",
        lambda m, x, a, b: (
            a * b * m.exp(-x) * (1 - m.exp(-x)) ** (a - 1) * (1 - (1 - m.exp(-x)) ** a) ** (b - 1)
        ),
        (2.0, 0.3),
    ),
}
DEPTHS = -13.8, -3, 3, 15, 40, 150, 500  # minus the log survival, or if negative the log cdf


def points(typed):
    """Floats from the 1e-6 quantile to a log survival of -500, or as far as floats reach."""
    lower, upper = typed.ends
    if typed.form == "prob":
        return [0.0, 3.0, 40.0, 1000.0] if typed.is_count else [1e-6, 0.01, 1.0, 50.0, 900.0]

    def place(t):
        return lower + math.exp(t) if upper == math.inf else upper / (1 + math.exp(-t))

    def is_before(t, level):
        try:
            return mp.re(typed.survival(place(t))) > level
        except ZeroDivisionError:
            return False

    found, low = [], -30 if lower else -300
    for depth in DEPTHS:
        level = mp.exp(-depth) if depth > 0 else 1 - mp.exp(depth)
        high, reach = max(low, 0), 600 if upper == math.inf else 30
        while high < reach and is_before(high, level):
            low, high = high, high * 1.1 + 0.3
        while high - low > 0.004:
            middle = (low + high) / 2
            low, high = (middle, high) if is_before(middle, level) else (low, middle)
        found.append(float(math.floor(place(low))) if typed.is_count else place(low))
    return found


def exact_logs(typed):
    """The points, and at each the log-density and, if there are any, both log tails."""
    with mp.workdps(900):
        x = points(typed)
        found = {"log_prob": [mp.log(typed.density(each)) for each in x]}
        if typed.form != "prob":
            found["log_cdf"] = [mp.log(1 - typed.survival(each)) for each in x]
            found["log_survival_function"] = [mp.log(typed.survival(each)) for each in x]
    return x, {name: [float(mp.re(v)) for v in values] for name, values in found.items()}
