"""Opening a saved result."""

import os
from collections.abc import Sequence
from typing import Any

from lindjax._archive import damaged, read_archive
from lindjax._choices import check_choice
from lindjax._families.keys import resolve
from lindjax._inference import stored
from lindjax._inference.compare import CRITERIA, Comparison
from lindjax._inference.groups import Groups
from lindjax._inference.nested import LikelihoodRatioTest
from lindjax._inference.posterior import Posterior
from lindjax._inference.result import Fit
from lindjax._inference.stored import Record
from lindjax._inference.stored_laws import MissingPartError, Own
from lindjax._laws.family import Family
from lindjax._simulation.design import Records
from lindjax._simulation.stored import to_design
from lindjax._simulation.study import Study


def _built(kind: str, record: Record, own: Own, may_evaluate: bool) -> Any:
    def fit(saved: Record) -> Fit:
        problem = stored.to_problem(saved, own, may_evaluate)
        return Fit(*problem, stored.to_outcome(saved["outcome"], *problem))

    if kind == "fit":
        return fit(record)
    if kind == "comparison":
        check_choice("criterion", record["criterion"], CRITERIA)
        return Comparison(list(map(fit, record["fits"])), record["criterion"])
    if kind == "groups":
        fits = {name: fit(each) for name, each in record["fits"].items()}
        return Groups(fits, fit(record["pooled"]), LikelihoodRatioTest(**record["test"]))
    if kind == "posterior":
        draws, rhat, ess, divergences, centre = (
            record[k] for k in ("draws", "rhat", "ess", "divergences", "centre")
        )
        return Posterior(
            draws, rhat, ess, divergences, centre, *stored.to_problem(record, own, may_evaluate)
        )
    cells = {(setting, n): Records(**arrays) for setting, n, arrays in record["cells"]}
    return Study(to_design(record["design"], own), record["replications"], cells)


def load(
    path: str | os.PathLike[str],
    families: type[Family] | Sequence[type[Family]] = (),
    *,
    evaluate_formulas: bool = False,
) -> Any:
    """Open what the `save` of a fit, comparison, study or posterior wrote. It runs no saved code.

    Args:
        path: the file.
        families: the classes of any families of your own that it uses.
        evaluate_formulas: let a regression's formula run as Python when new rows are coded. Names,
            their interactions and C(name) do without.

    Example:
        >>> import tempfile
        >>> import lindjax as lj
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     lj.fit("exponential", [1.0, 3.0]).save(f"{folder}/fit.lindjax")
        ...     round(lj.load(f"{folder}/fit.lindjax").params["rate"], 6)
        0.5
    """
    own = {}
    for family in map(resolve, [families] if isinstance(families, type) else families):
        while "_recipe" in vars(family):
            family = vars(family)["_recipe"][1]
        own[family.key] = family
    kind, record = read_archive(path)
    try:
        result = _built(kind, record, own, evaluate_formulas)
        if getattr(result, "method", "mle") == "mle":  # other fits' tables need a bootstrap
            repr(result)  # reads every part, so that no damage shows only later
        return result
    except MissingPartError as error:
        raise ValueError(f"cannot load {os.fspath(path)}: {error}") from None
    except Exception as error:  # a record that lacks a part, or has a wrong one, fails in many ways
        raise damaged(path) from error
