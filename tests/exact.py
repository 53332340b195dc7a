"""Every family's survival function or cdf, written from its definition for mpmath."""

import functools
import re

import mpmath as mp
from mpmath import exp, log

mp.mp.dps = 150


def lower_gamma(a, z):
    return mp.gammainc(a, 0, z, regularized=True)


def log1mexp(t):
    return log(-mp.expm1(-t)) if t < 1 else mp.log1p(-exp(-t))


def two_parameter(x, theta, k):
    return 1 - (1 + k * theta * x / (theta + k)) * exp(-theta * x)


def lindley(x, theta):
    return two_parameter(x, theta, 1)


def generalized(x, alpha, theta, gamma):
    mixed = theta * lower_gamma(alpha, theta * x) + gamma * lower_gamma(alpha + 1, theta * x)
    return mixed / (theta + gamma)


def odds(x, theta):
    survival = (1 + theta * x / (1 + theta)) * exp(-theta * x)
    return (1 - survival) / survival


def new_weighted(x, alpha, theta):
    def tail(s):
        return (1 + s + s * x) * exp(-s * x) / s**2

    norm = theta**2 * (1 + alpha) ** 2 / (alpha * (theta * (1 + alpha) + 2 + alpha))
    return 1 - norm * (tail(theta) - tail(theta * (1 + alpha)))


def lindley_exponential(x, theta, alpha):
    u = 1 - exp(-alpha * x)
    return u**theta * (1 + theta - theta * log(u)) / (1 + theta)


def kumaraswamy(x, a, b, theta):
    return 1 - (-mp.expm1(-a * mp.log1p(1 / odds(x, theta)))) ** b


def polynomial(x, theta, *coefficients):
    masses = [c * mp.factorial(j) / theta ** (j + 1) for j, c in enumerate(coefficients)]
    return sum(m * lower_gamma(j + 1, theta * x) for j, m in enumerate(masses)) / sum(masses)


def prentice(x, mu, sigma, q):
    below = lower_gamma(q**-2, exp(q * (log(x) - mu) / sigma) / q**2)
    return below if q > 0 else 1 - below


def negative_binomial(k, size, p):
    return 1 - mp.betainc(k + 1, size, 0, 1 - p, regularized=True)


def negative_binomial_lindley(k, r, t):
    if k < 20:  # the papers' alternating sum, which is harmless with this many digits
        terms = (
            mp.binomial(r + i - 1, i)
            * mp.binomial(i, j)
            * (-1) ** j
            * (t + r + j + 1)
            / (t + r + j) ** 2
            for i in range(int(k) + 1)
            for j in range(i + 1)
        )
        return t**2 / (1 + t) * mp.fsum(terms)
    rise = mp.digamma(r + t + k + 1) - mp.digamma(r + t)
    return 1 - mp.rf(r, t) / mp.rf(r + k + 1, t) * (1 + t / (1 + t) * rise)


def summed(mass):
    term = functools.cache(mass)
    return lambda k, *params: mp.fsum(term(mp.mpf(i), *params) for i in range(int(k) + 1))


