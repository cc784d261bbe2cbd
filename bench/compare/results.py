"""What the suites found, as it is kept in results.json."""

import json
import os
import platform
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path

from bench.compare.errors import BenchError
from bench.compare.sizes import Sizes
from bench.compare.tool import Figures


@dataclass
class Case:
    """One store under one load."""

    store: str
    # When the run that measured it began.
    run: str = ""
    version: str = ""
    promise: str = ""
    # Only those whose checks passed.
    figures: Figures = field(default_factory=dict)
    failure: str = ""


@dataclass
class Results:
    machine: str
    sizes: Sizes
    # By suite, and then by label.
    suites: dict[str, dict[str, Case]] = field(default_factory=dict)

    def figure(self, suite: str, label: str, name: str) -> float | None:
        case = self.suites.get(suite, {}).get(label)
        return case.figures.get(name) if case else None

    def cases(self) -> list[Case]:
        return [case for cases in self.suites.values() for case in cases.values()]

    def failures(self) -> list[str]:
        return [
            f"{suite}, {label}: {case.failure}"
            for suite, cases in self.suites.items()
            for label, case in cases.items()
            if case.failure
        ]

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{path.name}.partial")
        partial.write_text(json.dumps(asdict(self), indent=2) + "\n")
        partial.replace(path)

    @staticmethod
    def load(path: Path) -> "Results":
        try:
            saved = json.loads(path.read_text())
            suites = {
                suite: {label: Case(**case) for label, case in cases.items()}
                for suite, cases in saved["suites"].items()
            }
            return Results(saved["machine"], Sizes(**saved["sizes"]), suites)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise BenchError(f"{path} does not hold results ({error!r}); remove it") from error


def this_machine() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}"
