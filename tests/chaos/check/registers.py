"""Takes a history apart into one for each point, which is a register that a delete clears."""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from chaos.history import Delete, History, Outcome, Point, Read, Selection, Write, lot_of

# What a read shows of a point that it does not return.
ABSENT = 0
# When an operation whose outcome is unknown can no longer take effect.
NEVER = 2**62


@dataclass
class Register:
    point: Point
    # By value.
    writes: dict[int, Write] = field(default_factory=dict)
    deletes: list[Delete] = field(default_factory=list)
    # Each with the value that it showed.
    reads: list[tuple[Read, int]] = field(default_factory=list)


class _PointIndex:
    """Finds the points of a selection without looking at all of them."""

    def __init__(self, points: Iterable[Point]) -> None:
        self._all = sorted(points, key=_time)
        self._by_device: dict[str, list[Point]] = defaultdict(list)
        self._by_lot: dict[str, list[Point]] = defaultdict(list)
        for point in self._all:
            self._by_device[point.device].append(point)
            self._by_lot[lot_of(point.device)].append(point)

    def find(self, selection: Selection) -> Iterator[Point]:
        lists = [self._by_device[device] for device in set(selection.devices)]
        if not lists:
            lists = [self._all if selection.lot is None else self._by_lot[selection.lot]]
        for points in lists:
            low, high = 0, len(points)
            if selection.since is not None:
                low = bisect.bisect_left(points, selection.since, key=_time)
            if selection.until is not None:
                high = bisect.bisect_left(points, selection.until, key=_time)
            yield from filter(selection.has, points[low:high])


def _time(point: Point) -> int:
    return point.time


def split(history: History) -> list[Register]:
    """A register for each point that a write named or a read returned."""
    points = {point for write in history.writes for point in write.points}
    for read in history.reads:
        points.update(read.values)
    registers = {point: Register(point) for point in sorted(points)}
    index = _PointIndex(points)
    for write in history.writes:
        for point in write.points:
            registers[point].writes[write.value] = write
    for delete in history.deletes:
        for point in index.find(delete.selection):
            registers[point].deletes.append(delete)
    for read in history.reads:
        for point in read.values.keys() | index.find(read.selection):
            registers[point].reads.append((read, read.values.get(point, ABSENT)))
    return list(registers.values())


def deadlines(register: Register) -> dict[int, int]:
    """For each write that is known to have taken effect, by value, when it had at the latest."""
    known = {
        value: write.end
        for value, write in register.writes.items()
        if write.outcome is Outcome.ACKNOWLEDGED
    }
    for read, value in register.reads:
        write = register.writes.get(value)
        if (
            write
            and write.outcome is Outcome.UNKNOWN
            and not read.stale
            and read.end >= write.start
        ):
            known[value] = min(read.end, known.get(value, NEVER))
    return known