CDF = {
    "xlindley": lambda x, t: polynomial(x, t, 2 + t, 1),
    "xgamma": lambda x, t: polynomial(x, t, 1, 0, t / 2),
    "akash": lambda x, t: polynomial(x, t, 1, 0, 1),
    "shanker": lambda x, t: polynomial(x, t, t, 1),
    "sujatha": lambda x, t: polynomial(x, t, 1, 1, 1),
    "ishita": lambda x, t: polynomial(x, t, t, 0, 1),
    "prentice_generalized_gamma": prentice,
    "poisson_lindley": summed(lambda k, t: t**2 * (k + t + 2) / (1 + t) ** (k + 3)),
    "poisson_xlindley": summed(lambda k, t: t**2 * (k + t**2 + 3 * t + 3) / (1 + t) ** (k + 4)),
    "poisson_generalized_lindley": lambda k, a, t, g: (
        (t * negative_binomial(k, a, t / (1 + t)) + g * negative_binomial(k, a + 1, t / (1 + t)))
        / (t + g)
    ),
    "discrete_lindley": lambda k, t: lindley(k + 1, t),
    "discrete_power_lindley": lambda k, t, a: lindley((k + 1) ** a, t),
    "discrete_weighted_lindley": lambda k, t, c: generalized(k + 1, c, t, c),
    "negative_binomial_lindley": negative_binomial_lindley,
    "poisson": summed(lambda k, rate: rate**k * exp(-rate) / mp.factorial(k)),
    "geometric": lambda k, p: 1 - (1 - p) ** (k + 1),
    "negative_binomial": lambda k, size, mean: negative_binomial(k, size, size / (size + mean)),
    "unit_lindley": lambda x, t: lindley(x / (1 - x), t),
    "log_lindley": lambda x, s, lam: x**s * (1 + s * (lam - log(x))) / (1 + lam * s),
    "beta": lambda x, a, b: mp.betainc(a, b, 0, x, regularized=True),
    "kumaraswamy": lambda x, a, b: -mp.expm1(b * mp.log1p(-(x**a))),
    "lindley": lindley,
    "gamma_lindley": lambda x, a, b: (x / (b + x)) ** a * (1 + a * b / (b + x) / (1 + b)),
    "generalized_lindley": generalized,
    "new_generalized_lindley": lambda x, a, b, t: (
        (t * lower_gamma(a, t * x) + lower_gamma(b, t * x)) / (1 + t)
    ),
    "odd_burr_lindley": lambda x, a, b, t: 1 - (1 + odds(x, t) ** a) ** -b,
    "gamma": lambda x, shape, rate: lower_gamma(shape, rate * x),
    "weibull": lambda x, shape, scale: 1 - exp(-((x / scale) ** shape)),
    "lognormal": lambda x, mu, sigma: mp.ncdf((log(x) - mu) / sigma),
    "log_logistic": lambda x, shape, scale: 1 / (1 + (x / scale) ** -shape),
    "zeghdoudi_nedjar_lindley": lambda x, b, t: two_parameter(x, t, b * (1 + t) - t),
    "marshall_olkin_lindley": lambda x, a, t: 1 / (1 + a / odds(x, t)),
    "weighted_lindley": lambda x, t, c: generalized(x, c, t, c),
    "new_weighted_lindley": new_weighted,
    "gamma_modified_weibull": lambda x, al, b, lam, a: lower_gamma(a, al * x**b * exp(lam * x)),
    "gamma_uniform": lambda x, al, be, a, b: lower_gamma(al, (x - a) / (be * (b - x))),
    "generalized_gamma": lambda x, k, lam, xi: lower_gamma(xi / k, (x / lam) ** k),
    "gamma_weibull": lambda x, k, xi, lam: lower_gamma(1 + xi / k, (x / lam) ** k),
    "gamma_exponentiated_exponential": lambda x, lam, a, d: (
        1 - lower_gamma(d, -a * log1mexp(lam * x))
    ),
    "exponentiated_lindley": lambda x, a, t: lindley(x, t) ** a,
    "kumaraswamy_lindley": kumaraswamy,
    "odd_log_logistic_lindley": lambda x, a, t: 1 / (1 + odds(x, t) ** -a),
    "two_parameter_lindley": two_parameter,
    "quasi_lindley": lambda x, t, a: two_parameter(x, t, t / a),
    "power_lindley": lambda x, t, a: lindley(x**a, t),
    "extended_power_lindley": lambda x, t, a, b: two_parameter(x**a, t, b),
    "exponentiated_power_lindley": lambda x, t, a, b: lindley(x**a, t) ** b,
    "extended_lindley": lambda x, t, a, b: 1 - (1 + t * x / (1 + t)) ** a * exp(-((t * x) ** b)),
    "inverse_lindley": lambda x, t: 1 - lindley(1 / x, t),
    "generalized_inverse_lindley": lambda x, t, a: 1 - lindley(x**-a, t),
    "extended_inverse_lindley": lambda x, t, a, b: 1 - two_parameter(x**-b, t, a),
    "lindley_exponential": lindley_exponential,
    "transmuted_lindley": lambda x, t, a: (1 + a) * lindley(x, t) - a * lindley(x, t) ** 2,
}


def logs(cdf, x, params):
    """log f, log F and log S. The density is the cdf's derivative, taken at high precision."""
    x, params = mp.mpf(x), [mp.mpf(p) for p in params]
    step = abs(x) * mp.mpf(10) ** -40
    before, after = cdf(x - step, *params), cdf(x + step, *params)
    middle = (before + after) / 2
    return [log((after - before) / (2 * step)), log(middle), log(1 - middle)]


def count_logs(cdf, k, params):
    """The same for a count law, whose mass is a step of the cdf."""
    k, params = mp.mpf(k), [mp.mpf(p) for p in params]
    with mp.workdps(150 + int(mp.log10(k + 1))):
        before, after = cdf(k - 1, *params) if k else 0, cdf(k, *params)
        return [log(after - before), log(after), log(1 - after)]


def curvatures(logs, cdf, x, params, direction):
    """The second derivatives of `logs` along a direction in parameter space."""
    step = mp.mpf(10) ** -12
    back, here, ahead = (
        logs(cdf, x, [mp.mpf(p) + k * step * d for p, d in zip(params, direction, strict=True)])
        for k in (-1, 0, 1)
    )
    return [(b - 2 * h + a) / step**2 for b, h, a in zip(back, here, ahead, strict=True)]


def cdf_of(family):
    """A new family needs no entry here if its docstring has a line `cdf = <formula for mpmath>`."""
    if family.key in CDF:
        return CDF[family.key]
    written = re.search(r"^\s*cdf = (.+)$", family.__doc__ or "", re.M)
    assert written, (
        f"add a line such as `cdf = 1 - exp(-rate * x)` to the docstring of {family.key}"
    )
    return eval(
        f"lambda x, {', '.join(family.parameter_names)}: {written[1]}", vars(mp) | globals()
    )
