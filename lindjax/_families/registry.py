"""The built-in families by key."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from lindjax._choices import choose
from lindjax._families.exponential import Exponential
from lindjax._families.exponentiated_lindley import ExponentiatedLindley
from lindjax._families.exponentiated_power_lindley import ExponentiatedPowerLindley
from lindjax._families.extended_inverse_lindley import ExtendedInverseLindley
from lindjax._families.extended_lindley import ExtendedLindley
from lindjax._families.extended_power_lindley import ExtendedPowerLindley
from lindjax._families.gamma import Gamma
from lindjax._families.gamma_exponentiated_exponential import GammaExponentiatedExponential
from lindjax._families.gamma_lindley import GammaLindley
from lindjax._families.gamma_modified_weibull import GammaModifiedWeibull
from lindjax._families.gamma_uniform import GammaUniform
from lindjax._families.gamma_weibull import GammaWeibull
from lindjax._families.generalized_gamma import GeneralizedGamma
from lindjax._families.generalized_inverse_lindley import GeneralizedInverseLindley
from lindjax._families.generalized_lindley import GeneralizedLindley
from lindjax._families.inverse_lindley import InverseLindley
from lindjax._families.kumaraswamy_lindley import KumaraswamyLindley
from lindjax._families.lindley import Lindley
from lindjax._families.lindley_exponential import LindleyExponential
from lindjax._families.log_logistic import LogLogistic
from lindjax._families.lognormal import Lognormal
from lindjax._families.marshall_olkin_lindley import MarshallOlkinLindley
from lindjax._families.new_generalized_lindley import NewGeneralizedLindley
from lindjax._families.new_weighted_lindley import NewWeightedLindley
from lindjax._families.odd_burr_lindley import OddBurrLindley
from lindjax._families.odd_log_logistic_lindley import OddLogLogisticLindley
from lindjax._families.power_lindley import PowerLindley
from lindjax._families.quasi_lindley import QuasiLindley
from lindjax._families.transmuted_lindley import TransmutedLindley
from lindjax._families.two_parameter_lindley import TwoParameterLindley
from lindjax._families.weibull import Weibull
from lindjax._families.weighted_lindley import WeightedLindley
from lindjax._families.zeghdoudi_nedjar_lindley import ZeghdoudiNedjarLindley
from lindjax._laws.family import Family

_CLASSES: tuple[type[Family], ...] = (
    Lindley,
    GammaLindley,
    GeneralizedLindley,
    NewGeneralizedLindley,
    OddBurrLindley,
    Exponential,
    Gamma,
    Weibull,
    Lognormal,
    LogLogistic,
    ZeghdoudiNedjarLindley,
    MarshallOlkinLindley,
    WeightedLindley,
    NewWeightedLindley,
    GammaModifiedWeibull,
    GammaUniform,
    GeneralizedGamma,
    GammaWeibull,
    GammaExponentiatedExponential,
    ExponentiatedLindley,
    KumaraswamyLindley,
    OddLogLogisticLindley,
    TwoParameterLindley,
    QuasiLindley,
    PowerLindley,
    ExtendedPowerLindley,
    ExponentiatedPowerLindley,
    ExtendedLindley,
    InverseLindley,
    GeneralizedInverseLindley,
    ExtendedInverseLindley,
    LindleyExponential,
    TransmutedLindley,
)
FAMILIES: Mapping[str, type[Family]] = MappingProxyType({cls.key: cls for cls in _CLASSES})


def resolve(family: Any) -> type[Family]:
    """The class that a key or a class names."""
    if isinstance(family, str):
        return choose("family", family, FAMILIES)
    if isinstance(family, Family):
        raise TypeError(
            f"expected a family, such as {type(family).__name__}, but got the law {family}"
        )
    if not (isinstance(family, type) and issubclass(family, Family) and family.parameter_names):
        raise TypeError(
            f"expected a family's key or a Family subclass with parameters, got {family!r}"
        )
    return family
