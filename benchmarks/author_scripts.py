"""What an author runs, each as a process: `python -m benchmarks.author_scripts JOB LAW`."""

import sys

import lindjax as lj
from benchmarks.written_laws import BY_CDF, BY_DENSITY

SIZES = [25, 50, 100]
REPLICATIONS = 5000
BAYES_REPLICATIONS = 2000
SEVEN = ["mle", "lse", "wlse", "mps", "cvm", "ad", "rad"]


def first_look(law: lj.Family) -> None:
    print(lj.check_family(type(law)))
    print(law.mean(), law.variance(), law.skewness(), law.kurtosis(), law.median(), law.entropy())
    fit = lj.fit(type(law), lj.datasets.load("guinea_pigs"))
    print(fit)
    print(fit.gof())
    print(fit.confint(method="profile"))
    print(fit.reliability([1.0, 2.0]))


def bayes(law: lj.Family) -> None:
    prior = dict.fromkeys(law.params, lj.Gamma(2.0, 1.0))
    print(lj.simulate(law, 50, BAYES_REPLICATIONS, lj.Bayes(prior)).summary().to_csv())


def density(law: lj.Family) -> None:
    print(lj.simulate(law, SIZES, REPLICATIONS, ["mle", "lse"]).summary().to_csv())


def seven(law: lj.Family) -> None:
    print(lj.simulate(law, SIZES, REPLICATIONS, SEVEN).summary().to_csv())


if __name__ == "__main__":
    job, name = sys.argv[1:]
    globals()[job]((BY_CDF | BY_DENSITY)[name])
