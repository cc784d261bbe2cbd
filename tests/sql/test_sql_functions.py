"""The extension's functions give the values that follow from the docs, wherever they run."""

import math
import re
from datetime import datetime
from decimal import Decimal

import pytest

from sql.loading import write_lines, write_rows
from sql.session import Session
from support import plant
from support.postgres import ROOT
from support.tables import seeded


@pytest.fixture(scope="module")
def loaded(shared_server, shared_sql) -> Session:
    write_lines(shared_server, plant.LINES)
    write_lines(shared_server, "close v=9i 1001\nclose v=1i 1002\nclose v=5i 1004")
    values = {"big": 2**63 - 1, "huge": 1e308}
    rows = {("", 1000): values, ("", 2000): values, ("", 3000): {"big": 1, "odd": math.nan}}
    rows["", 4000] = {"odd": math.inf}
    types = {"big": "INT64", "huge": "DOUBLE", "odd": "DOUBLE"}
    write_rows(shared_server.address, "extremes", types, rows)
    shared_sql.import_schema()
    shared_sql.run("CREATE SCHEMA copy")
    for table in "pumps", "close", "extremes":
        shared_sql.run(
            f"CREATE TABLE copy.{table} AS SELECT * FROM {table} ORDER BY md5(time_ns::text)"
        )
    return shared_sql


@pytest.fixture(params=["in Varve", "on a local table"])
def sql(request, loaded):
    path = "public" if request.param == "in Varve" else "copy,public"
    with loaded.another(search_path=path) as session:
        yield session


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        ("'1 hour', '2024-05-01 12:59:59.999999Z'", "2024-05-01 12:00Z"),
        ("'1 day', '2024-05-01 00:30+02'", "2024-04-30 00:00Z"),
        ("'1 week', '2024-05-01Z'", "2024-04-29 00:00Z"),
        ("'1 week', '1970-01-01Z'", "1969-12-29 00:00Z"),
        ("'5 hours', '2000-01-02 23:00Z'", "2000-01-02 19:00Z"),
        ("'1 hour', '1969-12-31 23:00Z'", "1969-12-31 23:00Z"),
        ("'1 month', '2024-02-29 23:59Z'", "2024-02-01 00:00Z"),
        ("'5 months', '1971-01-15Z'", "1970-11-01 00:00Z"),
        ("'5 months', '1969-12-31Z'", "1969-08-01 00:00Z"),
        ("'4 years', '2025-06-01Z'", "2022-01-01 00:00Z"),
        ("'1 hour', '2024-05-01 12:10Z', '2001-01-01 00:20Z'", "2024-05-01 11:20Z"),
    ],
)
def test_time_bucket_ignores_the_sessions_zone(loaded, arguments, start):
    with loaded.another(timezone="Asia/Kathmandu") as session:
        assert session.value(f"SELECT time_bucket({arguments})") == datetime.fromisoformat(start)


@pytest.mark.parametrize("width", ["0", "-1 hour", "-1 month", "1 month 1 day"])
def test_time_bucket_refuses_a_width_that_makes_no_buckets(sql, width):
    sql.error(f"SELECT time_bucket('{width}', time), max(temp) FROM pumps GROUP BY 1")


def test_first_and_last_take_the_greatest_of_a_tie(sql):
    query = "SELECT first(temp, time), last(temp, time), first(state, time) FROM pumps"
    assert sql.rows(query) == [(60, 70, "ok")]
    query = "SELECT last(kwh, time) FROM pumps WHERE time < '1970-01-01 00:05Z'"
    assert sql.value(query) == 100


def test_first_and_last_pass_over_nulls(sql):
    assert sql.rows("SELECT first(odd, time)::text, last(big, time) FROM extremes") == [("NaN", 1)]


def test_increase_counts_the_new_value_after_a_fall(sql):
    query = """SELECT increase(kwh, time, device) FROM pumps WHERE pump < 'p04'
        GROUP BY pump ORDER BY pump"""
    assert sql.column(query) == [60, 20 + 5, 8]
    assert sql.value("SELECT increase(kwh, time, device) FROM pumps") == 60 + 25 + 8


def test_increase_sees_only_the_rows_of_its_bucket(sql):
    query = """SELECT increase(kwh, time, device) FROM pumps WHERE pump = 'p01'
        GROUP BY time_bucket('35 minutes', time, 'epoch') ORDER BY 1"""
    assert sql.column(query) == [10, 30]


