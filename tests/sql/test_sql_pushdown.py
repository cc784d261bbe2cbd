"""Each thing that the docs say goes to Varve shows in EXPLAIN, and what they keep back does not."""

import re

import pytest

from sql.loading import write_lines, write_rows, write_series
from sql.session import Session
from support import plant
from support.daemon import wait_until

AT = "'1970-01-01 00:30Z'"


@pytest.fixture(scope="module")
def sql(shared_server, shared_sql) -> Session:
    """`pumps`, with a narrow form, and `long`, which has 200 devices of 2,000 rows each."""
    write_lines(shared_server, plant.LINES)
    types = {"running": "BOOLEAN", "ratio": "FLOAT", "level": "INT32"}
    values = {"running": True, "ratio": 0.5, "level": 2**31 - 1}
    write_rows(shared_server.address, "pumps", types, {(plant.P1, 0): values})
    write_series(shared_server.address, "long", 200, 2000)
    shared_sql.run("ALTER SERVER fleet OPTIONS (narrow_from '6')")
    shared_sql.import_schema()
    shared_sql.run("""ANALYZE long, long_devices;
        CREATE TABLE assets AS SELECT 'd' || i AS id, to_timestamp(i / 1e4) AS at
        FROM generate_series(1, 3) i; ANALYZE assets""")
    return shared_sql


def steps(sql: Session, query: str) -> list[str]:
    """What PostgreSQL itself does of a query, after a check that pushdown keeps the answer."""
    with sql.another(**{"varve.pushdown": "off"}) as plain:
        expected = plain.rows(query)
    assert rounded(sql.rows(query)) == rounded(expected)
    pattern = r"^[ >-]*(\w*Aggregate|Group$|Sort$|Incremental Sort|Unique|Filter)"
    return re.findall(pattern, sql.plan(query), re.MULTILINE)


def rounded(rows: list[tuple]) -> list[str]:
    return sorted(str([f"{v:.9g}" if isinstance(v, float) else v for v in row]) for row in rows)


def test_the_plan_in_the_docs(sql):
    pushed = sql.pushed("""SELECT device, time_bucket('1 hour', time), avg(temp) FROM pumps
        WHERE time >= '2024-05-01 06:00Z' AND site = 'lyon' GROUP BY 1, 2""")
    assert pushed == {
        "Table": "root.pumps",
        "Time": "from 2024-05-01T06:00:00Z",
        "Devices": """("site"::tag = 'lyon')""",
        "Select": 'avg("temp"::field)',
        "Group By": "device, every 1h",
    }


CONDITIONS = {
    "Time": [
        f"time >= {AT}",
        f"time = {AT}",
        f"time BETWEEN {AT} AND now()",
        "time > now() - interval '1h'",
        "time_ns < 600000000001",
        "date_trunc('hour', time) = '1970-01-01 01:00Z'",
        f"{AT} < time_bucket('20 minutes', time)",
        f"date_bin('7 minutes', time, {AT}) BETWEEN {AT} AND now()",
        "floor(extract(epoch from time) / 300) * 300 <= 1800",
        "extract(epoch from time) > 600",
        "time::date = '1970-01-02'",
    ],
    "Devices": [
        f"device = '{plant.P1}'",
        f"device IN ('{plant.P1}', '{plant.P4}')",
        "site <> 'lyon'",
        "site = ANY (ARRAY['oslo', 'rome'])",
        "line IS NULL",
        "line IS NOT NULL",
        "NOT (site = 'lyon' AND line = 'a')",
        "site = 'oslo' OR line = 'a'",
        "site = lower(current_user)",
        "site < 'm'",
        "site LIKE 'l_o%'",
        "site ^@ 'os'",
        "pump ~ '^(p|q)0[1-3]+.*$'",
    ],
    "Filter": [
        "temp > 20",
        "kwh BETWEEN 8 AND 110",
        "kwh IN (5, 7)",
        "ratio = 0.5",
        "running",
        "level IS NULL",
        "temp IS NOT NULL",
        "state = 'ok' OR NOT temp < 50",
        "state LIKE 'o%'",
        "site = 'oslo' OR temp > 50",
        f"kwh IN ({', '.join(map(str, range(90)))})",
        f"state IN ('ok', {', '.join(repr(str(number)) for number in range(399))})",
    ],
}


@pytest.mark.parametrize(
    ("line", "condition"),
    [(line, condition) for line, listed in CONDITIONS.items() for condition in listed],
    ids=lambda text: text[:50],
)
def test_a_condition_goes_to_varve(sql, line, condition):
    query = f"SELECT time, device, temp FROM pumps WHERE {condition}"
    assert line in sql.pushed(query)
    assert steps(sql, query) == []


def test_a_list_of_devices_may_have_any_length(sql):
    listed = ", ".join(f"'d{number}'" for number in range(150, 5150))
    query = f"SELECT count(*) FROM long WHERE device IN ({listed})"
    assert steps(sql, query) == []
    assert sql.value(query) == 50 * 2000


