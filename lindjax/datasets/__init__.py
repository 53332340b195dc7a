"""The eight bundled data sets, in the units and order in which the papers print them."""

from importlib.resources import files

import numpy as np

from lindjax._choices import choose

__all__ = ["describe", "load", "names"]

_DESCRIPTIONS = {
    "air_conditioning": (
        "Hours between failures of the air conditioning of Boeing 720 aircraft; 188 of the 213 "
        "intervals. Proschan (1963)."
    ),
    "repair_times": (
        "Hours to repair an airborne communications receiver. Chhikara and Folks (1977)."
    ),
    "electronic_components": (
        "Minutes to failure in an accelerated life test. Lawless (2003), p. 204."
    ),
    "yarn_cycles": "Cycles to failure of 100 cm yarn specimens. Lawless (2003), p. 263.",
    "bladder_cancer": (
        "Months of remission of bladder cancer patients, treated as uncensored. Lee and Wang "
        "(2003)."
    ),
    "guinea_pigs": (
        "Survival, in hundreds of days, of guinea pigs infected with tubercle bacilli. "
        "Bjerkedal (1960)."
    ),
    "carbon_fibres": "Breaking stress of carbon fibres, in GPa. Nichols and Padgett (2006).",
    "glass_fibres": (
        "Strength of 1.5 cm glass fibres. UK National Physical Laboratory, through Smith and "
        "Naylor (1987)."
    ),
}


def names() -> list[str]:
    """The names that `load` accepts."""
    return list(_DESCRIPTIONS)


def describe(name: str) -> str:
    """What a data set measures, and its source."""
    return choose("data set", name, _DESCRIPTIONS)


def load(name: str) -> np.ndarray:
    """The values of a data set, as float64."""
    describe(name)
    return np.array(files(__name__).joinpath(f"{name}.csv").read_text().split()[1:], dtype=float)
