"""Reads that are wrong in a way that has a name.

Most of these are not linearizable either, but that verdict alone would not say what went wrong.
"""

import bisect
import itertools
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

from chaos.check.registers import ABSENT, NEVER, Register, deadlines
from chaos.check.violation import Property, Violation
from chaos.history import Delete, Outcome, Write

Operation = TypeVar("Operation", Write, Delete)


class _Acknowledged(Generic[Operation]):
    def __init__(self, operations: Iterable[Operation]) -> None:
        done = [each for each in operations if each.outcome is Outcome.ACKNOWLEDGED]
        done.sort(key=lambda each: each.end)
        self._ends = [each.end for each in done]
        self._latest = list(itertools.accumulate(done, lambda a, b: b if b.start > a.start else a))

    def latest_before(self, moment: int) -> Operation | None:
        """Of those that had been acknowledged by then, the last to start."""
        count = bisect.bisect_left(self._ends, moment)
        return self._latest[count - 1] if count else None


class _PossibleDeletes:
    def __init__(self, deletes: Iterable[Delete]) -> None:
        spans = sorted(
            (delete.start, delete.end if delete.outcome is Outcome.ACKNOWLEDGED else NEVER)
            for delete in deletes
            if delete.outcome is not Outcome.REFUSED
        )
        self._starts = [start for start, _ in spans]
        self._ends = list(itertools.accumulate((end for _, end in spans), max))

    def any_between(self, earliest: int, latest: int) -> bool:
        count = bisect.bisect_right(self._starts, latest)
        return count > 0 and self._ends[count - 1] >= earliest


def check_reads(register: Register) -> Iterator[Violation]:
    """At most one violation of each property."""
    found: dict[Property, Violation] = {}
    for violation in _violations(register):
        found.setdefault(violation.broken, violation)
    return iter(found.values())


def _violations(register: Register) -> Iterator[Violation]:
    writes = _Acknowledged(register.writes.values())
    deletes = _Acknowledged(register.deletes)
    possible_deletes = _PossibleDeletes(register.deletes)
    applied_by = deadlines(register)

    for read, value in register.reads:
        source = register.writes.get(value)
        newest = writes.latest_before(read.start)
        if value == ABSENT:
            if read.stale or not newest or possible_deletes.any_between(newest.start, read.end):
                continue
            broken, why = Property.NOTHING_LOST, f"nothing, after {newest}"
        elif not source or source.start > read.end or not read.selection.has(register.point):
            broken, why = Property.NOTHING_MADE_UP, f"{value}, which it cannot have found"
        elif source.outcome is Outcome.REFUSED:
            broken, why = Property.NOTHING_REFUSED_APPEARS, str(source)
        elif read.stale:
            continue
        elif (delete := deletes.latest_before(read.start)) and delete.start > applied_by[value]:
            broken, why = Property.NOTHING_DELETED_RETURNS, f"{source}, after {delete}"
        elif newest and newest.start > applied_by[value]:
            broken, why = Property.NOTHING_LOST, f"{source}, after {newest}"
        else:
            continue
        yield Violation(broken, f"{register.point}: {read} shows {why}")