@pytest.mark.parametrize(
    "condition",
    [
        "kwh + 1 > 8",
        "site < 'm' COLLATE \"en-x-icu\"",
        "site ~ '[[:alpha:]]'",
        "site LIKE pump",
        "temp > 20 + random()",
        f"kwh IN ({', '.join(map(str, range(1000)))})",
    ],
    ids=lambda text: text[:50],
)
def test_a_condition_that_stays_keeps_back_the_aggregate_and_the_limit(sql, condition):
    rest = f"FROM pumps WHERE line = 'a' AND {condition}"
    assert steps(sql, f"SELECT max(temp) {rest}") == ["Aggregate", "Filter"]
    pushed = sql.pushed(f"SELECT temp {rest} LIMIT 1")
    assert "Devices" in pushed
    assert "Limit" not in pushed


def test_a_filter_on_a_view_of_buckets_reads_only_those(sql):
    sql.run("""CREATE VIEW hourly AS
        SELECT time_bucket('1 hour', time) AS hour, max(temp) FROM pumps GROUP BY 1""")
    query = "SELECT max FROM hourly WHERE hour = '1970-01-01 01:00Z'"
    assert "Time" in sql.pushed(query)
    assert sql.value(query) == 80


def test_a_generic_plan_sends_its_parameters(sql):
    with sql.another(plan_cache_mode="force_generic_plan") as session:
        session.run("""PREPARE q(text, timestamptz, float8) AS
            SELECT sum(kwh) FROM pumps WHERE site = $1 AND time >= $2 AND temp > $3""")
        first, second = f"EXECUTE q('lyon', {AT}, 45)", "EXECUTE q('oslo', '-infinity', 10)"
        assert (session.value(first), session.value(second)) == (130 + 70 + 5, 8 + 7)
        assert session.pushed(first).keys() >= {"Devices", "Time", "Filter"}
        assert "Aggregate" not in session.plan(first)


@pytest.mark.parametrize(
    "keys",
    [
        "device",
        "site, line",
        f"date_bin('7 minutes', time, {AT})",
        "site, date_trunc('hour', time)",
        "date_trunc('month', time)",
        "date_trunc('day', time, 'Asia/Kolkata')",
        "device, time_bucket('1 week', time)",
        "time_bucket('3 months', time)",
        f"time_bucket('1 hour', time, {AT})",
        "floor(extract(epoch from time) / 300) * 300",
        "to_timestamp(floor(extract(epoch from time) / 300) * 300)",
    ],
)
@pytest.mark.parametrize("zone", ["UTC", "America/New_York"])
def test_a_grouping_goes_to_varve(sql, keys, zone):
    query = f"SELECT {keys}, max(temp) FROM pumps GROUP BY {keys}"
    with sql.another(timezone=zone) as session:
        assert "Group By" in session.pushed(query)
        assert "Aggregate" not in session.plan(query)
    assert steps(sql, query) == []


@pytest.mark.parametrize(
    "aggregate",
    [
        *(f"{name}({field})" for name in ("count", "sum", "avg") for field in ("temp", "kwh")),
        *(f"{name}({field})" for name in ("min", "max") for field in ("ratio", "level")),
        *(f"{name}(temp)" for name in ("stddev", "stddev_samp", "stddev_pop")),
        *(f"{name}(temp)" for name in ("variance", "var_samp", "var_pop")),
        *(f"{name}(running)" for name in ("bool_and", "bool_or", "every")),
        *(f"percentile_{name}(0.3) WITHIN GROUP (ORDER BY temp)" for name in ("cont", "disc")),
        *(f"{name}(kwh, time, device)" for name in ("increase", "rate", "twa")),
        *("first(temp, time)", "last(state, time_ns)", "count(*)", "count(DISTINCT kwh)"),
        "min(time), max(time)",
        "sum(kwh) FILTER (WHERE state = 'ok')",
        "count(*) FILTER (WHERE temp > 20)",
    ],
)
def test_an_aggregate_goes_to_varve(sql, aggregate):
    assert steps(sql, f"SELECT {aggregate} FROM pumps") == []
    assert steps(sql, f"SELECT site, {aggregate} FROM pumps GROUP BY 1") == []


def test_arithmetic_stays_and_reports_its_errors(sql):
    assert steps(sql, "SELECT sum(ratio) FROM pumps") == ["Aggregate"]
    assert "integer out of range" in sql.error("SELECT max(level + 1) FROM pumps")
    assert "division by zero" in sql.error("SELECT count(*) FROM pumps WHERE 1 / kwh > 0")


