"""psql, psycopg, pandas through SQLAlchemy, and JDBC read and write Varve's tables."""

import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import psycopg
import pytest

from interop.tools import python
from support import plant
from support.command import run
from support.postgres import SUPERUSER, Postgres

JDBC_DRIVER = "/usr/share/java/postgresql.jar"
COLUMNS = ["time", "device", "line", "pump", "site", "temp", "kwh", "state", "time_ns"]


@pytest.fixture
def postgres(varve, server, tmp_path) -> Iterator[Postgres]:
    """Its database `postgres` has the table `pumps`."""
    assert server.post("/write", plant.LINES).status == 204
    with Postgres(varve, tmp_path) as started:
        started.psql(f"""CREATE EXTENSION varve;
            CREATE SERVER fleet FOREIGN DATA WRAPPER varve OPTIONS (address '{server.address}');
            CREATE USER MAPPING FOR CURRENT_USER SERVER fleet;
            IMPORT FOREIGN SCHEMA root FROM SERVER fleet INTO public""")
        yield started


def written(server, pump: str) -> list[str]:
    """The count and the sum of a pump's `kwh`, as Varve's command line gives them."""
    return server.query(
        "pumps", "--device", f"pump={pump}", "--fields", "kwh", "--agg", "count,sum"
    )[1]


def test_psql_describes_the_tables(postgres):
    def cells(command: str) -> list[list[str]]:
        return [line.split("|") for line in postgres.psql(command).splitlines()]

    assert ["public", "pumps", "foreign table", SUPERUSER] in cells(r"\d")
    assert cells(r"\det") == [["public", "pumps", "fleet"], ["public", "pumps_devices", "fleet"]]
    assert [row[0] for row in cells(r"\d pumps")] == COLUMNS
    described = {row[0]: " ".join(row[1:]) for row in cells(r"\d+ pumps")}
    assert re.match("text .*tag 'site'", described["site"])
    assert re.match("double precision .*field 'temp'", described["temp"])


@pytest.mark.parametrize("binary", [False, True])
def test_psycopg_binds_prepares_streams_and_copies(server, postgres, binary):
    with psycopg.connect(postgres.url()) as connection:
        cursor = connection.cursor(binary=binary)
        query = "SELECT time, temp, kwh, state FROM pumps WHERE pump = ANY (%s) AND time >= %s"
        start = datetime(1970, 1, 1, 0, 30, tzinfo=UTC)
        for _ in range(12):
            assert cursor.execute(query, [["p03", "p04"], start]).fetchall() == [
                (start, 25, 8, "ok")
            ]

        with connection.cursor("named", binary=binary) as named:
            named.itersize = 3
            assert sum(kwh for (kwh,) in named.execute("SELECT kwh FROM pumps")) == 640

        insert = "INSERT INTO pumps (time_ns, pump, kwh) VALUES (%s, 'many', %s)"
        cursor.executemany(insert, [(n, n) for n in range(20)])
        form = "binary" if binary else "text"
        with cursor.copy(f"COPY pumps (time_ns, pump, kwh) FROM STDIN (FORMAT {form})") as copy:
            copy.set_types(["int8", "text", "int8"])
            for n in range(1000):
                copy.write_row((n, "copied", n))
    assert written(server, "many") == ["20", "190"]
    assert written(server, "copied") == ["1000", "499500"]


PANDAS = """
import json, sys
import pandas as pd
import sqlalchemy as sa

engine = sa.create_engine(sys.argv[1].replace("postgresql:", "postgresql+psycopg:"))
pumps = sa.Table("pumps", sa.MetaData(), autoload_with=engine)
whole = pd.read_sql(sa.select(pumps), engine)
peaks = sa.select(pumps.c.site, sa.func.max(pumps.c.temp)).where(pumps.c.temp < 80).group_by("site")
times = pd.date_range("2024-05-01", periods=3000, freq="s", tz="Europe/Paris")
frame = pd.DataFrame({"time": times, "pump": "pandas", "kwh": range(3000)})
frame[:100].to_sql("pumps", engine, if_exists="append", index=False)
frame[100:].to_sql("pumps", engine, if_exists="append", index=False, method="multi")
back = pd.read_sql("SELECT time FROM pumps WHERE pump = 'pandas' ORDER BY time", engine)
print(json.dumps({
    "tables": sorted(sa.inspect(engine).get_foreign_table_names()),
    "columns": list(whole.columns),
    "kinds": "".join(whole[name].dtype.kind for name in ("time", "temp", "kwh")),
    "missing lines": int(whole.line.isna().sum()),
    "peaks": sorted(pd.read_sql(peaks, engine).values.tolist()),
    "same times": bool((back.time == frame.time).all()),
}))
"""


def test_pandas_reflects_reads_and_appends(server, postgres):
    assert json.loads(python("-c", PANDAS, postgres.url()).stdout) == {
        "tables": ["pumps", "pumps_devices"],
        "columns": COLUMNS,
        "kinds": "Mfi",
        "missing lines": 1,
        "peaks": [["lyon", 70], ["oslo", 30]],
        "same times": True,
    }
    assert written(server, "pandas") == ["3000", str(sum(range(3000)))]


def jdbc(postgres: Postgres, task: str, options: str = "") -> list[str]:
    url = f"jdbc:postgresql://{postgres.address}/postgres?user={SUPERUSER}{options}"
    source = Path(__file__).with_name("SqlClient.java")
    return run(Path("java"), "-cp", JDBC_DRIVER, source, url, task).stdout.splitlines()


def test_jdbc_describes_the_tables(postgres):
    types = ["timestamptz", *["text"] * 4, "float8", "int8", "text", "int8"]
    columns = [f"{name}|{kind}" for name, kind in zip(COLUMNS, types, strict=True)]
    tables = ["pumps|FOREIGN TABLE", "pumps_devices|FOREIGN TABLE"]
    assert jdbc(postgres, "describe") == tables + columns


def test_jdbc_gets_the_same_answers_once_it_has_prepared_a_statement(postgres):
    assert jdbc(postgres, "prepare") == ["7|80.0", "3|30.0", "1|70.0", "0|null"] * 4


def test_jdbc_fetches_a_few_rows_at_a_time(postgres):
    assert list(map(int, jdbc(postgres, "fetch"))) == [100, 110, 130, 160, 50, 70, 5, 0, 8, 7]


@pytest.mark.parametrize("rewritten", ["false", "true"])
def test_jdbc_inserts_a_batch(server, postgres, rewritten):
    jdbc(postgres, "insert", f"&reWriteBatchedInserts={rewritten}")
    assert written(server, "java") == ["100", "4950"]
