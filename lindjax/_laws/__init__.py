"""What every law shares: the contract, the constructions and the generic properties."""

from lindjax._laws.distribution import Distribution
from lindjax._laws.domains import Domain, NonNegative, Positive, Real
from lindjax._laws.family import Family
from lindjax._laws.supports import Counts

__all__ = ["Counts", "Distribution", "Domain", "Family", "NonNegative", "Positive", "Real"]