def test_having_goes_to_varve_unless_it_tests_a_numeric(sql):
    query = "SELECT site FROM pumps GROUP BY 1 HAVING {} > 35"
    assert "Having" in sql.pushed(query.format("max(temp)"))
    assert steps(sql, query.format("max(temp)")) == []
    assert "Having" not in sql.pushed(query.format("avg(kwh)"))
    assert steps(sql, query.format("avg(kwh)")) == ["Filter"]


def test_varves_own_order_needs_no_sort(sql):
    assert steps(sql, "SELECT * FROM pumps ORDER BY device, time") == []


@pytest.mark.parametrize(
    "query",
    [
        "SELECT temp FROM pumps ORDER BY temp DESC LIMIT 3",
        "SELECT time FROM pumps ORDER BY time DESC LIMIT 3",
        "SELECT pump, max(temp) FROM pumps GROUP BY 1 ORDER BY 2 DESC LIMIT 3",
    ],
)
def test_an_order_with_a_limit_goes_to_varve(sql, query):
    pushed = sql.pushed(query)
    assert pushed["Limit"] == "3"
    assert "Order By" in pushed
    steps(sql, query)


@pytest.mark.parametrize("keys", ["device", "site", "site, line"])
@pytest.mark.parametrize(("direction", "end"), [("ASC", "first"), ("DESC", "last")])
def test_distinct_on_reads_one_row_of_each_device(sql, keys, direction, end):
    query = f"SELECT DISTINCT ON ({keys}) {keys}, time FROM pumps ORDER BY {keys}, time {direction}"
    assert sql.pushed(query)["Limit Per Device"] == f"{end} 1"
    steps(sql, query)


def rows_from_varve(sql: Session, query: str) -> int:
    plan = sql.plan(query, "ANALYZE, COSTS OFF, TIMING OFF")
    scans = re.findall(r"Foreign Scan.*rows=(\d+) loops=(\d+)", plan)
    assert scans, plan
    assert "Rows Removed by Filter" not in plan
    return sum(int(rows) * int(loops) for rows, loops in scans)


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("SELECT DISTINCT device FROM long", 200),
        ("SELECT device, max(time) FROM long GROUP BY 1", 200),
        ("SELECT DISTINCT ON (device) * FROM long ORDER BY device, time DESC", 200),
        ("SELECT min(time) FROM long", 200),
        ("SELECT v FROM long LIMIT 5", 5),
        ("SELECT v FROM assets JOIN long ON device = id", 3 * 2000),
        ("SELECT v FROM assets JOIN long ON device = id AND time = at", 3),
        ("SELECT v FROM assets JOIN long ON time = at", 3 * 200),
        (
            """SELECT v FROM assets, LATERAL (
            SELECT v FROM long WHERE device = id AND time <= at ORDER BY time DESC LIMIT 1) l""",
            3,
        ),
        ("SELECT m FROM assets, LATERAL (SELECT max(v) m FROM long WHERE device = id) l", 3),
    ],
)
def test_only_the_rows_that_are_needed_leave_varve(sql, query, rows):
    assert rows_from_varve(sql, query) == rows


def test_the_narrow_form_sends_fields_tags_and_aggregates(sql):
    query = """SELECT time_bucket('5 minutes', time), tags->>'pump', avg(value) FROM pumps_narrow
        WHERE field = 'temp' AND tags->>'site' = 'lyon' AND value > 10 GROUP BY 1, 2"""
    assert sql.pushed(query).keys() >= {"Devices", "Filter", "Group By"}
    assert steps(sql, query) == []
    assert rows_from_varve(sql, "SELECT * FROM pumps_narrow WHERE upper(field) = 'LEVEL'") == 1


def test_with_pushdown_off_varve_gets_only_the_columns(sql):
    query = f"SELECT site, max(temp) FROM pumps WHERE line = 'a' AND time < {AT} GROUP BY 1 LIMIT 1"
    with sql.another(**{"varve.pushdown": "off"}) as session:
        assert session.pushed(query).keys() <= {"Table", "Select"}
        assert "kwh" not in session.plan(query)


def estimate(sql: Session, query: str) -> float:
    return sql.value(f"EXPLAIN (FORMAT JSON) {query}")[0]["Plan"]["Plan Rows"]


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("SELECT * FROM long", 400_000),
        ("SELECT * FROM long WHERE device = 'd7'", 2000),
        ("SELECT * FROM long WHERE time < to_timestamp(0.0005)", 100_000),
        ("SELECT * FROM long WHERE v < 500", 100_000),
        ("SELECT device, max(v) FROM long GROUP BY 1", 200),
        ("SELECT * FROM long_devices", 200),
    ],
)
def test_an_estimate_comes_near_the_truth(sql, query, rows):
    assert rows / 3 <= estimate(sql, query) <= rows * 3


def test_a_new_table_is_analyzed_without_a_command(sql, shared_server):
    write_series(shared_server.address, "later", 1, 54_321)
    sql.await_columns("later")
    wait_until(lambda: 40_000 < estimate(sql, "SELECT * FROM later") < 70_000, "it is analyzed")
