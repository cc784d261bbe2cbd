"""The benchmark's data has the shape that it claims, and its checks and verdicts can fail."""

import dataclasses

import pytest

from bench.compare import report, workload
from bench.compare.cluster import VarveCluster, percentile
from bench.compare.errors import BenchError
from bench.compare.measure import Drills, Measurement, Method, measure
from bench.compare.varve import Varve

HOSTS, HOURS = 20, 2


@pytest.fixture(scope="module")
def generator(varve):
    path = varve.with_name("varve_bench_generate")
    if not path.exists():
        pytest.skip("this build has no benchmarks")
    return path


@pytest.fixture(scope="module")
def data(generator, tmp_path_factory):
    return workload.generate(generator, tmp_path_factory.mktemp("data"), HOSTS, HOURS, seed=1)


def test_lines_have_ten_tags_and_ten_integers_every_ten_seconds(data):
    lines = data.lines_file.read_text().splitlines()
    assert len(lines) * 10 == data.points == HOSTS * HOURS * 360 * 10
    for number, line in enumerate(lines):
        series, fields, time = line.split(" ")
        assert series.startswith(f"cpu,hostname=host_{number % HOSTS},region=")
        assert series.count("=") == 10
        values = [field.partition("=")[2] for field in fields.split(",")]
        assert len(values) == 10
        assert all(value.endswith("i") and 0 <= int(value[:-1]) <= 100 for value in values)
        assert int(time) == (data.start + number // HOSTS * 10) * 10**9


def test_requests_cover_the_file_in_runs_of_ten_thousand_lines(data):
    text = data.lines_file.read_bytes()
    bodies = [text[offset : offset + size] for offset, size in data.requests]
    assert b"".join(bodies) == text
    assert [body.count(b"\n") for body in bodies] == [10_000, 4_400]


@pytest.mark.parametrize(("seed", "same"), [(1, True), (2, False)])
def test_the_seed_decides_the_data(generator, data, tmp_path, seed, same):
    again = workload.generate(generator, tmp_path, HOSTS, HOURS, seed)
    assert (again.lines_file.read_bytes() == data.lines_file.read_bytes()) is same


def test_a_wrong_missing_or_stray_answer_is_refused(data):
    key = ("host_3", "usage_idle", data.start)
    with pytest.raises(BenchError, match=r"its mean for .*host_3"):
        data.check_means(data.means | {key: data.means[key] + 1 / 360})
    with pytest.raises(BenchError, match=r"no mean for .*host_3"):
        data.check_means({other: mean for other, mean in data.means.items() if other != key})
    with pytest.raises(BenchError, match="has no points"):
        data.check_means(data.means | {("host_3", "usage_idle", data.end): 1.0})
    with pytest.raises(BenchError, match="holds 143,999 points, not 144,000"):
        data.check_count(data.points - 1)


def test_each_target_is_judged_on_its_own_figure():
    peer = Measurement("VictoriaMetrics", "1", "", 1000, cpu_seconds=3, query_seconds=0.3)
    good = Measurement("Varve", "1", "", 1000, cpu_seconds=0.9, peak_resident_bytes=511 << 20)
    good.query_seconds = good.unsealed_query_seconds = 0.2
    assert [verdict.met for verdict in report.verdicts([good, peer])] == [True] * 4
    for missed, change in enumerate(
        [
            {"peak_resident_bytes": 512 << 20},
            {"cpu_seconds": 1.1},
            {"unsealed_query_seconds": 0.4},
            {"query_seconds": 0.4},
        ]
    ):
        verdicts = report.verdicts([dataclasses.replace(good, **change), peer])
        assert [i for i, verdict in enumerate(verdicts) if not verdict.met] == [missed]


def test_varve_gives_the_generators_answers_before_and_after_sealing(varve, data, tmp_path):
    result = measure(Varve(varve), data, Method(queries=1, idle_seconds=0), tmp_path)
    assert result.unsealed_query_seconds is not None
    assert 0 < result.data_file_bytes < result.directory_bytes


def test_the_cluster_is_judged_on_its_cpu_and_its_worst_failover():
    peer = Measurement("VictoriaMetrics", "1", "", 1000, cpu_seconds=3)

    def met(cpu_seconds, failovers):
        cluster = Measurement("Varve cluster", "1", "", 1000, cpu_seconds=cpu_seconds)
        cluster.drills = Drills(0, 0, failovers, 1, 1000)
        return [verdict.met for verdict in report.verdicts([cluster, peer])]

    assert met(2.9, [3.9, 1]) == [True, True]
    assert met(3.1, [3.9, 1]) == [False, True]
    assert met(2.9, [1, 4.1, 1]) == [True, False]


def test_a_percentile_is_one_of_the_values():
    values = list(range(200, 0, -1))
    assert [percentile(values, percent) for percent in (50, 99, 100)] == [100, 198, 200]


def test_the_cluster_gives_the_generators_answers_and_survives_its_drills(varve, data, tmp_path):
    store = VarveCluster(varve)
    method = Method(queries=1, idle_seconds=0, latency_requests=20, kills=1)
    result = measure(store, data, method, tmp_path)
    result.drills = store.drill(data, method, tmp_path)
    table = report.as_markdown([result], {"hosts": HOSTS, "hours": HOURS, "latency_lines": 100})
    assert "worst of 1" in table
