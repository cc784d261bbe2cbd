"""Seeded, awkward data, which is written both to Varve and to ordinary PostgreSQL tables."""

import json
import math
import random
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from sql.loading import STALE_MARKER, Rows, write_rows
from sql.session import Session, identifier
from support import api
from support.command import run

SECOND = 10**9
HOUR = 3600 * SECOND
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
SQL_TYPES = {
    "BOOLEAN": "boolean",
    "INT32": "integer",
    "INT64": "bigint",
    "FLOAT": "real",
    "DOUBLE": "double precision",
    "TEXT": "text",
}
TEXTS = [
    *("ok", "OK", "Ok", "off", "fault", "a", "B", "ab", "a b", "aab", "z", "10", "9", " ok", "ok "),
    *("it's", 'say "x"', "C:\\temp", "end\\", "a\nb", "ok\n", "a\tb", "50%", "a_b", "a.b", "a/b"),
    *(
        "[a]",
        "(x|y)",
        "$1",
        "k=v,w",
        "é",
        "e\u0301",
        "É",
        "Zürich",
        "straße",
        "漢字",
        "😀",
        "\uffee",
    ),
]
NOT_FINITE = [math.nan, -math.nan, math.inf, -math.inf]


def _single(number: float) -> float:
    return struct.unpack("f", struct.pack("f", number))[0]


@dataclass(frozen=True)
class Field:
    name: str
    type: str
    values: Sequence[Any]
    # The share of rows that have it.
    share: float = 0.7
    # False if the order of adding its values changes more than the last digits.
    summable: bool = True


_QUARTERS = [quarter / 4 for quarter in range(-40, 200, 3)]
_REALS = [*map(_single, [0.1, 0.3, 1.5, 2, 16.7, 100, 0, -0.0] * 8), *NOT_FINITE]
_LONG = [-(2**63), 2**63 - 1, 2**63 - 2, 2**53, 2**53 + 1, -(2**53) - 1, 2**31, 0, 1, -1]
_EDGES = [1.7976931348623157e308, -1e308, 5e-324, 2.0**53, 2.0**63, 0.1, 0.0, -0.0, *NOT_FINITE]
FIELDS = [
    Field("temp", "DOUBLE", _QUARTERS),
    Field("Flow rate", "DOUBLE", [tenth / 10 for tenth in range(1, 400, 7)]),
    Field("wild", "DOUBLE", [*[0.0, -0.0, 1.5, -2.25, 7.0] * 8, *NOT_FINITE], 0.4),
    Field("edge", "DOUBLE", _EDGES, 0.4, summable=False),
    Field("ratio", "FLOAT", _REALS, 0.5),
    Field("level", "INT32", [*list(range(-2, 6)) * 6, 2**31 - 1, -(2**31)]),
    Field("kwh", "INT64", range(100)),
    Field("big", "INT64", _LONG, 0.4),
    Field("on", "BOOLEAN", [True, True, False], 0.5),
    Field("state", "TEXT", ["", "", *["ok"] * 8, *TEXTS], 0.5),
    Field('rare "x"', "DOUBLE", [1.0, 2.5], 0.03),
]
TYPES = {field.name: field.type for field in FIELDS}
TAGS = ["pump", "site", "line", "Odd 'tag'"]

# The data lies around these moments.
MOMENTS = [
    int(datetime.fromisoformat(text + "Z").timestamp()) * SECOND
    for text in [
        "1911-03-10T23:50:39",  # Paris leaves an offset of 9 minutes and 21 seconds.
        "1970-01-01T00:00:00",
        "2000-01-03T00:00:00",  # The origin of time_bucket.
        "2011-12-30T10:00:00",  # Samoa skips a day.
        "2018-02-18T02:00:00",  # Sao Paulo goes back from midnight.
        "2018-11-04T03:00:00",  # Sao Paulo skips midnight.
        "2021-03-28T01:00:00",  # Europe goes forward.
        "2021-04-03T15:00:00",  # Lord Howe goes back half an hour.
        "2021-10-31T01:00:00",  # Europe goes back.
        "2021-11-07T05:00:00",  # Havana has midnight twice, and New York goes back an hour later.
        "2100-03-01T00:00:00",  # A year that is not a leap year, past the zones' listed changes.
    ]
]


