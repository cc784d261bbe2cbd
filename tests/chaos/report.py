"""The outcome of a run, for people and for the tests."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path

from chaos.check.violation import Property, Violation

EXAMPLES = 3


@dataclass
class Report:
    seed: int
    faults: dict[str, int]
    totals: dict[str, int]
    violations: list[Violation]
    # Why the run did not reach its end, if it did not.
    failure: str | None

    @property
    def passed(self) -> bool:
        return not self.violations and self.failure is None

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(dataclasses.asdict(self), indent=1))

    @classmethod
    def load(cls, path: Path) -> "Report":
        report = cls(**json.loads(path.read_text()))
        report.violations = [Violation(Property(name), text) for name, text in report.violations]
        return report

    def __str__(self) -> str:
        lines = []
        for title, counts in ("Faults", self.faults), ("Totals", self.totals):
            lines += ["", title]
            lines += [
                f"{count:10,}  {name.replace('_', ' ')}" for name, count in sorted(counts.items())
            ]
        lines += ["", "Checks"]
        for checked in Property:
            found = [each.evidence for each in self.violations if each.broken is checked]
            verdict = "BROKEN" if found else "so far" if self.failure else "holds"
            lines.append(
                f"{verdict:>10}  {checked}" + (f" ({len(found):,} times)" if found else "")
            )
            lines += [f"{'':14}{evidence}" for evidence in found[:EXAMPLES]]
        if self.failure:
            lines += ["", f"The run did not finish: {self.failure}"]
        lines += ["", f"{'Passed' if self.passed else 'FAILED'} with seed {self.seed}"]
        return "\n".join(lines)
