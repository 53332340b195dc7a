"""The result of checking a family or a model."""

from dataclasses import dataclass

from lindjax._text.tables import Table, Tabular

IDENTIFIABLE = "parameters are identifiable"


@dataclass(frozen=True, repr=False)
class FamilyReport(Tabular):
    """`problems` maps each failed check to what went wrong, and where."""

    key: str
    problems: dict[str, str]
    _checks: tuple[str, ...] = ("runs",)

    @property
    def ok(self) -> bool:
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def _heading(self) -> list[str]:
        verdict = "passes every check." if self.ok else "FAILS:"
        return [f"{self.key} {verdict}", *self.problems.values()]

    def _table(self) -> Table:
        results = {name: "FAILED" if name in self.problems else "passed" for name in self._checks}
        return Table([{"check": name, "result": result} for name, result in results.items()])


def does_not_run(key: str, error: Exception) -> FamilyReport:
    cause = f"{type(error).__name__}: {str(error).splitlines()[0] if str(error) else ''}"
    return FamilyReport(key, {"runs": f"The formulas do not run under JAX. {cause}"})
