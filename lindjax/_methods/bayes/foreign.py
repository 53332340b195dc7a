"""Where a law of TFP or NumPyro lives. Their log-densities give numbers beyond that too."""

from typing import Any

import jax
import numpy as np

_WHOLE_LINE = (-np.inf, np.inf)


def ends_of(law: Any) -> tuple[float, float]:
    """The whole line for anything else."""
    libraries = {cls.__module__.partition(".")[0] for cls in type(law).__mro__}
    with jax.ensure_compile_time_eval():
        if "numpyro" in libraries:
            lower = getattr(law.support, "lower_bound", -np.inf)
            upper = getattr(law.support, "upper_bound", np.inf)
            return float(np.min(lower)), float(np.max(upper))
        return _of_tfp(law) if "tensorflow_probability" in libraries else _WHOLE_LINE


def _of_tfp(law: Any) -> tuple[float, float]:
    parts = getattr(law, "components", None) or [getattr(law, "components_distribution", None)]
    if parts[0] is not None:
        ends = np.array(list(map(_of_tfp, parts)))
        return float(ends.min()), float(ends.max())
    try:
        onto_support = law.experimental_default_event_space_bijector()
    except NotImplementedError:
        return _WHOLE_LINE
    if onto_support is None:
        return _WHOLE_LINE
    ends = np.array([onto_support.forward(np.array(end, law.dtype)) for end in _WHOLE_LINE])
    return _WHOLE_LINE if np.isnan(ends).any() else (float(ends.min()), float(ends.max()))
