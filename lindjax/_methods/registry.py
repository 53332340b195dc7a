"""The built-in methods by name."""

from lindjax._choices import choose
from lindjax._data.slips import TO_LIFETIMES
from lindjax._methods.anderson_darling import (
    AndersonDarling,
    LeftTailAndersonDarling,
    RightTailAndersonDarling,
    SecondOrderLeftTail,
)
from lindjax._methods.bayes.method import Bayes
from lindjax._methods.corrected import CorrectedLikelihood
from lindjax._methods.gaps import Gaps
from lindjax._methods.kolmogorov import Kolmogorov
from lindjax._methods.likelihood import Likelihood
from lindjax._methods.method import Method
from lindjax._methods.moments import Moments
from lindjax._methods.own import rule_of
from lindjax._methods.percentiles import Percentiles
from lindjax._methods.rule import Rule
from lindjax._methods.spacings import Spacings
from lindjax._methods.squares import CramerVonMises, LeastSquares, WeightedSquares

MLE = Likelihood("mle")
_LISTED = (
    MLE,
    LeastSquares("lse"),
    WeightedSquares("wlse"),
    Spacings("mps"),
    CramerVonMises("cvm"),
    AndersonDarling("ad"),
    RightTailAndersonDarling("rad"),
    LeftTailAndersonDarling("lad"),
    SecondOrderLeftTail("ad2l"),
    Kolmogorov("ks"),
    Gaps("msad", power=1, of_logs=False),
    Gaps("msald", power=1, of_logs=True),
    Gaps("mssd", power=2, of_logs=False),
    Gaps("mssld", power=2, of_logs=True),
    Percentiles("percentile"),
    CorrectedLikelihood("corrected_mle"),
    Moments("moments"),
)
BUILT_IN: dict[str, Rule] = {rule.name: rule for rule in _LISTED}


def as_rule(method: object) -> Rule:
    if isinstance(method, str):
        return choose("method", method, BUILT_IN)
    if isinstance(method, Bayes):
        raise TypeError("Bayes is a method of fit_many and simulate; for one sample, use posterior")
    if not isinstance(method, Method):
        raise TypeError(
            f"method must be a name such as 'mle', or a lindjax.Method. For censored data, "
            f"{TO_LIFETIMES}"
        )
    return method if isinstance(method, Rule) else rule_of(method)
