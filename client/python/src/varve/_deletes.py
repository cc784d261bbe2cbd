"""What a delete chooses, and what it reports."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypedDict

from varve._proto import Message
from varve._times import Time


class DeleteOptions(TypedDict, total=False):
    """The keywords of Client.delete()."""

    devices: str | Iterable[str] | None
    tags: Mapping[str, str] | None
    start: Time | None
    end: Time | None
    tz: str | None
    everything: bool


@dataclass(frozen=True)
class PointCount:
    """A number of points, and of the devices that have at least one of them."""

    devices: int
    points: int


@dataclass(frozen=True)
class DeleteResult:
    """What a delete did."""

    covered: PointCount | None
    """Counted just before the delete, which goes ahead even if that fails."""
    uncounted: str = ""
    """Why `covered` is None."""


def delete_result_from(reply: Message) -> DeleteResult:
    if reply.HasField("covered"):
        return DeleteResult(PointCount(reply.covered.devices, reply.covered.points))
    released = "the server is of release 0.1.0, which cannot count the points of a delete"
    return DeleteResult(None, reply.uncounted or released)
