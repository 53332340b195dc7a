"""What a program written against a release can rely on: names, arguments, flags and samples.

To record a release, install it and run `python tests/release_surface.py > release-VERSION.json`.
"""

import contextlib
import inspect
import io
import json
import sys

import jax
import numpy as np

import lindjax as lj
from lindjax import _cli

TIMES = [5.0, 8, 12, 14, 19, 23, 27, 31, 38, 44, 52, 60]
EVENTS = [1, 1, 1, 0, 1, 1, 1, 0, 1, 1, 0, 1]
GROUPS = ("FAMILIES", "COUNT_FAMILIES", "UNIT_FAMILIES")
CLASSES = ("Family", "Model", "BivariateGeneralizedLindley", "Status")
MODELS = {
    "frailty": ("exponential", "gamma"),
    "inar": ("poisson",),
    "competing_risks": (["exponential", "lindley"],),
    "copula": ("exponential", "lindley", "clayton"),
    "step_stress": ("exponential", [1.0], [0.0, 1.0]),
    "stress_strength": ("exponential", "lindley"),
}
BUILT_IN = {key: family for group in GROUPS for key, family in getattr(lj, group).items()}


def arguments(function):
    """Name, kind and default of each argument, or None for what takes none."""
    function = getattr(function, "__func__", function)
    if not (callable(function) and (inspect.isroutine(function) or inspect.isclass(function))):
        return None
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in parameters
        if each.name not in ("self", "cls")
    ]


def members(owner):
    names = getattr(owner, "__all__", None) or [name for name in dir(owner) if name[0] != "_"]
    return {name: arguments(inspect.getattr_static(owner, name, None)) for name in names}


class Typed(lj.Family):
    theta: lj.Positive

    def cdf(self, x):
        return 1 - (1 + self.theta * x) * jax.numpy.exp(-self.theta * x)


def model(name):
    family = getattr(lj.models, name)(*MODELS[name])
    return family(*0.3 + 0.2 * np.arange(len(family.parameter_names)))


def regression():
    def covariates(key, n):
        return {"dose": jax.random.normal(key, (n,))}

    return lj.Regression(lj.Weibull(1.5, 2.0), {"dose": 0.5}, covariates)


def results():
    """One of each kind of object that users are handed but cannot name."""
    fit, law = lj.fit("weibull", TIMES), lj.Lindley(1.0)
    pairs = np.c_[TIMES, TIMES[::-1]]
    return {
        "fit": fit,
        "fit of pairs": lj.fit(lj.BivariateGeneralizedLindley, pairs),
        "fit_many": lj.fit_many("weibull", [TIMES]),
        "estimate": lj.estimate("exponential", TIMES),
        "compare": lj.compare(TIMES, ["weibull"]),
        "lr_test": lj.lr_test(lj.fit("exponential", TIMES), fit),
        "regress": lj.regress("weibull", TIMES, EVENTS),
        "simulate": lj.simulate(law, 5, 2),
        "check_family": lj.check_family("gamma_lindley", [{"alpha": 1.0, "beta": 1.0}]),
        "read": lj.read(io.StringIO("1 2 3")),
        "gof": fit.gof(),
        "confint_of": fit.confint_of(lambda d: d.shape),
        "hazard_shape": law.hazard_shape(),
        "extreme_value_limit": law.extreme_value_limit(10),
        "law": law,
        "Lifetimes": lj.Lifetimes(TIMES),
        "fit_groups": lj.fit_groups("exponential", TIMES, [0, 1] * 6),
        "reliability": lj.fit("exponential", TIMES).reliability(),
        "frequencies": lj.fit("poisson", TIMES).frequencies(),
        "Bayes": lj.Bayes(),
        "test": fit.test({"shape": 1}),
        "Regression": regression(),
        **{name: model(name) for name in MODELS},
    }


def names():
    public = {name: getattr(lj, name) for name in lj.__all__}
    found = {"lindjax": {name: arguments(item) for name, item in public.items()}}
    modules = {name: item for name, item in public.items() if inspect.ismodule(item)}
    classes = {name: public[name] for name in CLASSES}
    for name, owner in {**modules, **classes, **results()}.items():
        found[name] = members(owner)
    del found["lindjax"]["Fit"], found["lindjax"]["Status"]  # their constructors are not for users
    found["Status"] = {status.name: int(status) for status in lj.Status}
    for group in GROUPS:
        found[group] = {key: family.__name__ for key, family in getattr(lj, group).items()}
    return found


