"""The client's calls that make, change, describe and drop tables."""

from collections.abc import Generator, Iterable, Mapping
from contextlib import closing

from varve._calls import call
from varve._checks import check_integer, check_name, check_texts
from varve._errors import (
    AlreadyExistsError,
    NotFoundError,
    explaining_unimplemented,
    needs_upgrade,
    warn_of,
)
from varve._proto import Message, pb
from varve._streams import stream
from varve._tables import (
    Device,
    FieldType,
    Table,
    field_messages,
    selector,
    shape_messages,
    table_from,
    tags_from,
)
from varve._times import Duration, to_duration
from varve._transport import Transport


class Catalog:
    """A part of Client."""

    def __init__(self, transport: Transport, database: str) -> None:
        self._transport = transport
        self._database = check_name("the database name", database, may_be_empty=True) or "root"

    def list_databases(self, *, fresh: bool = False) -> list[str]:
        """With `fresh`, a coordinator without etcd fails rather than say what it last knew."""
        request = pb.ListDatabasesRequest(fresh=fresh)
        return list(call(self._transport, "ListDatabases", request).databases)

    def list_tables(self, *, fresh: bool = False) -> list[Table]:
        """Ordered by name. `fresh` is as in list_databases()."""
        request = pb.ListTablesRequest(database=self._database, fresh=fresh, paged=True)
        tables: list[Table] = []
        while True:
            page = call(self._transport, "ListTables", request)
            tables.extend(map(table_from, page.tables))
            if not page.more or not page.tables:
                return tables
            request.after = tables[-1].name

    def get_table(self, table: str) -> Table:
        """Raises NotFoundError if there is none."""
        request = pb.GetTableRequest(**self._naming(table))
        return table_from(call(self._transport, "GetTable", request))

    def create_table(
        self,
        table: str,
        fields: Mapping[str, FieldType | str] | None = None,
        *,
        retention: Duration | None = None,
        tsfile_version: int | None = None,
        shape_fields: Mapping[str, int] | None = None,
    ) -> None:
        """Makes a table ahead of its first write, or raises AlreadyExistsError."""
        described = pb.Table(
            name=check_name("the table name", table),
            fields=field_messages(fields),
            shape_fields=shape_messages(shape_fields),
            **_settings(retention, tsfile_version),
        )
        request = pb.CreateTableRequest(database=self._database, table=described)
        call(self._transport, "CreateTable", request, done_before=AlreadyExistsError)
        # A table that is created with no retention gets that of its database's policy.
        if retention is not None and described.retention == 0:
            self.alter_table(table, retention=retention)

    def alter_table(
        self,
        table: str,
        add_fields: Mapping[str, FieldType | str] | None = None,
        *,
        retention: Duration | None = None,
        tsfile_version: int | None = None,
        shape_fields: Mapping[str, int] | None = None,
    ) -> Table:
        """Points past a new retention are deleted at once. A retention of 0 keeps all for ever."""
        request = pb.AlterTableRequest(
            **self._naming(table),
            add_fields=field_messages(add_fields),
            shape_fields=shape_messages(shape_fields),
            **_settings(retention, tsfile_version),
        )
        return table_from(call(self._transport, "AlterTable", request))

    def drop_table(self, table: str) -> None:
        """Removes a table and its points. A retry never drops one that was made anew."""
        try:
            table_id = self.get_table(table).id
        except NotFoundError:
            table_id = 0  # No table has it, so this only finishes a drop that was cut short.
        request = pb.DropTableRequest(**self._naming(table), table_ids=[table_id])
        call(self._transport, "DropTable", request, done_before=NotFoundError)

    def drop_database(self) -> None:
        """Drops each table of the client's database."""
        ids = [0, *(table.id for table in self.list_tables(fresh=True))]
        request = pb.DropDatabaseRequest(database=self._database, table_ids=ids)
        call(self._transport, "DropDatabase", request, patient=True, done_before=NotFoundError)

    def list_devices(
        self,
        table: str,
        *,
        devices: str | Iterable[str] | None = None,
        tags: Mapping[str, str] | None = None,
        where: str | Iterable[str] | None = None,
        allow_stale: bool = False,
    ) -> Generator[Device, None, None]:
        """Streams a table's devices, ordered by ID. The keywords are as in QueryOptions."""
        request = pb.ListDevicesRequest(
            **self._naming(table),
            devices=selector(devices, tags),
            where=check_texts("where", () if where is None else where),
            allow_stale=allow_stale,
        )

        def each() -> Generator[Device, None, None]:
            understood = not request.where
            with closing(stream(self._transport, "ListDevices", request)) as replies:
                for reply in replies:
                    if not (understood := understood or reply.applied_where):
                        raise needs_upgrade("choose devices in this way")
                    warn_of(reply.warnings)
                    yield from (Device(device.id, tags_from(device)) for device in reply.devices)

        return each()

    def list_tags(
        self,
        table: str,
        key: str | None = None,
        *,
        devices: str | Iterable[str] | None = None,
        tags: Mapping[str, str] | None = None,
        where: str | Iterable[str] | None = None,
        allow_stale: bool = False,
    ) -> list[str]:
        """The tag keys of the chosen devices, or with a `key` its values, in bytewise order."""
        request = pb.ListTagsRequest(
            **self._naming(table),
            key=None if key is None else check_name("the tag key", key),
            devices=selector(devices, tags),
            where=check_texts("where", () if where is None else where),
            allow_stale=allow_stale,
        )
        with explaining_unimplemented("list tags"):
            replies = list(stream(self._transport, "ListTags", request))
        warn_of(warning for reply in replies for warning in reply.warnings)
        return [name for reply in replies for name in reply.names]

    def _naming(self, table: str) -> dict[str, str]:
        return {"database": self._database, "table": check_name("the table name", table)}


def _settings(retention: Duration | None, tsfile_version: int | None) -> dict[str, Message]:
    settings = {}
    if retention is not None:
        settings["retention"] = to_duration("retention", retention, 0)
    if tsfile_version is not None:
        settings["tsfile_version"] = check_integer("tsfile_version", tsfile_version, 1, 2**32 - 1)
    return settings
