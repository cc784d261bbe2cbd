"""How Varve's tables, types and names look in SQL."""

import re
from datetime import UTC, datetime

from sql.loading import STALE_MARKER, write_lines, write_rows
from sql.session import identifier

TYPES = {"b": "BOOLEAN", "i": "INT32", "l": "INT64", "f": "FLOAT", "d": "DOUBLE", "s": "TEXT"}
VALUES = {"b": True, "i": -(2**31), "l": 2**63 - 1, "f": 0.5, "d": 0.1, "s": ""}


def test_the_three_forms_have_their_columns_and_rows(server, sql):
    write_rows(server.address, "t", TYPES, {("x", -1): VALUES}, {"x": {"site": "lyon"}})
    sql.run("ALTER SERVER fleet OPTIONS (narrow_from '6')")
    sql.import_schema()
    time = datetime(1969, 12, 31, 23, 59, 59, 999999, UTC)

    assert list(sql.columns("t")) == ["time", "device", "site", *TYPES, "time_ns"]
    assert list(sql.columns("t").values()) == [
        *("timestamp with time zone", "text", "text", "boolean", "integer", "bigint", "real"),
        *("double precision", "text", "bigint"),
    ]
    assert sql.rows("TABLE t") == [(time, "x", "lyon", *VALUES.values(), -1)]
    assert sql.rows("TABLE t_devices") == [("x", "lyon")]
    points = [("b", 1, "true"), ("d", 0.1, "0.1"), ("f", 0.5, "0.5")]
    points += [("i", -(2**31), "-2147483648"), ("l", 2.0**63, str(2**63 - 1)), ("s", None, "")]
    expected = [(time, "x", {"site": "lyon"}, *point, -1) for point in points]
    assert sql.rows("SELECT * FROM t_narrow ORDER BY field") == expected


def test_a_table_gets_a_narrow_form_with_its_hundredth_field(server, sql):
    write_lines(server, "t " + ",".join(f"f{i}=1" for i in range(99)))
    sql.import_schema()
    assert sql.foreign_tables("public") == {"t", "t_devices"}
    write_lines(server, "t f99=1")
    sql.await_columns("t_narrow")
    assert sql.value("SELECT count(*) FROM t_narrow") == 100


def test_fields_past_postgresqls_limit_are_in_the_narrow_form(server, sql):
    write_lines(server, "t,site=a " + ",".join(f"f{i:04}={i}" for i in range(2000)) + " 5")
    sql.import_schema()
    assert len(sql.columns("t")) == 1600
    assert sql.rows("SELECT f0007, time_ns FROM t") == [(7, 5)]
    sql.notices.clear()
    assert len(sql.rows("SELECT * FROM t")[0]) == 1600
    assert "narrow form" in "".join(sql.notices)
    assert sql.rows("SELECT count(*), sum(value) FROM t_narrow") == [(2000, sum(range(2000)))]

    # A row counts even if its only field has no column.
    write_lines(server, "t,site=a newest=1 6\nother v=1")
    sql.await_columns("other")
    assert sql.column("SELECT time_ns FROM t") == [5, 6]
    assert sql.value("SELECT time_ns FROM t_narrow WHERE field = 'newest'") == 6


def test_stale_markers_are_left_out(server, sql):
    rows = {
        ("", 1): {"v": 1.0},
        ("", 2): {"v": STALE_MARKER, "w": 2.0},
        ("", 3): {"v": STALE_MARKER},
    }
    write_rows(server.address, "t", {"v": "DOUBLE", "w": "DOUBLE"}, rows)
    sql.import_schema()
    assert sql.rows("SELECT time_ns, v FROM t") == [(1, 1), (2, None)]
    assert sql.rows("SELECT count(*), count(v) FROM t") == [(2, 1)]


def test_text_with_a_nul_is_an_error_until_it_is_read_as_bytes(server, sql):
    write_rows(server.address, "t", {"s": "TEXT"}, {("", 1): {"s": "a\0b"}})
    sql.import_schema()
    assert re.search("NUL|0x00", sql.error("SELECT s FROM t"))
    sql.run("ALTER FOREIGN TABLE t ALTER COLUMN s TYPE bytea")
    write_lines(server, "t added=1 1")
    sql.await_columns("t", "added")
    assert sql.value(r"SELECT s FROM t WHERE s = '\x610062'") == b"a\0b"


