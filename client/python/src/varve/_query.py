"""A query's options, and the request that they make."""

import difflib
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias, TypedDict, get_args

import numpy as np

from varve._checks import check_integer, check_name, check_text, check_texts, shown
from varve._errors import InvalidArgumentError
from varve._proto import Message, pb
from varve._reading import Shape
from varve._tables import selector
from varve._times import Duration, Time, check_zone, to_duration, to_months, to_time

# Both are in the order of the API's enums, which start at 1.
Function: TypeAlias = Literal["count", "sum", "min", "max", "avg", "first", "last"]
Comparison: TypeAlias = Literal["==", "!=", "<", "<=", ">", ">="]

Condition: TypeAlias = tuple[str, Comparison, bool | int | float | str | np.generic]
"""A field, a comparison and a value, such as ("rpm", ">", 1400)."""


class QueryOptions(TypedDict, total=False):
    """The keywords of Client.query() and Client.stream(). None is the same as leaving one out."""

    devices: str | Iterable[str] | None
    """Only these devices."""
    tags: Mapping[str, str] | None
    """Only devices that have all of these tags."""
    fields: str | Iterable[str] | None
    """Only these fields."""
    start: Time | None
    """Inclusive."""
    end: Time | None
    """Exclusive."""
    filter: Iterable[Condition] | None
    """Only rows for which all of these hold."""
    last: bool
    """The newest point of each field of each device."""
    aggregate: Function | Iterable[Function] | None
    """Gives a column named like "max(rpm)" for each field and function."""
    every: Duration | None
    """The width of an aggregate's time buckets."""
    every_months: int | None
    """In place of `every`: buckets of this many calendar months."""
    by_device: bool
    """An aggregate for each device."""
    by_tag: str | None
    """An aggregate for each value of this tag."""
    tz: str | None
    """The zone of the result's times, of buckets, and of a `start` or `end` without one."""
    descending: bool
    """Each device's or group's rows from the newest to the oldest."""
    limit: int | None
    """The most rows in the whole result."""
    include_tags: bool
    """Adds a column for each tag."""
    include_stale_markers: bool
    """Returns Prometheus's stale markers among raw rows, as NaN. Otherwise they are left out."""
    allow_stale: bool
    """Reads from any replica, so the result may lack acknowledged writes."""
    timeout: float | None
    """Seconds for the whole query, with its retries."""
    time_column: str
    """The name of the result's times, "time" by default."""
    device_column: str
    """The name of the result's device IDs, "device" by default."""
    tag_prefix: str
    """Put before the names of the result's tags."""


def to_query(database: str, table: str, options: QueryOptions) -> tuple[Message, Shape]:
    for name in options.keys() - QueryOptions.__annotations__.keys():
        close = difflib.get_close_matches(name, QueryOptions.__annotations__, 1)
        advice = f"; did you mean {close[0]!r}?" if close else ""
        raise TypeError(f"a query has no option {name!r}{advice}")
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    zone = check_zone(given.get("tz"))
    request = pb.QueryRequest(
        database=database,
        table=check_name("the table name", table),
        devices=selector(given.get("devices"), given.get("tags")),
        fields=check_texts("fields", given.get("fields", ())),
        start_time=to_time("start", given.get("start"), zone),
        end_time=to_time("end", given.get("end"), zone),
        filter=_conditions(given.get("filter", ())),
        include_tags=bool(given.get("include_tags")),
        include_stale_markers=bool(given.get("include_stale_markers")),
        allow_stale=bool(given.get("allow_stale")),
        descending=bool(given.get("descending")),
        limit=check_integer("limit", given["limit"], 1, 2**64 - 1) if "limit" in given else 0,
    )
    if "fields" in given and not request.fields:
        raise InvalidArgumentError("fields is empty; leave it out to choose every field")
    times: str | None = check_name("time_column", given.get("time_column", "time"))
    devices: str | None = check_name("device_column", given.get("device_column", "device"))
    prefix = check_text("tag_prefix", given.get("tag_prefix", ""))

    grouping = [name for name in ("by_device", "by_tag") if given.get(name, False) is not False]
    buckets = [name for name in ("every", "every_months") if name in given]
    if "aggregate" not in given:
        if grouping or buckets:
            raise InvalidArgumentError(f"{(grouping + buckets)[0]} needs aggregate")
        if given.get("last"):
            request.last = True
        return request, Shape(times, devices, prefix, zone)

    for rivals in grouping, buckets, ["aggregate", "last"] if given.get("last") else []:
        if len(rivals) > 1:
            raise InvalidArgumentError(f"give {rivals[0]} or {rivals[1]}, not both")
    _set_aggregation(request.aggregation, given)
    if "by_tag" in given:
        devices = prefix + given["by_tag"]
    return request, Shape(times if buckets else None, devices if grouping else None, prefix, zone)


def _set_aggregation(message: Message, given: dict[str, Any]) -> None:
    for name in check_texts("aggregate", given["aggregate"]):
        message.functions.append(_number("a function of aggregate", name, get_args(Function)))
    if not message.functions:
        raise InvalidArgumentError("aggregate is empty; name a function such as 'avg'")
    if "every" in given and (months := to_months("every", given["every"])):
        message.every_months = months
    elif "every" in given:
        message.every = to_duration("every", given["every"], 1)
    if "every_months" in given:
        message.every_months = check_integer("every_months", given["every_months"], 1, 2**32 - 1)
    if message.every or message.every_months:
        message.time_zone = given.get("tz", "")
    if given.get("by_device"):
        message.by_device = True
    if "by_tag" in given:
        message.by_tag = check_name("by_tag", given["by_tag"])


def _conditions(given: object) -> list[Message]:
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [_condition(index, condition) for index, condition in enumerate(listed)]


def _condition(index: int, condition: object) -> Message:
    what = f"filter[{index}]"
    if not isinstance(condition, tuple | list) or len(condition) != 3:
        raise InvalidArgumentError(
            f"{what} is {shown(condition)}; write a list like [('rpm', '>', 1400)]"
        )
    field, comparison, value = condition
    if isinstance(value, bool | np.bool_):
        value = "true" if value else "false"
    elif isinstance(value, numbers.Integral):
        value = str(int(value))
    elif isinstance(value, numbers.Real):
        value = repr(float(value))
    return pb.Condition(
        field=check_name(f"the field of {what}", field),
        comparison=_number(f"the comparison of {what}", comparison, get_args(Comparison)),
        value=check_text(f"the value of {what}", value),
    )


def _number(what: str, name: object, names: tuple[str, ...]) -> int:
    if name not in names:
        raise InvalidArgumentError(f"{what} is {name!r}, not one of {', '.join(names)}")
    return names.index(name) + 1
