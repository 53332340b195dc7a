"""What a study consists of, and the loop of a block: draw its samples, and analyse them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lindjax._fitting import audit
from lindjax._fitting.estimator import prepare
from lindjax._runtime.devices import Device, working_devices
from lindjax._runtime.host.tier import steady
from lindjax._runtime.scope import float64
from lindjax._simulation import analyses
from lindjax._simulation.model_truths import ModelTruth
from lindjax._simulation.questions import Questions
from lindjax._simulation.setting import Records, Setting, Span, keys_for
from lindjax._simulation.trial import Trial
from lindjax._simulation.truths import LawTruth
from lindjax._solver.landscape import compile_solver
from lindjax._uncertainty.quantities import values_at

_USUAL_BLOCK = 2500
_BLOCK_OF_TABLES = 500  # whose rows may hold arrays, and so take many times the memory
_SLOW_BLOCK = 100
_REFITS_IN_BLOCK = 50_000


@dataclass(frozen=True)
class Design:
    """What a user calls a setting stands here once for each family that is fitted."""

    settings: tuple[Setting, ...]
    methods: tuple[str, ...]
    seed: int
    questions: Questions

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(n for setting in self.settings for n in setting.plans))

    @property
    def families(self) -> list[Any]:
        """Those that are drawn from, and those that are fitted."""
        found = ((*x.truth.families, x.estimator.model.family) for x in self.settings)
        limits = (x.censoring.law for x in self.settings if hasattr(x.censoring.law, "cdf"))
        censoring = (LawTruth(law).families for law in limits)
        return list(dict.fromkeys(family for each in (*found, *censoring) for family in each))

    @property
    def has_schemes(self) -> bool:
        return any(setting.plan.is_scheme for setting in self.settings)

    @property
    def has_bayes(self) -> bool:
        return bool(self.settings[0].integrators)

    @property
    def is_plain(self) -> bool:
        """Whether a checkpoint of format 2 can hold it."""
        return self.questions.are_plain and all(
            type(x.truth) in (LawTruth, ModelTruth) and x.censoring.law is None
            for x in self.settings
        )

    @property
    def recorded(self) -> set[str]:
        """The names of the arrays of a block."""
        always = {"estimate", "stderr", "status", "underflow", "intervals", "test"}
        return always | analyses.for_questions(self.questions).keys()

    @property
    def fits_per_replication(self) -> int:
        refits = sum(map(self.questions.refits_by, self.settings[0].rules.values()))
        return len(self.methods) + refits + bool(self.questions.null)

    @property
    def largest_block(self) -> int:
        """On a CPU, in replications: small enough for steady progress and checkpoints."""
        pieces = (x.samples_in_piece for each in self.settings for x in each.integrators.values())
        is_slow = self.questions.refits or self.settings[0].estimator.thorough
        makes_rows = any(each.estimator.model.makes_rows for each in self.settings)
        usual = _BLOCK_OF_TABLES if makes_rows else _USUAL_BLOCK
        return min([_SLOW_BLOCK if is_slow else usual, *pieces])

    @property
    def block_in_memory(self) -> float:
        """The most replications whose refits are kept at once."""
        if not self.questions.refits_every_method:
            return np.inf
        return max(_REFITS_IN_BLOCK // self.questions.refits, 1)

    def labels(self, index: int) -> dict[str, Any]:
        number, _ = divmod(index, self.questions.families)
        family = {"family": self.settings[index].estimator.model.key}
        return {"setting": number} | (family if self.questions.families > 1 else {})

    def first_of(self, number: int) -> Setting:
        return self.settings[number * self.questions.families]

    def title(self, number: int) -> str:
        setting = self.first_of(number)
        return setting.truth.title + f", {setting.scheme}" * self.has_schemes

    def samples(self, span: Span, device: Device = None) -> Any:
        """A batch, as its truth draws it."""
        setting = self.settings[span.setting]
        plan = setting.plans[span.n]
        keys = keys_for(setting.truth, plan, self.seed, span.n)
        drawn = setting.truth.draw(plan, keys, range(span.first, span.stop), device)
        setting.truth.check(drawn)
        return drawn

    def prepare(self) -> None:
        """Compile the study's programs side by side."""
        settings = self.settings[: self.questions.families]
        first = Span(0, min(settings[0].plans), 0, 1)
        device = working_devices()[0]
        problems = []
        more: list[Callable[[], object]] = []
        for setting in settings:
            like: Any = setting.example
            estimators = (replace(setting.estimator, method=x) for x in setting.rules.values())
            problems += [(x.first_try(like), like) for x in estimators]
            if setting.estimator.model.widths:  # their objective follows the block
                more += [partial(compile_solver, len(setting.estimator.held), device)]
                more += [partial(_compile_starts, setting, device)]
            for measure in setting.estimands.values() if setting.integrators else ():
                more.append(partial(values_at, measure, setting.true_values[None]))
            for integrator in setting.integrators.values():
                more += integrator.compilations(like, device)
        prepare(problems, lambda: self.samples(first), *more)

    def doubts(self, replications: int) -> list[str]:
        """About the quick search, for the smallest samples of each setting."""
        found = []
        for index, setting in enumerate(self.settings):
            model = setting.estimator.model
            estimators = [replace(setting.estimator, method=x) for x in setting.rules.values()]
            n = min(setting.plans)
            count = min(replications, audit.samples_of(n))
            if not (count and any(map(audit.applies, estimators))):
                continue
            span = Span(index, n, 0, count)
            with float64(), steady():
                batch = setting.truth.read(model, self.samples(span))
                doubt = audit.doubt(estimators, batch, working_devices()[0])
            where = f"For {model.key} in setting {self.labels(index)['setting']}"
            found += [f"{where} at n = {span.n}, {doubt}."] * bool(doubt)
        return found

    def run(self, span: Span, device: Device) -> Records:
        setting = self.settings[span.setting]
        drawn = self.samples(span, device)
        trial = Trial(setting, self.questions, self.methods, self.seed, span, drawn, device)
        records = analyses.estimates(trial)
        records["test"] = (
            analyses.life_tests(trial) if self.has_schemes else np.empty((len(trial), 0))
        )
        wanted = analyses.for_questions(self.questions)
        return records | {name: analysis(trial) for name, analysis in wanted.items()}


def _compile_starts(setting: Setting, device: Device) -> None:
    like: Any = setting.example
    setting.estimator.knowing_starts(like.take(None), device)
