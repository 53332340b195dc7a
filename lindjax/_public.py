"""The public names, apart from the submodules. Importing this module imports JAX."""

from lindjax._checks.check import check_family
from lindjax._data.lifetimes import Lifetimes
from lindjax._families import *  # noqa: F403
from lindjax._families.bivariate import BivariateGeneralizedLindley, generalized_lindley_sum
from lindjax._families.registry import BUILT_IN, COUNT_FAMILIES, FAMILIES, UNIT_FAMILIES
from lindjax._fitting.many import fit_many
from lindjax._fitting.pure import estimate
from lindjax._laws.distribution import Distribution
from lindjax._laws.domains import Domain, NonNegative, Positive, Real
from lindjax._laws.family import Family
from lindjax._laws.supports import Counts
from lindjax._loading import load
from lindjax._methods.bayes.method import Bayes
from lindjax._methods.method import Method
from lindjax._models.tables.contract import Model, Vector
from lindjax._models.tables.parts import Part
from lindjax._reading.reader import read
from lindjax._results.compare import compare
from lindjax._results.fit import fit, regress
from lindjax._results.groups import fit_groups
from lindjax._results.nested import lr_test
from lindjax._results.result import Fit
from lindjax._results.stress_strength import stress_strength
from lindjax._simulation.regression import Regression
from lindjax._simulation.simulate import simulate
from lindjax._solver.status import Status
from lindjax._text.tables import to_latex
from lindjax.interop._posterior import posterior

__all__ = [
    "COUNT_FAMILIES",
    "FAMILIES",
    "UNIT_FAMILIES",
    "Bayes",
    "BivariateGeneralizedLindley",
    "Counts",
    "Distribution",
    "Domain",
    "Family",
    "Fit",
    "Lifetimes",
    "Method",
    "Model",
    "NonNegative",
    "Part",
    "Positive",
    "Real",
    "Regression",
    "Status",
    "Vector",
    "check_family",
    "compare",
    "estimate",
    "fit",
    "fit_groups",
    "fit_many",
    "generalized_lindley_sum",
    "load",
    "lr_test",
    "posterior",
    "read",
    "regress",
    "simulate",
    "stress_strength",
    "to_latex",
]
__all__ += [family.__name__ for family in BUILT_IN.values()]
