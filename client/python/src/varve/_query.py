"""A query's options, the request that they make, and the shape of its result."""

import difflib
import itertools
import numbers
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypedDict, get_args

import numpy as np

from varve._checks import check_integer, check_name, check_text, check_texts, shown
from varve._errors import InvalidArgumentError, needs_upgrade, warn_of
from varve._proto import Message, pb
from varve._reading import Shape
from varve._tables import selector
from varve._times import Duration, Time, check_zone, to_duration, to_months, to_time

# Both are in the order of the API's enums, which start at 1.
Function: TypeAlias = Literal["count", "sum", "min", "max", "avg", "first", "last"]
Comparison: TypeAlias = Literal["==", "!=", "<", "<=", ">", ">="]

Condition: TypeAlias = tuple[str, Comparison, bool | int | float | str | np.generic]
"""A field, a comparison and a value, such as ("rpm", ">", 1400)."""

# The server has a lower limit. Protobuf could not even read a request that is much deeper.
_MAX_DEPTH = 64


class OuterOptions(TypedDict, total=False):
    """The options that a query shares with its outer query. None is the same as leaving one out.

    Expressions are written as docs/querying.md describes.
    """

    fields: str | Iterable[str] | None
    """Only these fields."""
    select: str | Iterable[str] | None
    """In place of `fields` and `aggregate`: columns such as "p95(rpm) AS fast"."""
    filter: str | Iterable[Condition | str] | None
    """Only rows for which all of these hold. A string is an expression."""
    aggregate: Function | str | Iterable[Function | str] | None
    """Gives a column named like "max(rpm)" or "p95(rpm)" for each field and function."""
    every: Duration | None
    """The width of an aggregate's time buckets."""
    every_months: int | None
    """In place of `every`: buckets of this many calendar months."""
    by_device: bool
    """An aggregate for each device."""
    by_tag: str | None
    """An aggregate for each value of this tag."""
    group_by: str | Iterable[str] | None
    """An aggregate for each combination of these tags' values. "device" is the device's ID."""
    fill: Literal["none", "null", "previous", "linear"] | float | None
    """What a bucket without a value gets."""
    having: str | None
    """Only the aggregate's rows for which this holds."""
    order_by: str | Iterable[str] | None
    """Columns or expressions, each with an optional ASC or DESC."""
    descending: bool
    """Reverses `order_by`, or else gives each device's or group's newest rows first."""
    offset: int | None
    """Leaves out this many of the whole result's first rows."""
    limit: int | None
    """The most rows in the whole result."""
    outer: "OuterOptions | None"
    """A query over this one's result, whose columns are its fields."""


class QueryOptions(OuterOptions, total=False):
    """The keywords of Client.query() and Client.stream(), with those of OuterOptions."""

    devices: str | Iterable[str] | None
    """Only these devices."""
    tags: Mapping[str, str] | None
    """Only devices that have all of these tags."""
    where: str | Iterable[str] | None
    """Only devices for which all of these hold, such as "site!=lyon"."""
    start: Time | None
    """Inclusive."""
    end: Time | None
    """Exclusive."""
    last: bool
    """The newest point of each field of each device."""
    tz: str | None
    """The zone of the result's times, of buckets, and of any time that is given without one."""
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


@dataclass(frozen=True)
class Query:
    """A request, and the options that name and spell the columns of its result."""

    request: Message
    time_column: str
    device_column: str
    tag_prefix: str
    zone: str

    def read(self, replies: Iterator[Message]) -> tuple[Shape, Iterator[Message]]:
        """Waits for the first reply, which gives the shape, and returns that with all batches."""
        try:
            first = next(replies, pb.QueryResponse())
        except InvalidArgumentError as error:
            # Release 0.1.0 says this when it has ignored the members that name the functions.
            named = self.request.select or self.request.aggregation.function_names
            if named and str(error) == "the aggregation names no function":
                raise needs_upgrade("answer this query") from None
            raise
        layout = first.layout if first.HasField("layout") else _implied_layout(self.request)
        warn_of(layout.warnings)
        return self._shape(layout), (reply.batch for reply in itertools.chain([first], replies))

    def _shape(self, layout: Message) -> Shape:
        keys = {key: self.tag_prefix + key for key in layout.keys}
        tags = set(keys)
        if "device" in keys and not _groups_by_tag_named_device(self.request):
            keys["device"] = self.device_column
            if len(keys) == 1:
                tags.clear()
        times = self.time_column if layout.has_time else None
        return Shape(times, keys, self.tag_prefix, self.zone, tags, set(layout.time_columns))


