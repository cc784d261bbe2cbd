"""Each target is judged on its own figures, and only when they are all there."""

from xml.etree import ElementTree

import pytest

from bench.compare import tsbs
from bench.compare.errors import BenchError
from bench.compare.report.pages import BEGIN, BEGIN_INFLUXQL, BEGIN_SQL, END, update_page
from bench.compare.report.targets import rows_of
from bench.compare.results import Case, Results, SuiteResults
from bench.compare.sizes import Sizes
from bench.compare.suites import sql


@pytest.fixture
def results_of(tmp_path):
    """Saves one suite's figures, which are by label, and reads them again."""

    def make(suite, figures):
        results = Results(tmp_path / "results")
        cases = {label: Case(label, "2020-01-01T00", figures=f) for label, f in figures.items()}
        results.suites[suite] = SuiteResults("a machine", Sizes(), cases)
        results.save(suite)
        return Results(results.directory)

    return make


def verdicts(results, work):
    (row,) = (row for row in rows_of(results) if row.work == work)
    return [goal.verdict for goal in row.goals]


def test_ingest_is_judged_against_the_best_way_to_load_questdb(results_of):
    rates = {
        "Varve": 8,
        "VictoriaMetrics": 1,
        "QuestDB": 2,
        "QuestDB, no spinning": 3,
        "QuestDB, TCP, no spinning": 9,
    }
    results = results_of("ingest", {k: {"points_per_cpu_second": r} for k, r in rates.items()})
    assert verdicts(results, "Line protocol, points per CPU-second") == ["met", "missed"]
    assert verdicts(results, "SDK, points per CPU-second") == ["not measured"]


@pytest.mark.parametrize(("peak", "verdict"), [(50, "met"), (51, "missed")])
def test_memory_must_be_half_of_the_peers(results_of, peak, verdict):
    peaks = {"Varve": peak, "VictoriaMetrics": 100}
    results = results_of("devices", {k: {"peak_resident_bytes": p} for k, p in peaks.items()})
    assert verdicts(results, "100,000 hosts, peak memory") == [verdict]


def test_a_query_is_judged_against_the_best_state_of_every_peer_that_can_express_it(results_of):
    figures = {
        "Varve": {"high-cpu-all hot": 1, "high-cpu-all sealed": 3, "high-cpu-all during ingest": 1},
        "VictoriaMetrics": {"high-cpu-all not expressible": 1},
        "InfluxDB": {"high-cpu-all loaded": 9, "high-cpu-all during ingest": 9},
        "QuestDB": {"high-cpu-all loaded": 4, "high-cpu-all indexed": 2},
    }
    results = results_of("queries", figures)
    assert verdicts(results, "high-cpu-all, hot") == ["met"]
    assert verdicts(results, "high-cpu-all, sealed") == ["missed"]
    assert verdicts(results, "high-cpu-all, during ingest") == ["not measured"]


@pytest.mark.parametrize(("busy", "verdict"), [(6, "met"), (7, "missed")])
def test_writes_beside_queries_may_take_three_times_as_long(results_of, busy, verdict):
    results = results_of("sharing", {"Varve": {"p99_seconds quiet": 2, "p99_seconds busy": busy}})
    assert verdicts(results, "A write of 100 lines beside 12 heavy queries, p99") == [verdict]


def influxql_figures(slow, quick):
    """InfluxDB takes 10 ms but for two shapes, for which Varve takes `slow` and `quick`."""
    shapes = tsbs.statements(Sizes(), 0)
    return {
        "InfluxDB": dict.fromkeys(shapes, 0.01) | {"lastpoint": 1, "avg-load": 1},
        "Varve": dict.fromkeys(shapes, 0.02) | {"lastpoint": slow, "avg-load": quick},
    }


@pytest.mark.parametrize(("quick", "verdict"), [(0.01, "met"), (0.02, "missed")])
def test_influxql_is_judged_on_each_shape_and_on_the_mean_of_slow_ones(results_of, quick, verdict):
    figures, mean = (
        influxql_figures(0.2, quick),
        "Geometric mean of the 2 that take InfluxDB over 10 ms",
    )
    results = results_of("influxql", figures)
    assert verdicts(results, "lastpoint") + verdicts(results, "low-fuel") == ["met", "missed"]
    assert verdicts(results, mean) == [verdict]
    del figures["Varve"]["lastpoint"]
    assert verdicts(results_of("influxql", figures), mean) == ["not measured"]


