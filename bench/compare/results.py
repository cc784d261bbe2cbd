"""What the suites found. Each suite has a JSON file of its own, so that it can be run alone."""

import copy
import json
import os
import platform
import re
from collections.abc import Collection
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
    # With its start, its checks and its stop.
    seconds: float = 0


@dataclass
class SuiteResults:
    machine: str
    sizes: Sizes
    # By label.
    cases: dict[str, Case] = field(default_factory=dict)


class Results:
    """The files in one folder."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.suites = {path.stem: _load(path) for path in sorted(directory.glob("*.json"))}

    def only(self, suites: Collection[str]) -> "Results":
        chosen = copy.copy(self)
        chosen.suites = {name: saved for name, saved in self.suites.items() if name in suites}
        return chosen

    def figures(self, suite: str, label: str) -> Figures:
        """Empty if the case was not run."""
        case = self.suites[suite].cases.get(label) if suite in self.suites else None
        return case.figures if case else {}

    def sizes(self, suite: str) -> Sizes:
        return self.suites[suite].sizes if suite in self.suites else Sizes()

    def cases(self) -> list[Case]:
        return [case for suite in self.suites.values() for case in suite.cases.values()]

    def failures(self) -> list[str]:
        return [
            f"{name}, {label}: {case.failure}"
            for name, suite in self.suites.items()
            for label, case in suite.cases.items()
            if case.failure
        ]

    def save(self, suite: str) -> None:
        self.directory.mkdir(parents=True, exist_ok=True)
        partial = self.directory / f"{suite}.partial"
        partial.write_text(json.dumps(asdict(self.suites[suite]), indent=2) + "\n")
        partial.replace(partial.with_suffix(".json"))


def this_machine() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}"


def _load(path: Path) -> SuiteResults:
    try:
        saved = json.loads(path.read_text())
        cases = {label: Case(**case) for label, case in saved["cases"].items()}
        return SuiteResults(saved["machine"], Sizes(**saved["sizes"]), cases)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise BenchError(f"{path} does not hold results ({error!r}); remove it") from error