def _groups_by_tag_named_device(request: Message) -> bool:
    """Whether the key "device" in the result stands for a tag, and not for the device's ID."""
    while request.HasField("outer") and request.outer.HasField("aggregation"):
        request = request.outer
    keys = request.aggregation.group_keys
    return request.aggregation.by_tag == "device" or (
        "device::tag" in keys and "device" not in keys
    )


def _implied_layout(request: Message) -> Message:
    """The layout of a result from release 0.1.0, which sends none."""
    how = request.aggregation
    later = [request.where, request.select, request.filter_expressions, request.having]
    later += [request.order_by, request.offset, how.function_names, how.group_keys, how.fill]
    if any(later) or request.HasField("outer"):
        raise needs_upgrade("answer this query")
    raw = not request.HasField("aggregation")
    keys = ["device"] if raw or how.by_device else [how.by_tag] if how.by_tag else []
    return pb.ResultLayout(has_time=bool(raw or how.every or how.every_months), keys=keys)


def to_query(database: str, table: str, options: QueryOptions) -> Query:
    given = given_options("a query", options, QueryOptions.__annotations__)
    zone = check_zone(given.get("tz"))
    request = pb.QueryRequest(
        database=database,
        table=check_name("the table name", table),
        devices=selector(given.get("devices"), given.get("tags")),
        where=check_texts("where", given.get("where", ())),
        start_time=to_time("start", given.get("start"), zone),
        end_time=to_time("end", given.get("end"), zone),
        time_zone=given.get("tz", ""),
        include_tags=bool(given.get("include_tags")),
        include_stale_markers=bool(given.get("include_stale_markers")),
        allow_stale=bool(given.get("allow_stale")),
    )
    if given.get("last"):
        request.last = True
    _set_stages(request, given)
    return Query(
        request,
        check_name("time_column", given.get("time_column", "time")),
        check_name("device_column", given.get("device_column", "device")),
        check_text("tag_prefix", given.get("tag_prefix", "")),
        zone,
    )


def given_options(what: str, options: object, known: Iterable[str]) -> dict[str, Any]:
    if not isinstance(options, Mapping):
        raise InvalidArgumentError(f"{what} is {shown(options)}, not a dict of options")
    for name in options.keys() - known:
        close = difflib.get_close_matches(str(name), known, 1)
        advice = f"; did you mean {close[0]!r}?" if close else ""
        raise TypeError(f"{what} has no option {name!r}{advice}")
    return {name: value for name, value in options.items() if value is not None}


def _set_stages(request: Message, given: dict[str, Any]) -> None:
    """Sets the members for OuterOptions, in the request and in each of its outer queries."""
    zone = given.get("tz", "")
    for _ in range(_MAX_DEPTH):
        _set_rows(request, given)
        _set_aggregation(request, given, zone)
        if "outer" not in given:
            return
        given = given_options("outer", given["outer"], OuterOptions.__annotations__)
        request = request.outer
        request.SetInParent()
    raise InvalidArgumentError("the outer queries are nested too deeply")


def _set_rows(request: Message, given: dict[str, Any]) -> None:
    request.fields.extend(check_texts("fields", given.get("fields", ())))
    if "fields" in given and not request.fields:
        raise InvalidArgumentError("fields is empty; leave it out to choose every field")
    _set_filter(request, given.get("filter", ()))
    for name in given.keys() & {"select", "order_by"}:
        setattr(request, name, check_name(name, ", ".join(check_texts(name, given[name]))))
    if "having" in given:
        request.having = check_name("having", given["having"])
    request.descending = bool(given.get("descending"))
    request.offset = check_integer("offset", given.get("offset", 0), 0, 2**64 - 1)
    if "limit" in given:
        request.limit = check_integer("limit", given["limit"], 1, 2**64 - 1)