def test_influxql_alone_leaves_the_rest_of_a_page(results_of, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"{BEGIN}kept\n{END}{BEGIN_INFLUXQL}stale\n{END}")
    update_page(results_of("influxql", influxql_figures(0.2, 0.01)), page)
    text = page.read_text()
    assert text.startswith(f"{BEGIN}kept\n{END}") and "stale" not in text
    assert "| lastpoint | 200 ms | 1,000 ms | ahead of InfluxDB | 5.00x | met |" in text
    assert not page.with_suffix(".svg").exists()


@pytest.mark.parametrize(("seconds", "verdict"), [(0.0039, "met"), (0.0041, "missed")])
def test_sql_may_take_half_as_long_again_and_a_millisecond(results_of, seconds, verdict):
    figures = {f"cpu-max-all-8 {state}": seconds for state in ("hot", "sealed")}
    figures |= {f"cpu-max-all-8 hot {sql.NATIVE}": 0.002, sql.SENDING: 1}
    results = results_of("sql", {"Varve": figures})
    assert verdicts(results, "cpu-max-all-8, hot") == [verdict]
    assert verdicts(results, "cpu-max-all-8, sealed") == ["not measured"]


@pytest.mark.parametrize(
    ("sending", "verdict"),
    [({sql.SENDING: 2}, "met"), ({sql.SENDING: 1}, "missed"), ({}, "not measured")],
)
def test_high_cpu_all_in_sql_is_also_allowed_the_sending_of_its_rows(results_of, sending, verdict):
    figures = {"high-cpu-all hot": 3, f"high-cpu-all hot {sql.NATIVE}": 1, **sending}
    assert verdicts(results_of("sql", {"Varve": figures}), "high-cpu-all, hot") == [verdict]


@pytest.mark.parametrize(
    ("hot", "verdict"),
    [({"hourly-mean hot": 2}, "met"), ({"hourly-mean hot": 3}, "missed"), ({}, "not measured")],
)
def test_sql_is_judged_against_a_local_table_in_its_slower_state(results_of, hot, verdict):
    results = results_of("sql", {"Varve": {"hourly-mean sealed": 1, sql.LOCAL_MEAN: 40, **hot}})
    assert verdicts(results, "Hourly mean per host, against a local table") == [verdict]


@pytest.mark.parametrize(("rate", "peak", "verdict"), [(5e6, 150, "met"), (4.9e6, 151, "missed")])
def test_a_scan_in_sql_must_be_quick_and_bounded(results_of, rate, peak, verdict):
    figures = {sql.SCAN_RATE: rate, sql.SCAN_PEAK: peak, sql.SHORT_SCAN_PEAK: 100}
    results = results_of("sql", {"Varve": figures})
    assert verdicts(results, "A scan of two fields, rows a second") == [verdict]
    assert verdicts(results, "- the backend's peak memory") == [verdict]


def test_sql_alone_leaves_the_rest_of_a_page(results_of, tmp_path):
    page, kept = tmp_path / "page.md", f"{BEGIN}kept\n{END}{BEGIN_INFLUXQL}kept\n{END}"
    page.write_text(f"{kept}{BEGIN_SQL}stale\n{END}")
    figures = {"last-row hot": 0.003, f"last-row hot {sql.NATIVE}": 0.002}
    update_page(results_of("sql", {"Varve": figures}), page)
    text = page.read_text()
    assert text.startswith(kept) and "stale" not in text
    assert "hot | 3.00 ms | 2.00 ms |  | 1.5x native + 1 ms = 4.00 ms | 3.00 ms | met |" in text
    assert not page.with_suffix(".svg").exists()


def test_only_the_marked_part_of_a_page_is_replaced(results_of, tmp_path):
    rates = {"Varve": {"requests_per_second": 1000}, "InfluxDB": {"requests_per_second": 2000}}
    results, page = results_of("small-writes", rates), tmp_path / "page.md"
    page.write_text(f"above\n{BEGIN}stale\n{END}below\n")
    update_page(results, page)
    text = page.read_text()
    assert text.startswith(f"above\n{BEGIN}") and text.endswith(f"{END}below\n")
    assert "stale" not in text
    assert "| 1,000 |  | 2,000 |  | ahead of InfluxDB | 0.500x | **missed** |" in text
    assert "0.500x" in ElementTree.parse(tmp_path / "page.svg").getroot().itertext()

    page.write_text("no marks\n")
    with pytest.raises(BenchError, match="needs the line"):
        update_page(results, page)


def test_a_damaged_file_of_results_is_named(tmp_path):
    (tmp_path / "ingest.json").write_text("[]")
    with pytest.raises(BenchError, match=r"ingest\.json does not hold results"):
        Results(tmp_path)
