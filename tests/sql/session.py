"""A connection to PostgreSQL, with the questions that the tests keep asking."""

import re
from collections.abc import Sequence
from typing import Any

import psycopg

from support.daemon import PATIENCE_SECONDS, wait_until
from support.postgres import SUPERUSER, Postgres

_PLAN_LINE = re.compile(r"^\s*Varve ([A-Za-z ]+): (.*)$", re.MULTILINE)


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class Session:
    """Commits each statement. `settings` are the session's defaults, to which RESET returns."""

    def __init__(
        self, postgres: Postgres, database: str, user: str = SUPERUSER, **settings: str
    ) -> None:
        self.postgres = postgres
        self.database = database
        settings = {"statement_timeout": f"{PATIENCE_SECONDS:.0f}s", **settings}
        self.connection = psycopg.connect(
            postgres.url(database, user),
            autocommit=True,
            prepare_threshold=None,
            options=" ".join(f"--{name}={value}" for name, value in settings.items()),
        )
        self.pid = self.connection.info.backend_pid
        # The notices and warnings so far, each with its detail and hint.
        self.notices: list[str] = []
        self.connection.add_notice_handler(self._note)

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.connection.close()

    def another(self, user: str = SUPERUSER, **settings: str) -> "Session":
        return Session(self.postgres, self.database, user, **settings)

    def run(self, statement: str, parameters: Sequence[Any] | None = None) -> psycopg.Cursor:
        return self.connection.execute(statement, parameters)

    def rows(self, query: str, parameters: Sequence[Any] | None = None) -> list[tuple]:
        return self.run(query, parameters).fetchall()

    def column(self, query: str, parameters: Sequence[Any] | None = None) -> list[Any]:
        return [value for (value,) in self.rows(query, parameters)]

    def value(self, query: str, parameters: Sequence[Any] | None = None) -> Any:
        (only,) = self.column(query, parameters)
        return only

    def copy(self, statement: str, data: str) -> int:
        """Runs a COPY FROM STDIN, and returns its count of rows."""
        cursor = self.connection.cursor()
        with cursor.copy(statement) as stream:
            stream.write(data)
        return cursor.rowcount

    def error(self, statement: str) -> str:
        """The message of a statement that must fail, and must leave the session usable."""
        try:
            self.run(statement)
        except psycopg.Error as error:
            assert not self.connection.closed, f"the connection was lost: {error}"
            return str(error)
        raise AssertionError(f"this did not fail: {statement}")

    def plan(self, query: str, options: str = "COSTS OFF") -> str:
        return "\n".join(self.column(f"EXPLAIN ({options}) {query}"))

    def pushed(self, query: str) -> dict[str, str]:
        """Varve's lines of the plan. `Varve Limit: 3` is {"Limit": "3"}."""
        return dict(_PLAN_LINE.findall(self.plan(query)))

    def columns(self, relation: str) -> dict[str, str]:
        """The types of a relation's columns, in their order. Empty if there is no such relation."""
        query = """SELECT attname, format_type(atttypid, NULL) FROM pg_attribute
            WHERE attrelid = to_regclass(%s) AND attnum > 0 AND NOT attisdropped ORDER BY attnum"""
        return dict(self.rows(query, [relation]))

    def foreign_tables(self, schema: str) -> set[str]:
        query = """SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
            WHERE relkind = 'f' AND nspname = %s"""
        return set(self.column(query, [schema]))

    def await_columns(self, relation: str, *names: str) -> None:
        """Waits until the relation exists and has those columns."""
        wanted = {"device", *names}
        wait_until(lambda: wanted <= self.columns(relation).keys(), f"{relation} has {wanted}")

    def await_gone(self, relation: str) -> None:
        wait_until(lambda: not self.columns(relation), f"{relation} is dropped")

    def add_server(self, address: str, name: str = "fleet", **options: str) -> None:
        """Makes a foreign server, and a user mapping without a token."""
        listed = ", ".join(f"{k} {literal(v)}" for k, v in {"address": address, **options}.items())
        self.run(f"CREATE SERVER {name} FOREIGN DATA WRAPPER varve OPTIONS ({listed})")
        self.run(f"CREATE USER MAPPING FOR CURRENT_USER SERVER {name}")

    def import_schema(self) -> None:
        self.run("IMPORT FOREIGN SCHEMA root FROM SERVER fleet INTO public")

    def _note(self, notice: psycopg.errors.Diagnostic) -> None:
        parts = notice.message_primary, notice.message_detail, notice.message_hint
        self.notices.append(" ".join(part for part in parts if part))
