"""INSERT, COPY and DELETE, checked against what Varve's own command line then shows."""

import pytest

from sql.loading import write_lines
from sql.session import Session
from support import plant


@pytest.fixture
def sql(server, sql) -> Session:
    """Has the empty table `t`, with a field of each type, and the columns of two tags."""
    types = {"b": "boolean", "i": "int32", "l": "int64", "f": "float", "d": "double", "s": "text"}
    server.run("table", "create", "t", *(f"--field={name}={kind}" for name, kind in types.items()))
    write_lines(server, plant.LINES)
    sql.run("ALTER SERVER fleet OPTIONS (narrow_from '6')")
    sql.import_schema()
    sql.run(
        """ALTER FOREIGN TABLE t
        ADD site text OPTIONS (tag 'site'), ADD line text OPTIONS (tag 'line')"""
    )
    return sql


@pytest.fixture
def unnamed(sql) -> Session:
    """Like `sql`, but rows of `t` go to the device whose ID is empty unless they name another."""
    sql.run("ALTER FOREIGN TABLE t ALTER device SET DEFAULT ''")
    return sql


def stored(server, fields: str, table: str = "t") -> list[list[str]]:
    return server.query(table, "--fields", fields, "--epoch", "ns")[1:]


def test_every_type_is_stored_exactly(server, sql):
    inserted = sql.run("""INSERT INTO t (time_ns, device, b, i, l, f, d, s) VALUES
        (-1, 'a', true, -2147483648, 9223372036854775807, 0.1, '-0', E'é"\\n'),
        (1, 'a', false, 0, 0, 'NaN', '-Infinity', '')""")
    assert inserted.rowcount == 2
    assert sql.rows("SELECT f::text, d::text, s FROM t") == [
        ("0.1", "-0", 'é"\n'),
        ("NaN", "-Infinity", ""),
    ]
    assert stored(server, "b,i,l") == [
        ["-1", "a", "true", str(-(2**31)), str(2**63 - 1)],
        ["1", "a", "false", "0", "0"],
    ]


def test_null_leaves_a_field_alone_and_the_later_write_wins(server, unnamed):
    unnamed.run("INSERT INTO t (time, i, l) VALUES (to_timestamp(1), 1, 1)")
    unnamed.run(
        "INSERT INTO t (time, i, l) VALUES (to_timestamp(1), NULL, 2), (to_timestamp(1), NULL, 3)"
    )
    assert stored(server, "i,l") == [["1000000000", "", "1", "3"]]


def test_tags_make_the_id_as_in_line_protocol_and_replace_those_of_a_device(server, sql):
    sql.run(r"INSERT INTO t (time_ns, site, line, i) VALUES (1, 'a b,c=\d', 'x', 1)")
    write_lines(server, r"t,site=a\ b\,c\=\d,line=x l=2i 1")
    assert sql.rows("SELECT i, l FROM t") == [(1, 2)]

    tags = "SELECT DISTINCT site, line FROM t WHERE device = 'p'"
    sql.run("INSERT INTO t (time_ns, device, site, line, i) VALUES (1, 'p', 'lyon', 'a', 1)")
    sql.run("INSERT INTO t (time_ns, device, i) VALUES (2, 'p', 1)")
    assert sql.rows(tags) == [("lyon", "a")]
    sql.run("""INSERT INTO t (time_ns, device, site, line, i)
        VALUES (3, 'p', 'rome', 'b', 1), (4, 'p', 'oslo', '', 1), (5, 'p', NULL, NULL, 1)""")
    assert sql.rows(tags) == [("oslo", None)]


def test_copy_and_insert_select_store_many_batches(server, sql):
    lines = "".join(f"{n},d{n % 7},{n}\n" for n in range(150_000))
    assert sql.copy("COPY t (time_ns, device, l) FROM STDIN WITH (FORMAT csv)", lines) == 150_000
    assert (
        sql.run("INSERT INTO t (time_ns, device, d) SELECT time_ns, device, l FROM t").rowcount
        == 150_000
    )
    total = sum(range(150_000))
    (found,) = server.query("t", "--fields", "l,d", "--agg", "count,sum")[1:]
    assert list(map(float, found)) == [150_000, total] * 2


def test_a_whole_row_can_be_written_back(sql):
    sql.run("INSERT INTO t (time_ns, site, i) VALUES (-1001, 'a', 1)")
    before = sql.rows("TABLE t")
    sql.run("CREATE TABLE saved AS TABLE t; DELETE FROM t WHERE site = 'a'")
    assert sql.rows("TABLE t") == []
    sql.run("INSERT INTO t TABLE saved")
    assert sql.rows("TABLE t") == before


def test_rollback_undoes_nothing(server, unnamed):
    unnamed.run("BEGIN; INSERT INTO t (time_ns, i) VALUES (1, 1)")
    assert stored(server, "i") == [["1", "", "1"]]
    unnamed.run("ROLLBACK")
    assert stored(server, "i") == [["1", "", "1"]]


