"""What a subscription yields."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from varve._proto import Message
from varve._reading import Shape, to_frame
from varve._tables import tags_from


@dataclass(frozen=True, eq=False)
class _Change:
    shard: int
    sequence: int
    """Ascends within a shard. The parts of a large write share one."""
    logged_at: pd.Timestamp
    """When the shard's leader logged it, by its clock."""


@dataclass(frozen=True, eq=False)
class Write(_Change):
    """Rows that were stored in one shard."""

    frame: pd.DataFrame
    """With a column for each tag that the write set. Of two values for a point the later wins."""


@dataclass(frozen=True, eq=False)
class Deletion(_Change):
    """Points that were removed from one shard. With no devices and no tags, from all devices."""

    cause: Literal["delete", "retention", "drop"]
    devices: list[str]
    tags: dict[str, str]
    start: pd.Timestamp | None
    """Inclusive."""
    end: pd.Timestamp | None
    """Exclusive."""


@dataclass(frozen=True, eq=False)
class Changes:
    """One message of a subscription."""

    changes: list[Write | Deletion]
    cursor: bytes
    """Resumes after every change that has come in full. Save it once they are applied."""
    caught_up: bool
    """No shard had more to send when it was last asked."""
    partial: bool
    """The last change is part of a write that goes on in the next message."""


def changes_from(reply: Message, shape: Shape) -> Changes:
    changes = [_change_from(change, shape) for change in reply.changes]
    return Changes(changes, reply.cursor, reply.caught_up, reply.partial)


def _change_from(change: Message, shape: Shape) -> Write | Deletion:
    def timestamp(nanoseconds: int) -> pd.Timestamp:
        # The least int64 is no point's time, and pandas reads it as NaT.
        return pd.Timestamp(max(nanoseconds, 1 - 2**63), tz="UTC").tz_convert(shape.zone)

    head = (change.shard, change.sequence, timestamp(change.logged_at))
    if change.HasField("write"):
        return Write(*head, to_frame([change.write], shape))
    deletion = change.deletion
    return Deletion(
        *head,
        cause=("delete", "retention", "drop")[deletion.cause],
        devices=list(deletion.devices.ids),
        tags=tags_from(deletion.devices),
        start=timestamp(deletion.start_time) if deletion.HasField("start_time") else None,
        end=timestamp(deletion.end_time) if deletion.HasField("end_time") else None,
    )
