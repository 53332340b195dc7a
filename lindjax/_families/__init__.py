"""The one listing of the built-in families, in the order of their registries.

Each file uses only public names, so that it can be copied. A family may use those listed before it.
"""

# ruff: noqa: I001
from lindjax._families.lifetimes.lindley import Lindley as Lindley
from lindjax._families.lifetimes.gamma_lindley import GammaLindley as GammaLindley
from lindjax._families.lifetimes.generalized_lindley import GeneralizedLindley as GeneralizedLindley
from lindjax._families.lifetimes.new_generalized_lindley import (
    NewGeneralizedLindley as NewGeneralizedLindley,
)
from lindjax._families.lifetimes.odd_burr_lindley import OddBurrLindley as OddBurrLindley
from lindjax._families.lifetimes.exponential import Exponential as Exponential
from lindjax._families.lifetimes.gamma import Gamma as Gamma
from lindjax._families.lifetimes.weibull import Weibull as Weibull
from lindjax._families.lifetimes.lognormal import Lognormal as Lognormal
from lindjax._families.lifetimes.log_logistic import LogLogistic as LogLogistic
from lindjax._families.lifetimes.zeghdoudi_nedjar_lindley import (
    ZeghdoudiNedjarLindley as ZeghdoudiNedjarLindley,
)
from lindjax._families.lifetimes.marshall_olkin_lindley import (
    MarshallOlkinLindley as MarshallOlkinLindley,
)
from lindjax._families.lifetimes.weighted_lindley import WeightedLindley as WeightedLindley
from lindjax._families.lifetimes.new_weighted_lindley import (
    NewWeightedLindley as NewWeightedLindley,
)
from lindjax._families.lifetimes.gamma_modified_weibull import (
    GammaModifiedWeibull as GammaModifiedWeibull,
)
from lindjax._families.lifetimes.gamma_uniform import GammaUniform as GammaUniform
from lindjax._families.lifetimes.generalized_gamma import GeneralizedGamma as GeneralizedGamma
from lindjax._families.lifetimes.gamma_weibull import GammaWeibull as GammaWeibull
from lindjax._families.lifetimes.gamma_exponentiated_exponential import (
    GammaExponentiatedExponential as GammaExponentiatedExponential,
)
from lindjax._families.lifetimes.exponentiated_lindley import (
    ExponentiatedLindley as ExponentiatedLindley,
)
from lindjax._families.lifetimes.kumaraswamy_lindley import KumaraswamyLindley as KumaraswamyLindley
from lindjax._families.lifetimes.odd_log_logistic_lindley import (
    OddLogLogisticLindley as OddLogLogisticLindley,
)
from lindjax._families.lifetimes.two_parameter_lindley import (
    TwoParameterLindley as TwoParameterLindley,
)
from lindjax._families.lifetimes.quasi_lindley import QuasiLindley as QuasiLindley
from lindjax._families.lifetimes.power_lindley import PowerLindley as PowerLindley
from lindjax._families.lifetimes.extended_power_lindley import (
    ExtendedPowerLindley as ExtendedPowerLindley,
)
from lindjax._families.lifetimes.exponentiated_power_lindley import (
    ExponentiatedPowerLindley as ExponentiatedPowerLindley,
)
from lindjax._families.lifetimes.extended_lindley import ExtendedLindley as ExtendedLindley
from lindjax._families.lifetimes.inverse_lindley import InverseLindley as InverseLindley
from lindjax._families.lifetimes.generalized_inverse_lindley import (
    GeneralizedInverseLindley as GeneralizedInverseLindley,
)
from lindjax._families.lifetimes.extended_inverse_lindley import (
    ExtendedInverseLindley as ExtendedInverseLindley,
)
from lindjax._families.lifetimes.lindley_exponential import LindleyExponential as LindleyExponential
from lindjax._families.lifetimes.transmuted_lindley import TransmutedLindley as TransmutedLindley
from lindjax._families.lifetimes.xlindley import XLindley as XLindley
from lindjax._families.lifetimes.xgamma import XGamma as XGamma
from lindjax._families.lifetimes.akash import Akash as Akash
from lindjax._families.lifetimes.shanker import Shanker as Shanker
from lindjax._families.lifetimes.sujatha import Sujatha as Sujatha
from lindjax._families.lifetimes.ishita import Ishita as Ishita
from lindjax._families.lifetimes.prentice_generalized_gamma import (
    PrenticeGeneralizedGamma as PrenticeGeneralizedGamma,
)
from lindjax._families.counts.poisson_lindley import PoissonLindley as PoissonLindley
from lindjax._families.counts.poisson_xlindley import PoissonXLindley as PoissonXLindley
from lindjax._families.counts.poisson_generalized_lindley import (
    PoissonGeneralizedLindley as PoissonGeneralizedLindley,
)
from lindjax._families.counts.discrete_lindley import DiscreteLindley as DiscreteLindley
from lindjax._families.counts.discrete_power_lindley import (
    DiscretePowerLindley as DiscretePowerLindley,
)
from lindjax._families.counts.discrete_weighted_lindley import (
    DiscreteWeightedLindley as DiscreteWeightedLindley,
)
from lindjax._families.counts.negative_binomial_lindley import (
    NegativeBinomialLindley as NegativeBinomialLindley,
)
from lindjax._families.counts.poisson import Poisson as Poisson
from lindjax._families.counts.geometric import Geometric as Geometric
from lindjax._families.counts.negative_binomial import NegativeBinomial as NegativeBinomial
from lindjax._families.unit.unit_lindley import UnitLindley as UnitLindley
from lindjax._families.unit.log_lindley import LogLindley as LogLindley
from lindjax._families.unit.beta import Beta as Beta
from lindjax._families.unit.kumaraswamy import Kumaraswamy as Kumaraswamy