def _set_aggregation(request: Message, given: dict[str, Any], zone: str) -> None:
    def present(*names: str) -> list[str]:
        return [name for name in names if given.get(name, False) is not False]

    grouping, buckets = present("by_device", "by_tag", "group_by"), present("every", "every_months")
    shaping = grouping + buckets + present("fill")
    if shaping and not present("aggregate", "select"):
        raise InvalidArgumentError(f"{shaping[0]} needs aggregate or select")
    aggregating = present("aggregate") + shaping
    with_last = [*aggregating[:1], "last"] if request.last else []
    columns = present("aggregate", "select"), present("fields", "select")
    for rivals in grouping, buckets, with_last, *columns:
        if len(rivals) > 1:
            raise InvalidArgumentError(f"give {rivals[0]} or {rivals[1]}, not both")
    if not aggregating:
        return

    message = request.aggregation
    message.SetInParent()
    if "aggregate" in given:
        _set_functions(message, check_texts("aggregate", given["aggregate"]))
    if "every" in given and (months := to_months("every", given["every"])):
        message.every_months = months
    elif "every" in given:
        message.every = to_duration("every", given["every"], 1)
    if "every_months" in given:
        message.every_months = check_integer("every_months", given["every_months"], 1, 2**32 - 1)
    if buckets:
        message.time_zone = zone
    if (fill := _spelled(given.get("fill", "none"))) != "none":
        message.fill = check_name("fill", fill)
    _set_groups(message, given)


# Functions and groups go into the members that release 0.1.0 knows whenever those can hold them,
# so that such a server can answer.
def _set_functions(message: Message, names: list[str]) -> None:
    if not names:
        raise InvalidArgumentError("aggregate is empty; name a function such as 'avg'")
    released = get_args(Function)
    if all(name in released for name in names):
        message.functions.extend(released.index(name) + 1 for name in names)
    else:
        message.function_names.extend(names)


def _set_groups(message: Message, given: dict[str, Any]) -> None:
    keys = check_texts("group_by", given.get("group_by", ()))
    if "group_by" in given and not keys:
        raise InvalidArgumentError("group_by is empty; leave it out for one group")
    if given.get("by_device") or keys == ["device"]:
        message.by_device = True
    elif "by_tag" in given:
        message.by_tag = check_name("by_tag", given["by_tag"])
    elif len(keys) == 1 and not keys[0].endswith("::tag"):
        message.by_tag = check_name("group_by", keys[0])
    else:
        message.group_keys.extend(keys)


def _set_filter(request: Message, given: object) -> None:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if len(listed) == 3 and isinstance(listed[1], str) and listed[1] in get_args(Comparison):
        raise InvalidArgumentError(f"filter is one condition; write a list like [{given!r}]")
    for index, condition in enumerate(listed):
        if isinstance(condition, str):
            request.filter_expressions.append(check_text(f"filter[{index}]", condition))
        else:
            request.filter.append(_condition(index, condition))


def _spelled(value: object) -> object:
    """A boolean or a number as the API writes it. Anything else stays as it is."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    return repr(float(value)) if isinstance(value, numbers.Real) else value


def _condition(index: int, condition: object) -> Message:
    what = f"filter[{index}]"
    if not isinstance(condition, tuple | list) or len(condition) != 3:
        raise InvalidArgumentError(
            f"{what} is {shown(condition)}; write a list like [('rpm', '>', 1400)]"
        )
    field, comparison, value = condition
    return pb.Condition(
        field=check_name(f"the field of {what}", field),
        comparison=_number(f"the comparison of {what}", comparison, get_args(Comparison)),
        value=check_text(f"the value of {what}", _spelled(value)),
    )


def _number(what: str, name: object, names: tuple[str, ...]) -> int:
    if name not in names:
        raise InvalidArgumentError(f"{what} is {name!r}, not one of {', '.join(names)}")
    return names.index(name) + 1
