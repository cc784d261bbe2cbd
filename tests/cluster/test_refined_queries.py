"""Filters, order, limits and time zones, on `varve serve` and on a cluster."""

from datetime import UTC, datetime

import pytest

HOUR = 3600 * 10**9
START = int(datetime(2024, 11, 2, 7, tzinfo=UTC).timestamp()) * 10**9


@pytest.fixture(scope="module", autouse=True)
def readings(deployment):
    """73 hourly rows of two devices, of which the first 40 are sealed."""
    for hours in (range(40), range(40, 73)):
        deployment.run("flush", "--seal")
        deployment.write(
            "".join(
                f'm,d={d} n={h}i,state="{"on" if h % 2 else "on hold"}" {START + h * HOUR}\n'
                for h in hours
                for d in "ab"
            )
        )


def csv(deployment, *arguments):
    return deployment.run("query", "m", *arguments, "--format", "csv").rows()[1:]


def test_days_and_months_are_those_of_the_zone(deployment):
    count = ["--device", "d=a", "--fields", "n", "--agg", "count", "--tz", "America/Los_Angeles"]
    assert csv(deployment, *count, "--every", "1d") == [
        ["2024-11-02T00:00:00-07:00", "24"],
        ["2024-11-03T00:00:00-07:00", "25"],
        ["2024-11-04T00:00:00-08:00", "24"],
    ]
    assert csv(deployment, *count, "--every", "1mo") == [["2024-11-01T00:00:00-07:00", "73"]]
    assert csv(deployment, *count, "--every", "1y") == [["2024-01-01T00:00:00-08:00", "73"]]
    assert csv(deployment, *count, "--from", "2024-11-03", "--to", "2024-11-04") == [["25"]]


def test_a_filter_chooses_rows_for_every_kind_of_query(deployment):
    both = ["--filter", "n>=36.5", "--filter", "state = 'on hold'", "--filter", "n<44"]
    rows = csv(deployment, *both, "--fields", "n", "--device", "d=b")
    assert [row[2] for row in rows] == ["38", "40", "42"]
    assert csv(deployment, *both, "--fields", "n", "--agg", "count,max") == [["6", "42"]]
    assert [row[2] for row in csv(deployment, "--filter", "n<10", "--last")] == ["9", "9"]
    assert csv(deployment, "--filter", "n>100") == []


def test_desc_turns_each_device_round_and_the_limit_counts_all_rows(deployment):
    rows = [(row[1], int(row[2])) for row in csv(deployment, "--desc", "--limit", "75")]
    assert rows == [("d=a", n) for n in range(72, -1, -1)] + [("d=b", 72), ("d=b", 71)]
    assert [row[2] for row in csv(deployment, "--limit", "2")] == ["0", "1"]
    newest = ["--fields", "n", "--agg", "sum,first", "--every", "2h", "--desc", "--limit", "2"]
    assert [row[1:] for row in csv(deployment, *newest)] == [["286", "71"], ["278", "69"]]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--filter", "n=>1"], 1, ">"),
        (["--filter", "m>1"], 1, 'has no field "m"'),
        (["--filter", "n>hot"], 1, '"hot"'),
        (["--limit", "0"], 2, "--limit"),
        (["--tz", "Mars/Olympus"], 2, "is not a time zone"),
        (["--agg", "count", "--every", "36h", "--tz", "UTC"], 1, "whole days"),
        (["--agg", "count", "--every", "0mo"], 2, "--every"),
        (["--timeout", "1ns"], 1, "within its timeout"),
    ],
)
def test_what_cannot_be_done_is_named(deployment, arguments, status, words):
    assert words in deployment.run("query", "m", *arguments, status=status).stderr