def test_the_recipe_in_the_docs_gives_the_increase_of_the_command_line(shared_server, sql):
    docs = (ROOT / "docs/sql.md").read_text()
    (recipe,) = (
        block for block in re.findall(r"```sql\n(.*?)```", docs, re.DOTALL) if "lag(" in block
    )
    flags = ["--fields", "kwh", "--agg", "increase", "--every", "1d", "--tz", "Europe/Berlin"]
    days = [
        (datetime.fromisoformat(day), int(rise))
        for day, rise in shared_server.query("pumps", *flags)[1:]
    ]
    assert sorted(sql.rows(recipe.replace("meters", "pumps"))) == days
    assert [rise for _, rise in days] == [60 + 20 + 8, 5]


def test_rate_adds_up_the_devices_rates(sql):
    rate = sql.value("SELECT rate(kwh, time, device) FROM pumps")
    assert rate == pytest.approx(60 / 3600 + 25 / 86400 + 8 / 1800)


def test_twa_weighs_each_value_by_how_long_it_held(sql):
    query = "SELECT twa(temp, time, device) FROM pumps WHERE pump = ANY (%s)"
    first = 10 * 10 + 20 * 30 + 50 * 20
    assert sql.value(query, [["p01"]]) == pytest.approx(first / 60)
    assert sql.value(query, [["p01", "p03"]]) == pytest.approx((first + 5 * 30) / 90)


def test_exact_times_tell_apart_points_within_a_microsecond(sql):
    query = """SELECT first(v, time_ns), last(v, time_ns), increase(v, time_ns, device),
        rate(v, time_ns, device), twa(v, time_ns, device) FROM close"""
    assert sql.rows(query) == [pytest.approx((9, 5, 1 + 4, 5 / 3e-9, (9 + 1 * 2) / 3))]


def test_aggregates_of_no_rows_are_null_but_for_counts(sql):
    calls = [f"{name}(temp, time, device)" for name in ("increase", "rate", "twa")]
    calls += ["first(temp, time)", "last(state, time)", "sum(kwh)", "max(time)", "count(*)"]
    query = f"SELECT {', '.join(calls)} FROM pumps WHERE site = 'rome'"
    assert sql.rows(query) == [(*[None] * 7, 0)]
    assert sql.rows(f"{query} GROUP BY site") == []


def test_the_aggregates_work_as_window_functions(sql):
    query = """SELECT increase(kwh, time, device) OVER w, last(state, time) OVER w
        FROM pumps WHERE pump = 'p01' WINDOW w AS (ORDER BY time DESC) OFFSET 1"""
    assert sql.rows(query) == [(30, "ok"), (50, "ok"), (60, "ok")]


def test_a_sum_of_integers_is_exact_beyond_int64(sql):
    assert sql.value("SELECT sum(big) FROM extremes") == Decimal(2**64 - 1)
    assert sql.value("SELECT avg(big) FROM extremes") == Decimal(2**64 - 1) / 3


def test_a_mean_of_integers_has_postgresqls_own_digits_and_scale(shared_server, loaded):
    rng, rows, means = seeded(), {}, {}
    for number in range(3000):
        count = rng.choice([1, 2, 3, 7, 16, 32, 64, rng.randrange(1, 100)])
        count = rng.choice([9999, 10_000, 10_001, 2**14]) if number < 12 else count
        size = rng.choice([10 ** rng.randrange(19), 2 ** rng.randrange(63)])
        base = rng.choice([-1, 0, 1, 1]) * rng.choice([size, size - 1, rng.randrange(size)])
        values = [base + rng.choice([0, 1, -1, count // 2]), *[rng.choice([0, base])] * (count - 1)]
        rows |= {(str(number), time): {"v": value} for time, value in enumerate(values)}
        means[str(number)] = f"{sum(values)}::numeric / {count}"
    write_rows(shared_server.address, "means", {"v": "INT64"}, rows)
    loaded.await_columns("means", "v")
    query = "SELECT device, avg(v)::text FROM means GROUP BY 1"
    assert "Group By" in loaded.pushed(query)
    # PostgreSQL's avg() is this division.
    listed = ", ".join(f"('{device}', ({mean})::text)" for device, mean in means.items())
    assert dict(loaded.rows(query)) == dict(loaded.rows(f"VALUES {listed}"))


def test_a_sum_that_no_double_can_hold_is_an_error(sql):
    sql.error("SELECT sum(huge) FROM extremes")


def test_nan_is_greater_than_infinity(sql):
    assert sql.rows("SELECT min(odd)::text, max(odd)::text FROM extremes") == [("Infinity", "NaN")]
    assert sql.value("SELECT time_ns FROM extremes WHERE odd > 'Infinity'") == 3000
