"""Has Porcupine, through tests/chaos/linearize, judge each point's history."""

import json
import subprocess
from collections.abc import Iterator, Sequence

from chaos import programs
from chaos.check.registers import ABSENT, NEVER, Register, deadlines
from chaos.check.violation import Property, Violation
from chaos.history import Outcome


def _operations(register: Register) -> list[tuple[int, int, int, int]]:
    """Rows of (is a write, value, call, return).

    A write whose outcome is unknown could take effect at any later time, and each such write
    doubles the search. But values are unique: one that no read showed can be left out, and one
    that a read showed had taken effect by the end of that read. Neither changes the verdict.
    """
    rows = [
        (1, value, register.writes[value].start, deadline)
        for value, deadline in deadlines(register).items()
    ]
    rows += [
        (1, ABSENT, delete.start, delete.end if delete.outcome is Outcome.ACKNOWLEDGED else NEVER)
        for delete in register.deletes
        if delete.outcome is not Outcome.REFUSED
    ]
    rows += [(0, value, read.start, read.end) for read, value in register.reads if not read.stale]
    return rows


def check_linearizability(registers: Sequence[Register]) -> Iterator[Violation]:
    histories = "\n".join(json.dumps(_operations(register)) for register in registers)
    output = subprocess.check_output([programs.linearize()], input=histories, text=True)
    for register, verdict in zip(registers, output.split(), strict=True):
        if verdict != "Ok":
            why = "no order explains" if verdict == "Illegal" else "Porcupine gave up on"
            yield Violation(Property.LINEARIZABLE, f"{register.point}: {why} its history")