def test_odd_names_stay_as_they_are(server, sql):
    names = ["Flow rate", 'a"b', "it's", "x; DROP TABLE y; --", "a\\b", "a\nb", "漢😀", "%s", "$1"]
    names += ["select", "Time", "a.b", "v::tag", "count(v)", "1", "é" * 31]
    names += ["c0", "c1", "true", "*", "a,b", "/a/", " a ", "a=b", "a AS b"]
    database, table = 'My "db"', "it's a.table"
    tags = {"d": {f"{name}!": name for name in names}}
    row = {name: number for number, name in enumerate(names)}
    write_rows(
        server.address, table, dict.fromkeys(names, "INT64"), {("d", 1): row}, tags, database
    )
    sql.run("SELECT varve_follow('fleet')")
    relation = f"{identifier(database)}.{identifier(table)}"
    sql.await_columns(relation, *names)
    for name, number in row.items():
        field, tag = identifier(name), identifier(f"{name}!")
        query = f"SELECT {tag}, max({field}) FROM {relation} WHERE {field} >= 0 AND {tag} <> ''"
        assert sql.rows(f"{query} GROUP BY 1") == [(name, number)]
        assert sql.rows(f"SELECT {tag}, {field} FROM {relation} ORDER BY 2 LIMIT 1") == [
            (name, number)
        ]


def test_tags_and_fields_with_names_that_varve_uses_itself_can_group_and_order(server, sql):
    names = ["c0", "c1", "time", "device", "device::tag", "max(c0)", "*", "a,b", "a\\", " a"]
    rows = {(f"d{n}", n * 1000): dict.fromkeys(names, 5 - n) for n in range(6)}
    tags = {f"d{n}": dict.fromkeys(names, f"t{n % 3}") | {"half": str(n % 2)} for n in range(6)}
    write_rows(server.address, "t", dict.fromkeys(names, "INT64"), rows, tags)
    for name in names:
        sql.run(f"""DROP FOREIGN TABLE IF EXISTS one; CREATE FOREIGN TABLE one (
            time timestamptz, k text OPTIONS (tag '{name}'), v bigint OPTIONS (field '{name}'),
            half text OPTIONS (tag 'half')) SERVER fleet OPTIONS (database 'root', table 't')""")
        expected = {
            "SELECT k, v FROM one WHERE k > 't0' AND v > 0 ORDER BY k DESC, v LIMIT 1": ("t2", 3),
            "SELECT k, max(v) FROM one GROUP BY k HAVING max(v) > 3 ORDER BY 2 LIMIT 1": ("t1", 4),
            "SELECT k, min(v) FROM one GROUP BY k, half ORDER BY k DESC, half LIMIT 1": ("t2", 3),
            """SELECT k, sum(v) FROM one GROUP BY k, time_bucket('3 microseconds', time)
            ORDER BY time_bucket('3 microseconds', time) DESC, k LIMIT 1""": ("t0", 2),
        }
        for query, row in expected.items():
            assert sql.rows(query) == [row], f"{name}: {query}"


def test_a_table_without_fields_or_rows_can_be_asked_anything(server, sql):
    server.run("table", "create", "t")
    sql.import_schema()
    sql.run("ANALYZE t, t_devices")
    assert sql.rows("SELECT count(*), max(time), min(time) FROM t") == [(0, None, None)]
    for query in "TABLE t", "TABLE t_devices", "SELECT DISTINCT device FROM t", "TABLE t LIMIT 1":
        assert sql.rows(query) == []
    assert sql.run("DELETE FROM t").rowcount == 0


def test_a_name_that_is_taken_gets_a_suffix(server, sql):
    tags = {"d": {"both": "1", "device": "2", "ctid": "3", "tag_first": "4"}}
    row = {"both": 5, "time": 6, "time_ns": 7, "xmin": 8, "field_first": 9, "device": 10}
    write_rows(server.address, "t", dict.fromkeys(row, "INT64"), {("d", 1): row}, tags)
    sql.import_schema()
    tags["d"]["field_first"] = "11"
    write_rows(server.address, "t", {"tag_first": "INT64"}, {("d", 1): {"tag_first": 12}}, tags)
    sql.await_columns("t", "field_first_tag", "tag_first_field")
    expected = {"both": "1", "device_tag": "2", "ctid_tag": "3", "tag_first": "4", "both_field": 5}
    expected |= {"time_field": 6, "time_ns_field": 7, "xmin_field": 8, "field_first": 9}
    expected |= {"device_field": 10, "field_first_tag": "11", "tag_first_field": 12}
    assert sql.columns("t").keys() == {"time", "device", "time_ns", *expected}
    for name, value in expected.items():
        column = identifier(name)
        assert sql.value(f"SELECT {column} FROM t WHERE {column} = %s", [value]) == value
        assert sql.value(f"SELECT max({column}) FROM t GROUP BY device, device_tag") == value


