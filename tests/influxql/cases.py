"""Statements with what is expected of them, and the text files that hold them.

In a file, a statement begins at the margin and goes on over indented lines. A line that begins
with `#` is a comment. `@use NAME=VALUE ...` at the margin sets the HTTP parameters of all that
follows, and `WRITE` takes line protocol. Indented notes after a statement say more about it:

    @with NAME=VALUE ...  More parameters, quoted as in a shell. An empty value removes one.
    @fails                The oracle must answer with an error. Without this note it must not.
    @fails alike          The same, and the text of the error must be the same too.
    @empty                The oracle must answer this read with no series. Otherwise it must not.
    @like STATEMENT       The oracle is asked this instead.
    @gives JSON           The oracle is not asked. JSON is the list of series, or a whole reply.
    @refused WORDS        The oracle is not asked. The answer is an error that has these words.
    @because REASON       Why the oracle is not asked the statement itself. The last three need it.
"""

import json
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from influxql.answers import all_series, decoded, difference, errors, regroup
from influxql.endpoint import Endpoint

HERE = Path(__file__).parent
# These only read the data set.
STATEMENT_FILES = sorted(HERE.glob("statements/*.influxql"))
# Each of these changes things, in order, on servers that hold nothing at first.
SCENARIO_FILES = sorted(HERE.glob("scenarios/*.influxql"))

NOTES = {"with", "fails", "empty", "like", "gives", "refused", "because"}
PINS = {"like", "gives", "refused"}
WRITE = "WRITE"


@dataclass
class Case:
    # A file and a line, or the seed that generates it.
    origin: str
    text: str
    parameters: dict[str, str]
    # None for a generated statement, which may be empty but must not fail.
    notes: dict[str, str] | None = field(default_factory=dict)
    # Whether the oracle's answer had any rows. It is known after check().
    had_rows: bool = False

    def check(self, oracle: Endpoint, subject: Endpoint) -> str | None:
        """A report of what is wrong with the subject's answer, or None if it is right."""
        if (problem := self._problem(oracle, subject)) is None:
            return None
        parameters = " ".join(f"{name}={value}" for name, value in self.parameters.items())
        reason = f"\n  because  {self.notes['because']}" if "because" in (self.notes or {}) else ""
        return f"{self.origin} [{parameters}]\n{self.text}\n  {problem}{reason}"

    def _problem(self, oracle: Endpoint, subject: Endpoint) -> str | None:
        notes = self.notes or {}
        if self.text.startswith(WRITE):
            lines = self.text.removeprefix(WRITE).strip()
            replies = [side.write(lines, self.parameters) for side in (oracle, subject)]
            wanted = 4 if "fails" in notes else 2
            if replies[0].status == replies[1].status and replies[0].status // 100 == wanted:
                return None
            return f"the writes gave {[(reply.status, reply.text) for reply in replies]}"
        # Where InfluxDB stands in for Varve it would only show its faults, and some are fatal.
        if subject.is_influxdb and "because" in notes:
            return None
        actual = decoded(subject.query(self.text, self.parameters))
        if "refused" in notes:
            found = any(notes["refused"].lower() in error.lower() for error in errors(actual))
            return (
                None if found else f"expected an error with {notes['refused']!r}: {actual!r:.400}"
            )
        if "gives" in notes:
            return difference(_pinned(json.loads(notes["gives"])), actual)
        expected = decoded(oracle.query(notes.get("like", self.text), self.parameters))
        if "integral(" in self.text and "DESC" not in self.text:
            regroup(expected)
            if subject.is_influxdb:
                regroup(actual)
        self.had_rows = any("values" in series for series in all_series(expected))
        return self._surprise(expected) or difference(
            expected, actual, notes.get("fails") == "alike"
        )

    def _surprise(self, expected: dict[str, Any]) -> str | None:
        """Catches a statement that tests nothing, since a mistake makes both servers refuse it."""
        notes = self.notes or {}
        failed = bool(errors(expected)) or "not JSON" in expected
        reads = self.notes is not None and re.match("select|show", self.text, re.IGNORECASE)
        if failed != ("fails" in notes) or (
            reads and not failed and self.had_rows == ("empty" in notes)
        ):
            return f"the oracle's answer is not of the kind that was meant: {expected!r:.400}"
        return None


def _pinned(answer: Any) -> dict[str, Any]:
    if isinstance(answer, list):
        answer = {"results": [{"statement_id": 0, **({"series": answer} if answer else {})}]}
    return {"status": 200, **answer}


def read_cases(file: Path) -> list[Case]:
    cases: list[Case] = []
    usual: dict[str, str] = {}
    note = ""
    for number, line in enumerate(file.read_text().splitlines(), 1):
        text = line.strip()
        if not text or text.startswith("#"):
            continue
        if line.startswith("@use"):
            usual = _parameters(line.removeprefix("@use"))
        elif not line[0].isspace():
            cases.append(Case(f"{file.name}:{number}", text, usual))
            note = ""
        elif text.startswith("@"):
            note, _, rest = text[1:].partition(" ")
            cases[-1].notes[note] = rest
        elif note:
            cases[-1].notes[note] += f" {text}"
        else:
            cases[-1].text += f"\n{text}"
    for case in cases:
        assert case.notes.keys() <= NOTES, f"{case.origin} has an unknown note"
        pinned = bool(PINS & case.notes.keys())
        assert pinned == ("because" in case.notes), f"{case.origin}: a pin goes with its reason"
        given = case.parameters | _parameters(case.notes.get("with", ""))
        case.parameters = {name: value for name, value in given.items() if value}
    return cases


def _parameters(text: str) -> dict[str, str]:
    return dict(word.split("=", 1) for word in shlex.split(text))


def failures(cases: list[Case], oracle: Endpoint, subject: Endpoint) -> list[str]:
    """Checks the cases in order, until a server is lost, and reports those that fail."""
    reports = []
    for case in cases:
        try:
            reports.append(case.check(oracle, subject))
        except ConnectionError as error:
            reports.insert(0, f"{case.origin}\n{case.text}\n  ended the run: {error}")
            break
    return list(filter(None, reports))


def summary(reports: list[str], count: int, most: int = 10) -> str:
    return "\n\n".join([*reports[:most], f"{len(reports)} of {count} statements differ"])