def flags():
    def describe(option):
        default = option.default if isinstance(option.default, str | int | float) else None
        return {"default": default, "choices": list(getattr(option.type, "choices", []))}

    return {
        name: {flag: describe(option) for option in command.params for flag in option.opts}
        for name, command in _cli.lindjax.commands.items()
    }


def family_samples(key):
    family = BUILT_IN[key]
    law = family.from_unconstrained(0.3 * np.cos(1.0 + np.arange(len(family.parameter_names))))
    settings = [f"--param={name}={float(value)!r}" for name, value in law.params.items()]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        _cli.run(["sample", "--family", key, *settings, "-n", "60", "--seed", "7", "--format=json"])
    return {
        "command": json.loads(printed.getvalue())[::12],
        "method": law.sample(jax.random.key(7), 5).tolist(),
    }


def other_samples():
    law, key = lj.Lindley(1.0), jax.random.key(7)
    censored = lj.simulate(law, 8, 3, seed=7, censor_rate=0.3, censor_after=6).sample(0, 8, 2)
    fits = [lj.fit("lindley", data) for data in (TIMES, lj.Lifetimes(TIMES, EVENTS))]
    found = {
        "study": lj.simulate(law, 70, 3, seed=7).sample(0, 70, 2)[::10],
        "study of a derived law": lj.simulate(
            law.truncate(0.5).rescale(2.0), 5, 1, seed=7, family="lindley"
        ).sample(0, 5, 0),
        "censored study": censored.lower,
        "parametric bootstrap": fits[0].bootstrap(5, 7)["theta"],
        "censored bootstrap": fits[1].bootstrap(5, 7)["theta"],
        "bootstrap of cases": fits[0].bootstrap(5, 7, "cases")["theta"],
        "many gamma draws": lj.Gamma(0.7, 2.0).sample(key, 20_000)[::4000],
        "pairs": lj.BivariateGeneralizedLindley(2.0, 1.0, 1.0).sample(key, 3).ravel(),
    }
    plans = {
        "type I": {"censor_time": 1.0},
        "type II": {"censor_after": 0.5},
        "progressive": {"scheme": lj.schemes.progressive([2, 0, 1, 0])},
        "hybrid": {"scheme": lj.schemes.hybrid(4, 1.0)},
        "records": {"scheme": lj.schemes.records()},
        "ranked sets": {"scheme": lj.schemes.ranked_sets(7)},
    }
    for name, options in plans.items():
        sample = lj.simulate(law, 7, 2, seed=7, **options).sample(0, 7, 1)
        found[f"{name} study"] = sample.lower
    progressive = lj.Lifetimes.progressive(TIMES[:4], [2, 0, 1, 0])
    refitted = lj.simulate(law, 8, 2, "mps", 7, censor_rate=0.2, bootstrap=4)
    found["bootstrap of a test"] = lj.fit("lindley", progressive).bootstrap(5, 7)["theta"]
    found["bootstrap of a regression"] = lj.regress("weibull", TIMES, EVENTS).bootstrap(5, 7)["x1"]
    found["bootstrap in a study"] = refitted.estimates().stderr
    return {name: np.asarray(values).tolist() for name, values in found.items()}


def drawn_in_a_study(name):
    truths = {
        "typed law": lambda: Typed(1.5),
        "mixture": lambda: lj.generators.mixture("exponential", "lindley")(0.3, 2.0, 0.5),
        "regression": regression,
    }
    truth = model(name) if name in MODELS else truths[name]()
    options = {"censor_rate": 0.3, "censor_law": "uniform"} if name == "regression" else {}
    sample = lj.simulate(truth, 6, 2, seed=7, **options).sample(0, 6, 1)
    return np.concatenate([np.ravel(x) for x in jax.tree.leaves(sample)]).clip(max=1e300).tolist()


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    record = {
        "names": names(),
        "flags": flags(),
        "family samples": {key: family_samples(key) for key in BUILT_IN},
        "other samples": other_samples(),
        "study samples": {
            name: drawn_in_a_study(name) for name in ("typed law", "mixture", "regression", *MODELS)
        },
    }
    groups = (
        f' "{group}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(item)}" for name, item in items.items())
        + "\n }"
        for group, items in record.items()
    )
    sys.stdout.write("{\n" + ",\n".join(groups) + "\n}\n")
