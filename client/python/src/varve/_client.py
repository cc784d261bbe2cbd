"""The client."""

from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Self, Unpack

import numpy.typing as npt
import pandas as pd

from varve import _calls, _streams
from varve._catalog import Catalog
from varve._checks import check_integer, check_name, check_seconds, check_texts, shown
from varve._credentials import FilePath, load_credentials
from varve._deletes import DeleteOptions, DeleteResult, PointCount, delete_result_from
from varve._errors import (
    InvalidArgumentError,
    Outcome,
    VarveError,
    explaining_unimplemented,
    warn_of,
)
from varve._feed import Changes, changes_from
from varve._frame import to_rows
from varve._options import Limits, Retries
from varve._proto import Message, pb
from varve._query import Query, QueryOptions, to_query
from varve._reading import Shape, to_frame
from varve._running import RunningQuery, running_query_from
from varve._similar import matches_frame, probe_values
from varve._statements import Statement, StatementOptions, to_statement
from varve._tables import selector
from varve._times import Time, TimeUnit, check_zone, to_time
from varve._transport import DEFAULT_ADDRESS, Transport
from varve._writing import send_rows


class Client(Catalog):
    """Calls one database of a cluster, with retries. Threads may share it; processes may not."""

    def __init__(
        self,
        addresses: str | Iterable[str] = DEFAULT_ADDRESS,
        *,
        database: str = "root",
        token: str | None = None,
        token_file: FilePath | None = None,
        tls: bool = False,
        tls_ca: FilePath | None = None,
        retries: Retries | None = None,
        limits: Limits | None = None,
        batch_bytes: int = 2 << 20,
    ) -> None:
        """Checks the options and reads their files. The first call connects.

        `addresses` are coordinators of one cluster, each as HOST:PORT. `tls` trusts the system's
        authorities, and `tls_ca` only those in a PEM file. A frame is sent in requests of about
        `batch_bytes`, or an eighth of `limits.request_bytes` if that is less.
        """
        self._limits = limits or Limits()
        self._batch_bytes = min(
            check_integer("batch_bytes", batch_bytes, 1, 2**63 - 1), self._limits.request_bytes // 8
        )
        credentials = load_credentials(token, token_file, tls, tls_ca)
        listed = check_texts("addresses", addresses)
        super().__init__(Transport(listed, credentials, retries or Retries()), database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connections, which ends the calls of every thread."""
        self._transport.close()

    def write(
        self,
        table: str,
        frame: pd.DataFrame,
        *,
        device: str | None = None,
        device_column: str = "device",
        time_column: str = "time",
        tags: Mapping[str, str] | None = None,
        tag_columns: str | Iterable[str] = (),
        time_unit: TimeUnit = "ns",
        tz: str | None = None,
        nan_as_missing: bool = False,
    ) -> int:
        """Stores a frame durably, and returns the number of points that were stored.

        Times come from `time_column` or the index. Integers count `time_unit` since 1970, and
        datetimes without a zone are in `tz` or else UTC. Rows belong to `device`, or to the one
        in `device_column`. Each other column is a field, unless it is in `tag_columns`.

        The whole frame is checked before any of it is sent. An error has an `outcome`, and
        `frame.iloc[error.rows_written:]` is what remains to be written. Rows past the server's
        limit on tables, fields or devices do not hold up the others, and are the error's
        `refused_rows`. Points older than the retention give an ExpiredPointsWarning.
        """
        with _nothing_sent():
            check_name("the table name", table)
            rows = to_rows(
                frame,
                device=device,
                device_column=device_column,
                time_column=time_column,
                tags=tags,
                tag_columns=check_texts("tag_columns", tag_columns),
                time_unit=time_unit,
                tz=tz,
                nan_as_missing=nan_as_missing,
                limits=self._limits,
            )
        if rows is None:
            return 0
        return send_rows(self._transport, self._database, table, rows, self._batch_bytes)

    def query(self, table: str, **options: Unpack[QueryOptions]) -> pd.DataFrame:
        """The whole result, by default ordered by device and then time. See QueryOptions."""
        return _whole(*self._query(table, options))

    def stream(
        self, table: str, **options: Unpack[QueryOptions]
    ) -> Generator[pd.DataFrame, None, None]:
        """The result of query() as one or more small frames. Closing it cancels the query."""
        return _parts(*self._query(table, options))

    def run_statement(self, statement: str, **options: Unpack[StatementOptions]) -> pd.DataFrame:
        """The whole result of one InfluxQL statement. See StatementOptions.

        A statement that changes something is never sent twice. If it may have taken effect, its
        error has the outcome UNKNOWN.
        """
        checked = to_statement(self._database, statement, options)
        return _whole(checked, checked.replies(self._transport))

    def stream_statement(
        self, statement: str, **options: Unpack[StatementOptions]
    ) -> Generator[pd.DataFrame, None, None]:
        """The result of run_statement() as small frames. Asking for the first starts it."""
        checked = to_statement(self._database, statement, options)
        return _parts(checked, checked.replies(self._transport))

    def list_queries(self) -> list[RunningQuery]:
        """What is running in the cluster, oldest first, in all databases that the token covers."""
        with explaining_unimplemented("list queries"):
            reply = _calls.call(self._transport, "ListQueries", pb.ListQueriesRequest())
        warn_of(reply.warnings)
        return [running_query_from(query) for query in reply.queries]

    def cancel_query(self, query_id: str) -> None:
        """Makes a running query fail with the code CANCELLED, or raises NotFoundError."""
        request = pb.CancelQueryRequest(id=check_name("the query's ID", query_id))
        with explaining_unimplemented("cancel a query"):
            _calls.call(self._transport, "CancelQuery", request)

    def similar(
        self,
        table: str,
        field: str,
        *,
        device: str | None = None,
        at: Time | None = None,
        values: npt.ArrayLike | None = None,
        k: int = 10,
        devices: str | Iterable[str] | None = None,
        tags: Mapping[str, str] | None = None,
        start: Time | None = None,
        end: Time | None = None,
        tz: str | None = None,
        exact: bool = False,
        allow_stale: bool = False,
    ) -> pd.DataFrame:
        """The `k` windows of a field that are most like a given one, the nearest first.

        That is the window of `device` that begins `at` a time, or else `values`. `devices`, `tags`,
        `start` and `end` say where to look. With `exact` every window is compared.
        """
        if (device is None) != (at is None) or (device is None) == (values is None):
            raise InvalidArgumentError("give either device and at, or values")
        zone = check_zone(tz)
        request = pb.SimilarRequest(
            **self._naming(table),
            field=check_name("the field name", field),
            device=None if device is None else check_name("device", device, may_be_empty=True),
            time=to_time("at", at, zone),
            values=probe_values(values),
            k=check_integer("k", k, 1, 2**32 - 1),
            devices=selector(devices, tags),
            start_time=to_time("start", start, zone),
            end_time=to_time("end", end, zone),
            exact=exact,
            allow_stale=allow_stale,
        )
        return matches_frame(_calls.call(self._transport, "Similar", request, patient=True), zone)

    def delete(
        self,
        table: str,
        *,
        devices: str | Iterable[str] | None = None,
        tags: Mapping[str, str] | None = None,
        start: Time | None = None,
        end: Time | None = None,
        tz: str | None = None,
        everything: bool = False,
    ) -> None:
        """Deletes the points that query() would choose. To choose all, say `everything`."""
        self.delete_and_count(
            table, devices=devices, tags=tags, start=start, end=end, tz=tz, everything=everything
        )

    def delete_and_count(self, table: str, **options: Unpack[DeleteOptions]) -> DeleteResult:
        """Does what delete() does, and says how many devices and points that covered."""
        with _nothing_sent():
            request = self._deletion(table, **options)
        return delete_result_from(_calls.write(self._transport, "Delete", request))

    def plan_delete(self, table: str, **options: Unpack[DeleteOptions]) -> PointCount:
        """Counts what delete() would remove now, and changes nothing."""
        request = self._deletion(table, **options)
        count = _calls.call(self._transport, "PlanDelete", request, patient=True)
        return PointCount(count.devices, count.points)

    def subscribe(
        self,
        table: str,
        *,
        cursor: bytes | None = None,
        from_now: bool = False,
        stop_at_end: bool = False,
        tz: str | None = None,
        time_column: str = "time",
        device_column: str = "device",
        tag_prefix: str = "",
    ) -> Generator[Changes, None, None]:
        """Follows a table's writes and deletes, and yields about once a second even without any.

        It starts after `cursor`, or else with the oldest change that is retained, or with
        `from_now` when the first message is asked for. A stream that breaks is resumed.
        """
        if not isinstance(cursor, bytes | None):
            raise InvalidArgumentError(f"cursor is {shown(cursor)}, not bytes from Changes.cursor")
        shape = Shape(time_column, {"device": device_column}, tag_prefix, check_zone(tz))
        request = pb.SubscribeRequest(
            **self._naming(table), cursor=cursor, from_now=from_now, stop_at_end=stop_at_end
        )

        def messages() -> Generator[Changes, None, None]:
            with closing(_streams.follow(self._transport, request)) as replies:
                for reply in replies:
                    yield changes_from(reply, shape)

        return messages()

    def flush(self, *, seal: bool = False) -> None:
        """Moves memtables into files, and with `seal` into TsFiles. Writes do not need it."""
        _calls.call(self._transport, "Flush", pb.FlushRequest(seal=seal), patient=True)

    def _deletion(
        self,
        table: str,
        *,
        devices: str | Iterable[str] | None = None,
        tags: Mapping[str, str] | None = None,
        start: Time | None = None,
        end: Time | None = None,
        tz: str | None = None,
        everything: bool = False,
    ) -> Message:
        zone = check_zone(tz)
        return pb.DeleteRequest(
            **self._naming(table),
            devices=selector(devices, tags),
            start_time=to_time("start", start, zone),
            end_time=to_time("end", end, zone),
            everything=everything,
        )

    def _query(
        self, table: str, options: QueryOptions
    ) -> tuple[Query, Generator[Message, None, None]]:
        query = to_query(self._database, table, options)
        if (timeout := options.get("timeout")) is not None:
            timeout = check_seconds("timeout", timeout)
        return query, _streams.stream(self._transport, "Query", query.request, timeout=timeout)


def _whole(asked: Query | Statement, replies: Generator[Message, None, None]) -> pd.DataFrame:
    with closing(replies):
        shape, batches = asked.read(replies)
        return to_frame(batches, shape)


def _parts(
    asked: Query | Statement, replies: Generator[Message, None, None]
) -> Generator[pd.DataFrame, None, None]:
    with closing(replies):
        shape, batches = asked.read(replies)
        for batch in batches:
            yield to_frame([batch], shape)


@contextmanager
def _nothing_sent() -> Iterator[None]:
    try:
        yield
    except VarveError as error:
        error.outcome = Outcome.NOT_WRITTEN
        raise
