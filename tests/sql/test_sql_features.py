"""PostgreSQL's less usual features give the same on a foreign table as on a local one."""

from pathlib import Path

import pytest

from sql.loading import write_lines
from sql.session import Session
from support import plant

TOP = "SELECT kwh FROM pumps ORDER BY device, time"


@pytest.fixture(scope="module")
def sql(shared_server, shared_sql) -> Session:
    write_lines(shared_server, plant.LINES)
    shared_sql.import_schema()
    shared_sql.run("""CREATE SCHEMA copy; CREATE TABLE copy.pumps AS TABLE pumps;
        CREATE TABLE copy.pumps_devices AS TABLE pumps_devices;
        CREATE DOMAIN word AS text CHECK (VALUE <> 'off'); CREATE DOMAIN amount AS bigint;
        CREATE TABLE sites AS SELECT * FROM (VALUES ('lyon', 1), ('oslo', 2)) v (name, n)""")
    return shared_sql


def results(session: Session, script: str) -> list[list[tuple]]:
    """The rows of each of the script's statements that has any. What it changes is undone."""
    session.run("BEGIN")
    cursors = [session.run(statement) for statement in script.split(";")]
    session.run("ROLLBACK")
    return [cursor.fetchall() for cursor in cursors if cursor.description is not None]


def scripts() -> dict[str, str]:
    """Those of features.sql, and some that pass Varve's limits on the size of an expression."""
    _, *written = Path(__file__).with_name("features.sql").read_text().split("\n\n-- ")
    count = "SELECT count(*) FROM pumps WHERE "
    conditions = (f"kwh <> {n} AND site <> 's{n}'" for n in range(6, 300))
    alternatives = (f"kwh = {n} AND site = 'lyon'" for n in range(600))
    aggregates = (f"sum(kwh) FILTER (WHERE temp > {n})" for n in range(400))
    return dict(script.rstrip(";\n").split("\n", 1) for script in written) | {
        "many conditions": count + " AND ".join(conditions),
        "many alternatives": count + " OR ".join(alternatives),
        "many aggregates": f"SELECT {', '.join(aggregates)} FROM pumps",
        "deep conditions": count + "kwh > 1 AND (temp > 70 OR " * 60 + "kwh = 8" + ")" * 60,
    }


SCRIPTS = scripts()


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_feature_gives_the_local_answer(sql, name):
    with sql.another(search_path="copy,public") as local, sql.another() as foreign:
        assert results(foreign, SCRIPTS[name]) == results(local, SCRIPTS[name])


def test_a_text_past_the_limit_is_an_error_if_it_is_not_known_when_planning(sql):
    assert "64 KiB" in sql.error("SELECT FROM pumps WHERE site <> (SELECT repeat('x', 200000))")


def test_a_prepared_statement_follows_the_session_into_a_zone_that_varve_cannot_group_by(sql):
    with sql.another(plan_cache_mode="force_generic_plan") as session:
        session.run("""PREPARE q AS SELECT count(*) FROM pumps
            GROUP BY date_trunc('day', time) ORDER BY date_trunc('day', time)""")
        assert session.column("EXECUTE q") == [9, 1]
        session.run("BEGIN; SET LOCAL timezone = 'America/St_Johns'")
        assert session.column("EXECUTE q") == [9, 1]


def test_a_cursor_with_hold_outlasts_its_transaction(sql):
    with sql.another() as session:
        session.run(f"BEGIN; DECLARE c CURSOR WITH HOLD FOR {TOP}; FETCH 7 c; COMMIT")
        assert session.column("FETCH ALL c") == [0, 8, 7]


@pytest.mark.parametrize(
    "query",
    [
        "SELECT kwh FROM pumps LIMIT -1",
        "SELECT kwh FROM pumps ORDER BY 1 LIMIT 1 OFFSET -1",
        "SELECT kwh FROM pumps WHERE state ~ '(a'",
        "SELECT kwh FROM pumps WHERE state ~ '[z-a]'",
        "SELECT kwh FROM pumps WHERE state LIKE 'o\\'",
        "SELECT percentile_cont(2) WITHIN GROUP (ORDER BY temp) FROM pumps",
        "SELECT count(*) FROM pumps GROUP BY date_trunc('fortnight', time)",
        "SELECT count(*) FROM pumps GROUP BY date_trunc('day', time, 'Mars/Olympus')",
        "SELECT count(*) FROM pumps GROUP BY date_bin('1 month', time, 'epoch')",
        "SELECT count(*) FROM pumps GROUP BY floor(extract(epoch from time) / 0) * 0",
        "SELECT max(state::word) FROM pumps",
    ],
)
def test_a_mistake_gets_postgresqls_own_error(sql, query):
    with sql.another(search_path="copy,public") as local:
        assert sql.error(query) == local.error(query)
