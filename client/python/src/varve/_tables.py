"""Tables and devices, and their messages."""

import enum
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from varve._checks import check_integer, check_name, check_tags, check_texts, shown
from varve._errors import InvalidArgumentError
from varve._proto import Message, pb


class FieldType(enum.Enum):
    """The type of a field. Calls also take its name, such as "double"."""

    BOOLEAN = 1
    INT32 = 2
    INT64 = 3
    FLOAT = 4
    DOUBLE = 5
    TEXT = 6


@dataclass(frozen=True)
class Table:
    """A table as the server describes it."""

    name: str
    fields: dict[str, FieldType]
    retention: pd.Timedelta | None
    """Points are deleted once their time is this long ago. None keeps them for ever."""
    id: int
    """A table that is dropped and made again gets another."""
    tsfile_version: int
    shape_fields: dict[str, int]
    """The fields that similar() can search, each with the number of points in its window."""


@dataclass(frozen=True)
class Device:
    """A device and its present tags."""

    id: str
    tags: dict[str, str]


def table_from(message: Message) -> Table:
    fields = {field.name: FieldType(field.type) for field in message.fields}
    retention = pd.Timedelta(message.retention, "ns") if message.retention else None
    shapes = {shape.name: shape.window for shape in message.shape_fields}
    return Table(message.name, fields, retention, message.id, message.tsfile_version, shapes)


def tags_from(message: Message) -> dict[str, str]:
    return {tag.key: tag.value for tag in message.tags}


def tag_messages(tags: Mapping[str, str]) -> list[Message]:
    return [pb.Tag(key=key, value=value) for key, value in tags.items()]


def field_messages(fields: Mapping[str, FieldType | str] | None) -> list[Message]:
    if not isinstance(fields, Mapping | None):
        raise InvalidArgumentError(f"the fields are {shown(fields)}, not a mapping to their types")
    messages = []
    for name, given in (fields or {}).items():
        kind = FieldType.__members__.get(given.upper()) if isinstance(given, str) else given
        if not isinstance(kind, FieldType):
            known = ", ".join(FieldType.__members__).lower()
            raise InvalidArgumentError(f"the type of {name!r} is {given!r}, not one of {known}")
        messages.append(pb.Field(name=check_name("a field name", name), type=kind.value))
    return messages


def shape_messages(windows: Mapping[str, int] | None) -> list[Message]:
    if not isinstance(windows, Mapping | None):
        raise InvalidArgumentError(f"shape_fields is {shown(windows)}, not a mapping to windows")
    return [
        pb.ShapeField(
            name=check_name("a field name", name),
            window=check_integer(f"the window of {name!r}", window, 0, 2**32 - 1),
        )
        for name, window in (windows or {}).items()
    ]


def selector(devices: str | Iterable[str] | None, tags: Mapping[str, str] | None) -> Message:
    ids = [] if devices is None else check_texts("devices", devices)
    # To the server an empty list means every device, which a computed list never intends.
    if devices is not None and not ids:
        raise InvalidArgumentError("devices is empty; leave it out to choose every device")
    wanted = {} if tags is None else check_tags("tags", tags)
    return pb.DeviceSelector(ids=ids, tags=tag_messages(wanted))