def test_explain_writes_and_deletes_nothing(server, sql):
    sql.plan("INSERT INTO t (time_ns, i) VALUES (1, 1)")
    assert "Devices" in sql.pushed("DELETE FROM pumps WHERE site = 'lyon'")
    assert (len(stored(server, "i")), len(stored(server, "kwh", "pumps"))) == (0, 10)


def test_a_new_column_writes_a_new_field(server, unnamed):
    unnamed.run('ALTER FOREIGN TABLE t ADD "New one" real')
    unnamed.run('INSERT INTO t (time_ns, "New one") VALUES (1, 2.5)')
    assert ["New one", "FLOAT"] in server.run("table", "show", "t", "--format=csv").rows()
    assert unnamed.value('SELECT "New one" FROM t') == 2.5


def test_rows_past_the_retention_get_a_warning(server, unnamed):
    server.run("table", "alter", "t", "--retention", "1d", "--yes")
    unnamed.run("INSERT INTO t (time, i) VALUES (now() - interval '2 days', 1), (now(), 2)")
    assert "retention" in "".join(unnamed.notices)
    assert unnamed.column("SELECT i FROM t") == [2]


def test_what_cannot_be_written_is_an_error_and_the_session_goes_on(server, unnamed):
    refused = {
        "INSERT INTO t (device, i) VALUES ('a', 1)": "time",
        "INSERT INTO t (time_ns, device) VALUES (1, 'a')": "field",
        "INSERT INTO t (time_ns, device, i) VALUES (1, NULL, 1)": "device",
        "INSERT INTO t (time_ns, i) VALUES (1, 1) ON CONFLICT DO NOTHING": "ON CONFLICT",
        "INSERT INTO t (time, i) VALUES ('infinity', 1)": "time",
        "INSERT INTO t (time, i) VALUES ('2263-01-01', 1)": "time",
        "INSERT INTO t (time, i) VALUES ('1600-01-01', 1)": "time",
        "INSERT INTO t (time, time_ns, i) VALUES (now(), 1, 1)": "time_ns",
        "INSERT INTO t (time_ns, s) VALUES (1, repeat('x', 2000000))": "max-text-bytes",
        "INSERT INTO t (time_ns, device, i) VALUES (1, repeat('x', 5000), 1)": "max-device-id",
        "INSERT INTO t_devices (device) VALUES ('a')": "t_devices",
        "INSERT INTO t_narrow (time, field, value) VALUES (now(), 'd', 1)": "t_narrow",
        "DELETE FROM pumps_devices": "pumps_devices",
        "DELETE FROM t_narrow": "t_narrow",
        "TRUNCATE pumps": "pumps",
        "UPDATE pumps SET temp = 1": "pumps",
    }
    for statement, word in refused.items():
        assert word in unnamed.error(statement), statement
    assert stored(server, "i,d,s") == []
    unnamed.run("INSERT INTO t (time_ns, i) VALUES (1, 1)")
    assert stored(server, "i") == [["1", "", "1"]]


def test_an_error_in_the_middle_of_a_write_leaves_nothing_to_a_later_statement(server, unnamed):
    failing = """INSERT INTO t (time_ns, i)
        SELECT n, 1 / (200000 - n) FROM generate_series(1, 200000) n"""
    assert "division by zero" in unnamed.error(failing)
    unnamed.run("""DO $$ BEGIN
        INSERT INTO t (time_ns, l) SELECT -n, 1 / (5 - n) FROM generate_series(1, 5) n;
        EXCEPTION WHEN division_by_zero THEN INSERT INTO t (time_ns, d) VALUES (0, 7); END $$""")
    assert stored(server, "d") == [["0", "", "7"]]


@pytest.mark.parametrize(
    "condition",
    [
        "site = 'lyon' AND time < '1970-01-01 00:40Z'",
        f"device = '{plant.P2}' AND time BETWEEN '1970-01-01 00:00Z' AND '1970-01-01 01:30Z'",
        "line IS NULL OR pump ~ '[13]$'",
        "line <> 'a'",
        "time_ns > 600000000000",
        "time = '1970-01-01 00:00Z'",
        "device = ANY (ARRAY(SELECT device FROM before WHERE kwh = 8))",
        "device = ANY (ARRAY(SELECT device FROM before WHERE false))",
        "site = 'rome'",
        "site = (SELECT NULL)",
        "time > now() AND time < '1970-01-01Z'",
        "site = 'lyon' AND now() < '2000-01-01'",
        "site = 'lyon' AND now() > '2000-01-01'",
        f"device = '{plant.P1}' AND device IN ('{plant.P2}', '{plant.P3}')",
        "date_trunc('hour', time) = '1970-01-01 01:00Z'",
        f"time_bucket('1 hour', time) <= '1970-01-01 00:30Z' AND device = '{plant.P1}'",
        "time::date > '1970-01-01'",
        "extract(epoch from time) BETWEEN 600 AND 1800",
        "time < '-infinity'",
        "time > (SELECT NULL::timestamptz)",
        "true",
    ],
)
def test_delete_removes_what_it_would_from_a_local_table(sql, condition):
    sql.run("CREATE TABLE before AS TABLE pumps; CREATE TABLE expected AS TABLE pumps")
    delete = "DELETE FROM {} WHERE " + condition
    assert sql.run(delete.format("pumps")).rowcount == sql.run(delete.format("expected")).rowcount
    query = "SELECT * FROM {} ORDER BY device, time"
    assert sql.rows(query.format("pumps")) == sql.rows(query.format("expected"))


