"""What the clients asked and were told.

`start` and `end` are nanoseconds by the harness's monotonic clock: before the first attempt was
sent, and after the last reply came.
"""

import dataclasses
import enum
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import xxhash


class Point(NamedTuple):
    device: str
    time: int

    def __str__(self) -> str:
        return f"{self.device}@{self.time}"


Values = dict[Point, int]
# Stands for a row that no write could have made, such as one that came twice.
GARBLED = -1


class Outcome(enum.StrEnum):
    ACKNOWLEDGED = "acknowledged"
    # The server said "not written" to every attempt.
    REFUSED = "refused"
    UNKNOWN = "unknown"


def lot_of(device: str) -> str:
    """Every device is named LOT-NUMBER, and has the tag lot=LOT."""
    return device.rpartition("-")[0]


@dataclass(frozen=True)
class Selection:
    """The points that a read or delete is about. What is not set excludes nothing."""

    devices: tuple[str, ...] = ()
    lot: str | None = None
    since: int | None = None
    until: int | None = None

    def has_device(self, device: str) -> bool:
        return (not self.devices or device in self.devices) and self.lot in (None, lot_of(device))

    def has_time(self, time: int) -> bool:
        is_late_enough = self.since is None or time >= self.since
        return is_late_enough and (self.until is None or time < self.until)

    def has(self, point: Point) -> bool:
        return self.has_device(point.device) and self.has_time(point.time)

    def __str__(self) -> str:
        devices = ",".join(self.devices) or (f"lot={self.lot}" if self.lot else "all")
        since, until = ("" if time is None else time for time in (self.since, self.until))
        return f"{devices}@{since}..{until}"


@dataclass(frozen=True)
class Write:
    """Gives all its points one value, which is positive and which no other write has."""

    value: int
    points: tuple[Point, ...]
    start: int
    end: int
    outcome: Outcome = Outcome.ACKNOWLEDGED

    def __str__(self) -> str:
        return f"the {self.outcome} write of {self.value} {_span(self.start, self.end)}"


@dataclass(frozen=True)
class Delete:
    selection: Selection
    start: int
    end: int
    outcome: Outcome = Outcome.ACKNOWLEDGED

    def __str__(self) -> str:
        return f"the {self.outcome} delete of {self.selection} {_span(self.start, self.end)}"


@dataclass(frozen=True)
class Read:
    """One that ended with OK. A stale one may lack writes, but may not make any up."""

    selection: Selection
    values: Values
    start: int
    end: int
    stale: bool = False

    def __str__(self) -> str:
        return f"the read {_span(self.start, self.end)}"


@dataclass(frozen=True)
class Change:
    """A write or a delete, as the subscriber got it."""

    shard: int
    sequence: int
    values: Values = field(default_factory=dict)
    deletion: Selection | None = None

    def __str__(self) -> str:
        return f"change {self.sequence} of shard {self.shard}"


@dataclass(frozen=True)
class Replica:
    """What one node holds of one shard."""

    node: str
    shard: int
    values: Values


@dataclass
class History:
    shards: int
    writes: list[Write] = field(default_factory=list)
    deletes: list[Delete] = field(default_factory=list)
    reads: list[Read] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    # Why the feed could not be resumed, if it could not.
    feed_error: str | None = None
    # These three are filled in once the clients have stopped, if the cluster gets so far.
    final: Values | None = None
    feed_is_whole: bool = False
    replicas: list[Replica] = field(default_factory=list)

    def shard_of(self, device: str) -> int:
        return int(xxhash.xxh3_64_intdigest(device.encode()) * self.shards >> 64)

    def save(self, path: Path) -> None:
        """One JSON object a line."""
        with path.open("w") as out:
            for entry in *self.writes, *self.deletes, *self.reads, *self.changes, *self.replicas:
                line = {f.name: _plain(getattr(entry, f.name)) for f in dataclasses.fields(entry)}
                print(json.dumps({"kind": type(entry).__name__.lower(), **line}), file=out)


def _plain(value: object) -> object:
    if isinstance(value, dict):
        return {str(point): each for point, each in value.items()}
    if isinstance(value, tuple):
        return [str(point) for point in value]
    return str(value) if isinstance(value, Selection) else value


def _span(start: int, end: int) -> str:
    return f"({start / 1e9:.3f} to {end / 1e9:.3f} s)"