def timestamp(nanoseconds: int) -> str:
    """The time as PostgreSQL reads it, rounded down to the microsecond."""
    return (EPOCH + timedelta(microseconds=nanoseconds // 1000)).isoformat()


class Table:
    """What a Varve table ought to hold. The name chooses its times.

    plain: whole microseconds, and no two rows have the same one.
    fine: devices share times, rows are nanoseconds apart, and some are at the ends of int64.
    dense: like plain, but with series so long that they take several blocks.
    """

    def __init__(self, name: str, rng: random.Random) -> None:
        self.name = name
        self._rng = rng
        self._used_times: set[int] = set()
        self.rows: Rows = {}
        ids = ["", "p1", "p10", "p2", "P3", *rng.sample(TEXTS, 7)]
        sites = ["lyon", "lyon", "Lyon", "oslo", *rng.sample(TEXTS, 2)]
        self.tags: dict[str, dict[str, str]] = {}
        for number, device in enumerate(ids[1:4] if name == "dense" else ids):
            values = f"p{number}", rng.choice(sites), rng.choice("aab"), rng.choice(TEXTS)
            # The first device has every tag, and the fifth has none.
            share = {0: 1, 4: 0}.get(number, 0.8)
            pairs = zip(TAGS, values, strict=True)
            self.tags[device] = {key: value for key, value in pairs if rng.random() < share}

    def new_rows(self) -> Rows:
        rng, rows = self._rng, {}
        for number, device in enumerate(self.tags):
            # The first device has every field. Some others never have some.
            fields = [field for field in FIELDS if number == 0 or rng.random() < 0.85]
            count = [2500, 400, 30][number] if self.name == "dense" else rng.choice([3, 10, 25])
            for i in range(count):
                chosen = [f for f in fields if rng.random() < f.share or i == number == 0]
                if i and rng.random() < 0.15:
                    chosen = chosen[-1:]
                values = {field.name: rng.choice(field.values) for field in chosen or fields[:1]}
                rows[device, self._new_time()] = values
        return rows

    def overwrites(self) -> Rows:
        """New values, and stale markers, at times that have rows."""
        rng, rows = self._rng, {}
        for key in rng.sample(list(self.rows), len(self.rows) // 8):
            rows[key] = {field.name: rng.choice(field.values) for field in rng.sample(FIELDS, 2)}
            if rng.random() < 0.3:
                rows[key] = dict.fromkeys(["temp", "wild", "edge", 'rare "x"'], STALE_MARKER)
        return rows

    def write(self, address: str, rows: Rows) -> None:
        write_rows(address, self.name, TYPES, rows, self.tags)
        for key, values in rows.items():
            merged = {**self.rows.pop(key, {}), **values}
            if kept := {name: v for name, v in merged.items() if v is not STALE_MARKER}:
                self.rows[key] = kept

    def delete_some(self, address: str) -> None:
        """Deletes a stretch of time from the middle of two devices, and one device altogether."""
        for device in self._rng.sample(list(self.tags), 2):
            times = sorted(time for owner, time in self.rows if owner == device)
            start, end = times[len(times) // 3 + 1], times[len(times) // 2 + 1] + 1
            selection = {"devices": {"ids": [device]}, "start_time": start, "end_time": end}
            api.call(address, "Delete", table=self.name, **selection)
            for time in times:
                if start <= time < end:
                    del self.rows[device, time]
        gone, _ = self.tags.popitem()
        api.call(address, "Delete", table=self.name, devices={"ids": [gone]})
        self.rows = {key: values for key, values in self.rows.items() if key[0] != gone}

    def _new_time(self) -> int:
        rng = self._rng
        if self.name == "fine" and rng.random() < 0.01:
            return rng.choice([-(2**63) + 1 + rng.randrange(2000), 2**63 - 2 - rng.randrange(2000)])
        while True:
            unit, reach = rng.choice([(HOUR // 4, 8), (HOUR, 40), (24 * HOUR, 50), (SECOND, 9000)])
            time = rng.choice(MOMENTS) + unit * rng.randint(-reach, reach)
            if self.name == "fine":
                near = rng.choice(list(self._used_times) or [time]) if rng.random() < 0.5 else time
                time = near + rng.choice([0, 0, 0, 1, -1, 499, 999, -1000])
                self._used_times.add(time)
                return time
            time += 1000 * rng.choice([0, 0, 0, 1, -1, rng.randrange(10**6)])
            if time not in self._used_times:
                self._used_times.add(time)
                return time


def _cell(value: Any) -> str:
    """The value in the CSV of COPY."""
    if isinstance(value, str):
        return '"' + value.replace('"', '""') + '"'
    return "" if value is None else str(value)


def _replace(session: Session, name: str, columns: dict[str, str], rows: list[list[Any]]) -> None:
    listed = ", ".join(f"{identifier(column)} {kind}" for column, kind in columns.items())
    session.run(f"DROP TABLE IF EXISTS {name}; CREATE TABLE {name} ({listed})")
    lines = "".join(",".join(map(_cell, row)) + "\n" for row in rows)
    session.copy(f"COPY {name} FROM STDIN WITH (FORMAT csv)", lines)
    session.run(f"ANALYZE {name}")


class Fleet:
    """The tables `plain`, `fine` and `dense`."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        rng = random.Random(seed)
        self.tables = {name: Table(name, rng) for name in ("plain", "fine", "dense")}

    def history(self, executable: Path, address: str) -> Iterator[str]:
        """Takes the data in Varve through its states, and yields the name of each."""

        def write_more() -> None:
            for table in self.tables.values():
                table.write(address, table.new_rows())

        def seal(version: str) -> None:
            for name in self.tables:
                flags = ["--tsfile-version", version, "--server", address]
                run(executable, "table", "alter", name, *flags)
            api.call(address, "Flush", seal=True)

        write_more()
        yield "in memory"
        write_more()
        api.call(address, "Flush")
        yield "flushed"
        seal("000001")
        yield "sealed"
        for table in self.tables.values():
            table.tags["p2"] = {"site": "moved", "pump": "p99"}
            table.write(address, table.new_rows())
            table.delete_some(address)
            table.write(address, table.overwrites())
        yield "overwritten and partly deleted"
        seal("4")
        yield "sealed into version 4"

    def copy_to(self, session: Session) -> None:
        """Fills the schema `copy` with each table in its three forms, and makes `public.assets`."""
        session.run("CREATE SCHEMA IF NOT EXISTS copy")
        for table in self.tables.values():
            self._copy_table(session, table)
        rng, assets = random.Random(self._seed), []
        for number in range(9):
            table = self.tables["fine" if number % 3 == 0 else "plain"]
            device, time = rng.choice(list(table.rows))
            tags = table.tags[device]
            row = [device, tags.get("pump"), tags.get("site"), timestamp(time), time, number * 5.0]
            assets.append([number, *row])
        assets += [[9, *assets[1][1:]], [10, *[None] * 6], [11, "x", "", "", "infinity", 0, "NaN"]]
        columns = {"id": "integer", "device": "text", "pump": "text", "site": "text"}
        columns |= {"at": "timestamptz", "at_ns": "bigint", "bound": "double precision"}
        _replace(session, "public.assets", columns, assets)

    def _copy_table(self, session: Session, table: Table) -> None:
        tags = {device: [own.get(key) for key in TAGS] for device, own in table.tags.items()}
        identity = dict.fromkeys(["device", *TAGS], "text")
        devices = [[device, *values] for device, values in tags.items()]
        _replace(session, f"copy.{table.name}_devices", identity, devices)

        times = {"time": "timestamptz", "time_ns": "bigint"}
        fields = {name: SQL_TYPES[kind] for name, kind in TYPES.items()}
        wide = [
            [timestamp(time), time, device, *tags[device], *map(values.get, TYPES)]
            for (device, time), values in table.rows.items()
        ]
        _replace(session, f"copy.{table.name}", times | identity | fields, wide)
        if table.name == "dense":
            return

        narrow = [
            [timestamp(time), time, device, json.dumps(table.tags[device]), name]
            + ([None, value] if isinstance(value, str) else [float(value), str(value)])
            for (device, time), values in table.rows.items()
            for name, value in values.items()
        ]
        columns = {"device": "text", "tags": "jsonb", "field": "text"}
        columns |= {"value": "double precision", "value_text": "text"}
        _replace(session, f"copy.{table.name}_narrow", times | columns, narrow)
