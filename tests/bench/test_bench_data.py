"""The benchmark's data has the shape that it claims, and its checks can fail."""

import math
from dataclasses import replace

import pytest

from bench.compare import points
from bench.compare.errors import BenchError
from bench.compare.fleet import INTERVAL, START, Fleet
from bench.compare.queries import Query, Truth, check
from bench.compare.suites.query_times import check_moving_last_rows

FLEET = Fleet(hosts=8, rows=720)


def test_lines_have_ten_tags_and_ten_integers_every_ten_seconds(tool):
    values = []
    for number, line in enumerate(tool.lines(FLEET).splitlines()):
        series, fields, time = line.split(" ")
        assert series.startswith(f"cpu,hostname=host_{number % FLEET.hosts},region=")
        assert series.count("=") == fields.count("=") == 10
        assert int(time) == (START + number // FLEET.hosts * INTERVAL) * 10**9
        values += [int(field.partition("=")[2].removesuffix("i")) for field in fields.split(",")]
    assert len(values) == FLEET.points
    assert max(values) <= 100
    assert bytes(values) == tool.values(FLEET)


def test_the_seed_decides_the_data(tool):
    assert tool.lines(FLEET) == tool.lines(FLEET) != tool.lines(replace(FLEET, seed=2))


def test_a_tenth_of_the_same_rows_come_late(tool):
    lines = tool.lines(replace(FLEET, variant="late")).splitlines()
    assert sorted(lines) == sorted(tool.lines(FLEET).splitlines())
    newest, late = 0, 0
    for time in (int(line.split(" ")[2]) for line in lines):
        late += time < newest
        newest = max(newest, time)
    assert 0.08 < late / len(lines) < 0.12


def test_noisy_values_are_fractions_at_uneven_times(tool):
    noisy = points.from_lines(tool.lines(replace(FLEET, variant="noisy")))
    assert len(set(noisy.values())) == FLEET.points
    assert len({time % (INTERVAL * 1000) for _, _, time in noisy}) > 900


@pytest.mark.parametrize("query", Query)
def test_a_wrong_missing_or_stray_answer_is_refused(tool, query):
    right = Truth(FLEET, tool.values(FLEET)).answer(query)
    key, row = next(iter(right.items()))
    check(right, right)
    with pytest.raises(BenchError, match="its row for"):
        check(right | {key: (row[0] + 1 / 360, *row[1:])}, right)
    with pytest.raises(BenchError, match="no row for"):
        check({other: values for other, values in right.items() if other != key}, right)
    with pytest.raises(BenchError, match="should have none"):
        check(right | {("host_3", FLEET.end): row}, right)


def test_a_last_row_during_ingest_may_be_newer_but_not_older(tool):
    def last_rows(rows):
        fleet = replace(FLEET, rows=rows)
        return Truth(fleet, tool.values(fleet)).answer(Query.LAST_ROW)

    check_moving_last_rows(last_rows(FLEET.rows + 5), FLEET, tool)
    with pytest.raises(BenchError):
        check_moving_last_rows(last_rows(FLEET.rows - 1), FLEET, tool)


def test_a_value_that_differs_in_one_bit_is_altered():
    sent = {("a", "f", 1): 0.0, ("a", "f", 2): 1.0, ("a", "f", 3): 2.0}
    stored = sent | {("a", "f", 1): -0.0, ("a", "f", 2): math.nextafter(1, 2)}
    assert points.compare(stored, sent) == {"compared": 3, "altered": 2}
    with pytest.raises(BenchError, match="lacks 3 points"):
        points.compare({}, sent)
