"""The public names, apart from the submodules. Importing this module imports JAX."""

from lindjax._data.lifetimes import Lifetimes
from lindjax._estimation.batches import fit_many
from lindjax._estimation.bayes.method import Bayes
from lindjax._estimation.pure import estimate
from lindjax._families import *  # noqa: F403
from lindjax._families.bivariate import BivariateGeneralizedLindley, generalized_lindley_sum
from lindjax._families.registry import BUILT_IN, COUNT_FAMILIES, FAMILIES, UNIT_FAMILIES
from lindjax._inference.check import check_family
from lindjax._inference.compare import compare
from lindjax._inference.fit import fit
from lindjax._inference.groups import fit_groups
from lindjax._inference.nested import lr_test
from lindjax._inference.regress import regress
from lindjax._inference.result import Fit
from lindjax._inference.stress_strength import stress_strength
from lindjax._laws.distribution import Distribution
from lindjax._laws.domains import Domain, NonNegative, Positive, Real
from lindjax._laws.family import Family
from lindjax._laws.supports import Counts
from lindjax._loading import load
from lindjax._reading.reader import read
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
    "NonNegative",
    "Positive",
    "Real",
    "Status",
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