def test_long_names_are_cut_between_characters_and_get_a_hash(server, sql):
    row = {"x" * 63: 1, "x" * 64: 2, "x" * 65: 3, "x" + "é" * 40: 4}
    write_rows(server.address, "t", dict.fromkeys(row, "INT64"), {("", 1): row})
    write_lines(server, f"{'t' * 70} v=5i")
    sql.import_schema()
    names = list(sql.columns("t"))[2:-1]
    cut = [re.sub("_[0-9a-f]{8}$", "_HASH", name) for name in names]
    assert cut == ["x" * 63, "x" * 54 + "_HASH", "x" * 54 + "_HASH", "x" + "é" * 26 + "_HASH"]
    assert sql.rows(f"SELECT {', '.join(names)} FROM t") == [(1, 2, 3, 4)]
    long = [
        name for name in sql.foreign_tables("public") if re.fullmatch("t{54}_[0-9a-f]{8}", name)
    ]
    assert [sql.value(f"SELECT v FROM {name}") for name in long if "v" in sql.columns(name)] == [5]
    assert len(sql.foreign_tables("public")) == 4


def test_tables_whose_names_clash_all_appear_and_leave_a_local_one_alone(server, sql):
    sql.run("CREATE TABLE mine AS SELECT 0 AS v")
    write_lines(server, "t v=1i\nt_devices v=2i\nmine v=3i")
    sql.import_schema()
    tables = [name for name in sql.foreign_tables("public") if "v" in sql.columns(name)]
    assert sorted(sql.value(f"SELECT v FROM {name}") for name in tables) == [1, 2, 3]
    assert len(sql.foreign_tables("public")) == 6
    assert sql.value("SELECT v FROM mine") == 0


def test_a_database_named_like_a_system_schema_gets_an_underscore(server, sql):
    write_lines(server, "t v=1", "pg_catalog")
    sql.run("SELECT varve_follow('fleet')")
    sql.await_columns("_pg_catalog.t", "v")
    assert sql.value("SELECT v FROM _pg_catalog.t") == 1


def test_a_table_made_by_hand_uses_the_defaults_and_the_options(server, sql):
    write_lines(server, "pumps,site=lyon temp=2.5,rpm=7i 9", "plant")
    sql.run("""CREATE SCHEMA plant;
        CREATE FOREIGN TABLE plant.pumps (rpm bigint, time_ns bigint, device text) SERVER fleet;
        CREATE FOREIGN TABLE t (town text OPTIONS (tag 'site'), heat float8 OPTIONS (field 'temp'))
          SERVER fleet OPTIONS (database 'plant', table 'pumps');
        CREATE FOREIGN TABLE d (device text)
          SERVER fleet OPTIONS (database 'plant', table 'pumps', form 'devices')""")
    assert sql.rows("TABLE plant.pumps") == [(7, 9, "site=lyon")]
    assert sql.rows("SELECT t FROM t WHERE town = 'lyon' AND heat > 2") == [("(lyon,2.5)",)]
    assert sql.rows("TABLE d") == [("site=lyon",)]


def test_a_column_of_the_wrong_type_is_an_error_that_names_it(server, sql):
    write_lines(server, 't,site=a state="x",temp=1.5 1')
    for column in "state bigint", "temp text", "time text", "site bigint OPTIONS (tag 'site')":
        sql.run(f"CREATE FOREIGN TABLE t ({column}) SERVER fleet OPTIONS (database 'root')")
        name = column.split()[0]
        for query in "TABLE t", f"SELECT max({name}) FROM t":
            assert name in sql.error(query)
        sql.run("DROP FOREIGN TABLE t")


def test_a_database_in_another_encoding_is_refused(server, new_database):
    latin = new_database("ENCODING 'LATIN1'")
    latin.add_server(server.address)
    assert "UTF8" in latin.error("IMPORT FOREIGN SCHEMA root FROM SERVER fleet INTO public")
