"""What InfluxQL has in Varve and not in InfluxDB, so that the oracle cannot check it."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.daemon import wait_until
from support.statements import result, rows, send


@pytest.fixture(scope="module")
def ask(shared_server):
    lines = """
        p,site=a,unit=1 kwh=10,t=5,state="ok" 0
        p,site=a,unit=1 kwh=14,t=9,state="fault" 10
        p,site=a,unit=1 kwh=3,t=7,state="ok" 40
        p,site=a,unit=2 kwh=100,t=1 5
        p,site=a,unit=2 kwh=101,t=2 25
        p,site=b,unit=3 t=8 20
        months v=1 2678399
        months v=2 2678400
        months v=4 7776000
    """
    assert shared_server.post("/write?db=more&precision=s", lines).status == 204
    return lambda statement: rows(shared_server.http_address, statement, db="more", epoch="s")


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        # Each counter rises by itself, though their points alternate.
        ("SELECT increase(kwh) FROM p", [[0, 8]]),
        ("SELECT increase(kwh) FROM p WHERE time < 50s GROUP BY time(30s)", [[0, 5], [30, 3]]),
        ("SELECT increase(k) FROM (SELECT kwh * 2 AS k FROM p)", [[0, 16]]),
        ("SELECT twa(t), time_in(state = 'fault') FROM p WHERE unit = '1'", [[0, 8, 30]]),
        ("SELECT p50(t), percentile(t, 50), count_distinct(state) FROM p", [[0, 6, 5, 2]]),
        ("SELECT sum(kwh * t), last_time(t) FROM p WHERE unit = '2'", [[0, 302, 25]]),
        ("SELECT t FROM p WHERE unit IN ('2', '3') AND NOT kwh IS NULL", [[5, 1], [25, 2]]),
        ("SELECT if(t > 6, 'hot', 'cold') FROM p WHERE time < 9s", [[0, "cold"], [5, "cold"]]),
        (
            "SELECT sum(v) FROM months WHERE time >= 0 AND time < 100d GROUP BY time(1mo)",
            [[0, 1], [2678400, 2], [5097600, None], [7776000, 4]],
        ),
        (
            "SELECT difference(sum(v)) FROM months WHERE time >= 31d AND time < 59d "
            "GROUP BY time(1mo)",
            [[2678400, 1]],
        ),
        ("SELECT max(t) AS m FROM p GROUP BY unit HAVING m > 2", [["1", 10, 9], ["3", 20, 8]]),
        ("SELECT mean(t) FROM p GROUP BY site HAVING count(t) = 1 OR site = 'x'", [["b", 0, 8]]),
        (
            "SELECT mean(t) AS m FROM p GROUP BY unit ORDER BY m DESC LIMIT 2",
            [["3", 0, 8], ["1", 0, 7]],
        ),
        ("SELECT t, unit FROM p ORDER BY t LIMIT 2 OFFSET 1", [[25, 2, "2"], [0, 5, "1"]]),
        ("SELECT sum(t) FROM (SELECT t FROM p ORDER BY t DESC LIMIT 2)", [[0, 17]]),
    ],
)
def test_an_addition_gives_the_answer_worked_out_for_it(ask, statement, expected):
    assert ask(statement) == expected


def test_having_refuses_a_name_that_the_result_lacks(shared_server, ask):
    statement = "SELECT max(t) FROM p GROUP BY site HAVING peak > 1"
    assert '"peak"' in result(shared_server.http_address, statement, db="more")["error"]


def test_a_device_whose_id_is_not_its_tags_has_the_tag_device(server, tmp_path):
    for name, value in ("left", 1), ("right", 2):
        (tmp_path / f"{name}.csv").write_text(f"time,v\n1970-01-01T00:00:0{value}Z,{value}\n")
        server.run("import", tmp_path / f"{name}.csv", "--table=m")

    def ask(statement):
        return rows(server.http_address, statement, epoch="s")

    assert ask("SELECT * FROM m") == [[1, "left", 1], [2, "right", 2]]
    assert ask("SHOW SERIES") == [["m,device=left"], ["m,device=right"]]
    assert ask("SELECT v FROM m WHERE device = 'left'") == [[1, 1]]
    assert "by ID: left" in str(ask("EXPLAIN SELECT v FROM m WHERE device = 'left'"))

    assert server.post("/write?precision=s", "m,device=left v=4 4").status == 204
    assert ask("SELECT sum(v) FROM m GROUP BY *") == [["left", 0, 5], ["right", 0, 2]]
    assert ask("SELECT v FROM m WHERE device =~ /^(left|x)$/") == [[1, 1], [4, 4]]
    ask("DROP SERIES WHERE device = 'left'")
    assert ask("SELECT v FROM m") == [[2, 2]]


def test_narrow_fields_keep_their_digits(server):
    server.run("table", "create", "m", "--field=f=float", "--field=i=int32")
    assert server.post("/write", "m f=0.5,i=7i 1\nm f=16777216,i=-1i 2").status == 204
    assert rows(server.http_address, "SHOW FIELD KEYS") == [["f", "float"], ["i", "integer"]]
    assert rows(server.http_address, "SELECT f, i * 2 FROM m") == [[1, 0.5, 14], [2, 2**24, -2]]


def test_a_delete_that_names_a_field_deletes_nothing(server):
    assert server.post("/write", 'a,k=x v=1 1\nb,k=x state="ok" 1').status == 204
    assert "is a field of" in result(server.http_address, "DELETE WHERE state != 'ok'")["error"]
    assert len(rows(server.http_address, "SELECT * FROM a, b")) == 2


def test_a_plain_subquery_is_aggregated_on_the_nodes(ask):
    lines = [
        line.strip() for (line,) in ask("EXPLAIN SELECT sum(x) FROM (SELECT t * 2 AS x FROM p)")
    ]
    assert lines.index("aggregate sum((t * 2))") < lines.index("on the coordinator:")
    assert ask("EXPLAIN ANALYZE SELECT t INTO q FROM p")[-1][0].strip().startswith("gave 6 rows")
    assert ask("SELECT * FROM q") == []


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("SELECT é,\n  b FORM m", "found FORM, expected FROM at line 2, char 5"),
        ("SELECT é + FROM m", "found FROM, expected a value at line 1, char 12"),
        ("SELECT " + "(" * 65 + "v" + ")" * 65 + " FROM m", "deeper than the limit of 64"),
        ("SELECT " + "v+" * 257 + "v FROM m", "the limit of 256"),
        ("SELECT v FROM " + "(SELECT v FROM " * 17 + "m" + ")" * 17, "the limit of 16"),
        ("SELECT v FROM m WHERE " + "k='a' OR " * 40_000 + "k='b'", "the limit of 100000"),
        ("SHOW QUERIES;" * 10_001, "the limit of 10000"),
        ("SELECT v FROM m --" + "x" * 2**20, "the limit of 1 MiB"),
    ],
    ids=lambda text: text[:30],
)
def test_a_syntax_error_or_a_limit_is_named(shared_server, statement, cause):
    reply = send(shared_server.http_address, statement, db="more")
    assert reply.status == 400
    assert cause in json.loads(reply.body)["error"]


def test_the_deepest_statements_that_are_allowed_run(ask):
    assert ask("SELECT v FROM " + "(SELECT v + 1 AS v FROM " * 16 + "months" + ")" * 16)[0][1] == 17
    assert ask("SELECT " + "abs(" * 63 + "v+" * 190 + "v" + ")" * 63 + " FROM months")[0][1] == 191
    assert ask("SELECT t FROM p WHERE " + "unit = 'x' OR " * 20_000 + "unit = '3'") == [[20, 8]]


def test_subqueries_that_multiply_are_refused(shared_server, ask):
    statement = "SELECT v FROM months"
    for _ in range(9):
        statement = f"SELECT difference(v) + difference(v * 2) AS v FROM ({statement})"
    error = result(shared_server.http_address, statement, db="more")["error"]
    assert "the limit of 256" in error


def test_a_delete_with_text_in_double_quotes_deletes_nothing(server):
    server.post("/write", "m,host=a v=1 1\nm,host=b v=2 2")
    for statement in ['DELETE FROM m WHERE host != "a"', 'DROP SERIES WHERE NOT host = "a"']:
        assert "single quotes" in result(server.http_address, statement)["error"]
    assert len(rows(server.http_address, "SELECT v FROM m")) == 2


def test_into_is_not_repeated_when_a_table_goes_meanwhile(server):
    server.post("/write", "\n".join(f"t{n:02} v=1 1" for n in range(60)))
    doubling = "SELECT v * 2 AS v INTO root.autogen.:MEASUREMENT FROM /t/"
    with ThreadPoolExecutor() as pool:
        pool.submit(result, server.http_address, doubling)
        wait_until(lambda: rows(server.http_address, "SELECT v FROM t00")[0][1] > 1, "it writes")
        rows(server.http_address, "DROP MEASUREMENT t59")
    assert max(value for _, value in rows(server.http_address, "SELECT v FROM /t/")) == 2


def test_a_table_that_is_created_for_ever_does_not_take_the_policys_duration(server):
    rows(server.http_address, "CREATE DATABASE p WITH DURATION 2h")
    server.run("table", "create", "kept", "--db=p", "--retention=none")
    server.run("table", "create", "usual", "--db=p")
    assert "Retention: 2h" not in server.run("table", "show", "kept", "--db=p").stdout
    assert "Retention: 2h" in server.run("table", "show", "usual", "--db=p").stdout


def test_the_shell_warns_of_a_mistyped_field(server):
    server.post("/write", "m,k=a volts=1,amps=2 1")
    assert 'no field "amsp"' in server.run("ql", "SELECT sum(volts * amsp) FROM m").stderr
    assert "no field" not in server.run("ql", "SELECT top(volts, k, 1) FROM m").stderr
