"""An InfluxQL statement's options, the request that they make, and the shape of its result."""

import datetime as dt
import itertools
import json
import math
import numbers
import re
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias, TypedDict

import numpy as np
import pandas as pd

from varve import _streams
from varve._checks import check_integer, check_name, check_seconds, check_text, shown
from varve._errors import InvalidArgumentError, VarveError, needs_upgrade, warn_of
from varve._proto import Message, pb
from varve._query import given_options
from varve._reading import Shape
from varve._times import check_zone, to_time
from varve._transport import Transport

Parameter: TypeAlias = bool | int | float | str | dt.date | np.generic
"""The value of a statement's $name."""

_READING = re.compile(
    r"(?>\s|--[^\n]*|/\*.*?\*/)*+(SELECT|SHOW|EXPLAIN)\b", re.IGNORECASE | re.DOTALL
)
# The SDK has no parser, so this word counts even in quotes, which only costs a statement its
# retries.
_INTO = re.compile(r"(?<![A-Z_])INTO(?![A-Z_])", re.IGNORECASE)


class StatementOptions(TypedDict, total=False):
    """The keywords of Client.run_statement() and Client.stream_statement()."""

    parameters: Mapping[str, Parameter] | None
    """The values of $name. The server never reads them as InfluxQL."""
    retention_policy: str | None
    """For measurements that name no policy, in place of the database's default one."""
    allow_stale: bool
    """Reads from any replica, so the result may lack acknowledged writes."""
    timeout: float | None
    """Seconds for the whole statement, with its retries."""
    tz: str | None
    """The zone of the result's times, and of a datetime without one among the parameters."""
    time_column: str
    """The name of the result's times, "time" by default."""
    tag_prefix: str
    """Put before the names of the tags that were grouped by, and before "measurement"."""


@dataclass(frozen=True)
class Statement:
    """A request, and the options that name and spell the columns of its result."""

    request: Message
    timeout: float | None
    time_column: str
    tag_prefix: str
    zone: str

    def replies(self, transport: Transport) -> Generator[Message, None, None]:
        """Asking for the first sends the request, and closing the generator cancels it."""
        text = self.request.statement
        only_reads = bool(_READING.match(text)) and not _INTO.search(text)
        return _streams.stream(
            transport, "RunStatement", self.request, timeout=self.timeout, repeatable=only_reads
        )

    def read(self, replies: Iterator[Message]) -> tuple[Shape, Iterator[Message]]:
        """Waits for the first reply, which gives the shape, and returns that with all batches."""
        try:
            first = next(replies, pb.QueryResponse())
        except VarveError as error:
            # gRPC gives no message for an unknown method, whereas a server explains a refusal.
            if str(error) == error.code == "UNIMPLEMENTED":
                raise needs_upgrade("run InfluxQL", "0.2.0 or earlier") from None
            raise
        warn_of(first.layout.warnings)
        batches = (reply.batch for reply in itertools.chain([first], replies))
        return self._shape(first.layout), batches

    def _shape(self, layout: Message) -> Shape:
        keys = {key: self.tag_prefix + key for key in layout.keys}
        times = self.time_column if layout.has_time else None
        return Shape(times, keys, self.tag_prefix, self.zone, set(keys), set(layout.time_columns))


def to_statement(database: str, text: str, options: StatementOptions) -> Statement:
    given = given_options("a statement", options, StatementOptions.__annotations__)
    zone = check_zone(given.get("tz"))
    request = pb.StatementRequest(
        database=database,
        retention_policy=check_text("retention_policy", given.get("retention_policy", "")),
        statement=check_text("the statement", text),
        parameters=_parameters_json(given.get("parameters", {}), zone),
        allow_stale=bool(given.get("allow_stale")),
    )
    return Statement(
        request,
        check_seconds("timeout", given["timeout"]) if "timeout" in given else None,
        check_name("time_column", given.get("time_column", "time")),
        check_text("tag_prefix", given.get("tag_prefix", "")),
        zone,
    )


def _parameters_json(parameters: object, zone: str) -> str:
    if not isinstance(parameters, Mapping):
        raise InvalidArgumentError(f"parameters is {shown(parameters)}, not a dict of values")
    values = {
        check_name("a key of parameters", name): _plain(f"parameters[{name!r}]", value, zone)
        for name, value in parameters.items()
    }
    return json.dumps(values, ensure_ascii=False) if values else ""


def _plain(what: str, value: object, zone: str) -> bool | int | float | str:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str):
        return check_text(what, value)
    if isinstance(value, dt.date | np.datetime64):
        return pd.Timestamp(to_time(what, value, zone) or 0, tz="UTC").isoformat()
    if isinstance(value, numbers.Integral):
        return check_integer(what, value, -(2**63), 2**63 - 1)
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    raise InvalidArgumentError(
        f"{what} is {shown(value)}, not a bool, a finite number, a str or a datetime"
    )