def test_delete_by_time_takes_the_whole_microsecond(unnamed):
    unnamed.run(
        "INSERT INTO t (time_ns, i) SELECT unnest(ARRAY[-1001, -1000, -1, 0, 999, 1000]), 1"
    )
    unnamed.run("DELETE FROM t WHERE time BETWEEN to_timestamp(-1e-6) AND to_timestamp(0)")
    assert unnamed.column("SELECT time_ns FROM t") == [-1001, 1000]


def test_any_other_delete_fails_before_it_removes_anything(server, sql):
    sql.run("CREATE TABLE listed AS SELECT 'lyon' AS site")
    for rest in [
        "WHERE temp > 20",
        "WHERE site = 'lyon' AND temp IS NOT NULL",
        "WHERE site = 'lyon' OR time > '1970-01-01 00:20Z'",
        "WHERE site = 'lyon' AND random() < 2",
        "WHERE extract(minute from time) = 0",
        "USING listed WHERE listed.site = pumps.site",
        "WHERE site IN (SELECT site FROM listed)",
        "WHERE site = 'lyon' RETURNING temp",
    ]:
        assert "DELETE" in sql.error(f"DELETE FROM pumps {rest}"), rest
    assert "temp" in sql.error("DELETE FROM pumps WHERE site = 'rome' AND temp > 1000")
    assert len(stored(server, "kwh", "pumps")) == 10


def test_a_delete_beside_another_change_in_one_statement_is_refused(server, sql):
    sql.run("CREATE TABLE archive (LIKE pumps)")
    for statement in [
        "WITH a AS (INSERT INTO archive TABLE pumps) DELETE FROM pumps",
        """WITH d AS (DELETE FROM pumps WHERE site = 'lyon')
        INSERT INTO pumps (time_ns, site, kwh) VALUES (1, 'rome', 1)""",
    ]:
        before = stored(server, "kwh", "pumps")
        assert "DELETE" in sql.error(statement)
        assert stored(server, "kwh", "pumps") == before


def test_returning_triggers_and_partitions_work_with_insert_and_copy(server, unnamed):
    unnamed.run("""CREATE FUNCTION double_it() RETURNS trigger LANGUAGE plpgsql
          AS $$ BEGIN new.l := 2 * new.i; RETURN CASE WHEN new.i > 0 THEN new END; END $$;
        CREATE TRIGGER doubling BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION double_it()""")
    insert = "INSERT INTO t (time_ns, i) VALUES (1, 1), (2, 0) RETURNING l"
    assert unnamed.column(f"WITH w AS ({insert}) TABLE w") == [2]
    assert stored(server, "l") == [["1", "", "2"]]

    unnamed.run("""CREATE TABLE parts (LIKE pumps) PARTITION BY LIST (site);
        ALTER TABLE parts ATTACH PARTITION pumps DEFAULT;
        INSERT INTO parts (time_ns, pump, kwh) VALUES (1, 'new', 1)""")
    unnamed.copy("COPY parts (time_ns, pump, kwh) FROM STDIN", "2\tnew\t2\n")
    assert unnamed.column("SELECT kwh FROM pumps WHERE pump = 'new'") == [1, 2]


def test_a_prepared_delete_uses_each_executions_parameters(sql):
    sql.run("""SET plan_cache_mode = force_generic_plan;
        PREPARE d (text, timestamptz) AS DELETE FROM pumps WHERE pump = $1 AND time <= $2""")
    arguments = "'p01', 'epoch'", "NULL, now()", "'p02', NULL", "'p03', 'infinity'"
    assert [sql.run(f"EXECUTE d ({each})").rowcount for each in arguments] == [1, 0, 0, 2]
    assert sql.value("SELECT count(*) FROM pumps") == 7


def test_a_read_only_transaction_cannot_write(server, sql):
    with sql.another(default_transaction_read_only="on") as session:
        assert "read-only" in session.error("INSERT INTO t (time_ns, i) VALUES (1, 1)")
        assert "read-only" in session.error("DELETE FROM pumps")
    assert len(stored(server, "kwh", "pumps")) == 10
