"""Models that are more than one law for independent values. Each function returns a `Model`.

Their files use public names alone, so any can be copied as the start of a model of your own.
"""

from lindjax._models.tables.factories import remembered as _remembered
from lindjax.models import (
    _competing_risks,
    _copula,
    _frailty,
    _inar,
    _step_stress,
    _stress_strength,
)

competing_risks = _remembered(_competing_risks.competing_risks)
copula = _remembered(_copula.copula)
frailty = _remembered(_frailty.frailty)
inar = _remembered(_inar.inar)
step_stress = _remembered(_step_stress.step_stress)
stress_strength = _remembered(_stress_strength.stress_strength)

__all__ = ["competing_risks", "copula", "frailty", "inar", "step_stress", "stress_strength"]
