"""Every suite runs on Varve at tiny sizes, passes its checks and fills its rows of the table."""

import pytest

from bench.compare.__main__ import SUITES
from bench.compare.errors import BenchError
from bench.compare.fleet import FIELDS, START, Fleet
from bench.compare.queries import Truth, check
from bench.compare.report.pages import write_report
from bench.compare.report.targets import rows_of
from bench.compare.results import Results
from bench.compare.run import CLUSTER, INFLUXDB, VARVE, Contender, Paths, Run
from bench.compare.sizes import QUICK
from bench.compare.suites import influxql, sql
from bench.compare.tool import Repetition
from support.postgres import Postgres


@pytest.fixture
def start_run(varve, tool, tmp_path):
    def start(suite, stores=(VARVE, CLUSTER), reference=tmp_path):
        paths = Paths(varve, varve.with_name("varve_bench"), tmp_path, reference, tmp_path)
        bench = Run(Results(tmp_path / "results"), QUICK, paths, stores)
        bench.begin(suite)
        return bench

    return start


@pytest.mark.parametrize("suite", SUITES)
def test_a_suite_measures_all_of_its_rows(start_run, request, suite):
    recorded = suite in ("size", "similar")
    needs = {"reference": request.getfixturevalue("reference_dir")} if recorded else {}
    bench = start_run(suite, **needs)
    SUITES[suite](bench)
    saved = Results(bench.results.directory)
    assert saved.failures() == []
    rows = rows_of(saved)
    assert rows
    assert [row.work for row in rows if row.values[VARVE] is None] == []
    assert "only a trial" in write_report(saved)


def test_influxql_gets_the_same_answers_from_both_stores(start_run, influxd, tmp_path):
    # The benchmark finds the package already unpacked, and so downloads nothing.
    (tmp_path / "influxdb/usr/bin").mkdir(parents=True)
    (tmp_path / "influxdb/usr/bin/influxd").symlink_to(influxd)
    (tmp_path / "influxdb/version").write_text("1")
    bench = start_run(influxql.NAME, [VARVE, INFLUXDB])
    influxql.run(bench)
    assert bench.results.failures() == []
    *shapes, _ = rows_of(bench.results)
    assert [row.work for row in shapes if row.goals[0].measured is None] == []


def test_influxql_refuses_an_answer_unlike_the_first_and_an_error(start_run):
    reply = b'{"results":[{"series":[{"columns":["time","max"],"values":[[0,1.5]]}]}]}'
    suite = influxql.Suite(start_run(influxql.NAME))
    assert suite.check("SELECT", reply.replace(b"]]", b']],"partial":true'))
    assert suite.check("SELECT", reply)
    with pytest.raises(BenchError, match="differs"):
        suite.check("SELECT", reply.replace(b"1.5", b"1.6"))
    with pytest.raises(BenchError, match="refused"):
        suite.check("SHOW", b'{"results":[{"error":"refused"}]}')


def test_the_statements_of_sql_give_the_right_answers_on_an_ordinary_table(tool, tmp_path):
    fleet, once = Fleet(hosts=16, rows=720), Repetition(0, 0, 1)
    truth = Truth(fleet, tool.values(fleet))
    _, *tags = tool.lines(Fleet(hosts=1, rows=1)).split(" ")[0].split(",")
    columns = [f"{tag.partition('=')[0]} text" for tag in tags] + [f"{f} bigint" for f in FIELDS]
    with Postgres(None, tmp_path) as postgres:
        with pytest.raises(BenchError, match='"cpu" does not exist'):
            tool.copy(postgres.url(), fleet)
        postgres.psql(f"CREATE TABLE cpu (time timestamptz, {', '.join(columns)})")
        assert tool.copy(postgres.url(), fleet)["rows"] == fleet.hosts * fleet.rows
        for query in sql.QUERIES:
            _, result = tool.sql(postgres.url(), sql.statement(query, fleet), once)
            check(sql.parse_result(result), truth.answer(query))
        with pytest.raises(BenchError, match="division by zero"):
            tool.sql(postgres.url(), "SELECT usage_user / 0 FROM cpu", once)


def test_sql_refuses_a_null_and_a_repeated_row():
    header, row = b"minute\tmax\n", b"2016-01-01 00:00:00+00\t7\n"
    assert sql.parse_result(header + row) == {("", START): (7,)}
    with pytest.raises(BenchError, match="NULL"):
        sql.parse_result(header + row.replace(b"7", b""))
    with pytest.raises(BenchError, match="twice"):
        sql.parse_result(header + row + row)


def test_a_failed_case_is_reported_until_its_store_is_run_again(start_run):
    def refuse(_):
        raise BenchError("it did not start")

    first = start_run("devices", [INFLUXDB])
    first.case(INFLUXDB, Contender(INFLUXDB, refuse), lambda store, figures: None)
    assert first.failed
    assert "**Failed:** devices, InfluxDB: it did not start" in write_report(first.results)
    assert start_run("devices", [VARVE]).results.failures() != []
    assert start_run("devices", [INFLUXDB]).results.failures() == []
