"""date_trunc() groups as PostgreSQL does around every change of the clocks in every time zone.

It takes a sample of the zones, which $VARVE_SEED chooses. $VARVE_FULL_SIZE takes them all.
"""

import itertools
import struct
from pathlib import Path

import pytest

from sql.loading import write_rows
from sql.session import literal
from support.memory import FULL_SIZE
from support.tables import seeded

ZONE_FILES = Path("/usr/share/zoneinfo")
UNITS = ["minute", "hour", "day", "week", "month"]
# Zones that have skipped or repeated a day, midnight or part of an hour.
AWKWARD = [
    *("Pacific/Apia", "Pacific/Kwajalein", "America/Juneau", "Asia/Manila", "America/St_Johns"),
    *("America/Havana", "America/Asuncion", "Australia/Lord_Howe", "Antarctica/Troll"),
]
# In seconds from a change.
DISTANCES = [0, 1, 59, 900, 1800, 3599, 3600, 5400, 7200, 12 * 3600, 86400]


def changes(zone: str) -> tuple[int, ...]:
    """The times at which the zone's offset changes, from the 64-bit part of its TZif file."""
    _, _, second_part = (ZONE_FILES / zone).read_bytes().split(b"TZif", 2)
    (count,) = struct.unpack_from(">I", second_part, 28)
    return struct.unpack_from(f">{count}q", second_part, 40)


@pytest.fixture
def zones(server, sql) -> list[str]:
    """Each is a device of the table `t`, of which `local` is a copy."""
    names = sql.column("""SELECT name FROM pg_timezone_names
        WHERE name ~ '^(Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific)/'
        ORDER BY 1""")
    zones = names if FULL_SIZE else [*AWKWARD, *seeded().sample(names, 20)]
    for zone in zones:
        seconds = {at + sign * d for at in changes(zone) for d in DISTANCES for sign in (1, -1)}
        rows = {(zone, at * 10**9): {"v": at} for at in [0, *seconds] if abs(at) < 9 * 10**9}
        write_rows(server.address, "t", {"v": "INT64"}, rows)
    sql.import_schema()
    sql.run("CREATE TABLE local AS TABLE t; CREATE INDEX ON local (device); ANALYZE local")
    return zones


def test_a_comparison_of_a_bucket_keeps_the_same_rows(sql, zones):
    buckets = "date_trunc('hour', time)", "date_trunc('day', time)", "time::date"
    for zone, bucket in itertools.product(zones, buckets):
        sql.run(f"SET timezone = {literal(zone)}")
        own = f"device = {literal(zone)}"
        counts = f"""SELECT b::text, (SELECT count(*) FROM t WHERE {own} AND {bucket} = b), n
            FROM (SELECT {bucket} AS b, count(*) AS n FROM local WHERE {own}
                  GROUP BY 1 ORDER BY md5({bucket}::text) LIMIT 30) buckets"""
        assert [row for row in sql.rows(counts) if row[1] != row[2]] == [], f"{bucket} in {zone}"


def test_buckets_agree_around_each_change_of_the_clocks(sql, zones):
    wrong, pushed = [], 0
    for zone in zones:
        sql.run(f"SET timezone = {literal(zone)}")
        for unit in UNITS:
            foreign, local = (
                f"""SELECT date_trunc('{unit}', time)::text, count(*), min(v), max(v) FROM {table}
                WHERE device = {literal(zone)} GROUP BY date_trunc('{unit}', time)"""
                for table in ("t", "local")
            )
            pushed += "Group By" in sql.pushed(foreign)
            difference = f"""WITH f AS ({foreign}), l AS ({local})
                (SELECT 'extra', * FROM (TABLE f EXCEPT ALL TABLE l) extra) UNION ALL
                (SELECT 'missing', * FROM (TABLE l EXCEPT ALL TABLE f) missing) ORDER BY 2"""
            if rows := sql.rows(difference):
                wrong.append(f"{zone}, by {unit}: {rows[:4]}")
    assert not wrong, f"{len(wrong)} groupings differ:\n" + "\n".join(wrong[:30])
    assert pushed > 0.7 * len(zones) * len(UNITS)
