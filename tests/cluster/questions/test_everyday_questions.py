"""The command line answers everyday questions, on one server and on a cluster."""

import json
import shlex
import subprocess
import time

import pytest

from support.plant import LINES, P1, P2, P3, P4

HOUR = 3600
STIE = 'varve: warning: no device has the tag "stie"; did you mean "site"?\n'


@pytest.fixture(scope="module")
def plant(deployment):
    deployment.write(LINES)
    deployment.write("tagged,device=x,n=1 v=1 0\ntagged,device=x,n=2 v=2 0\ntagged,device=y v=4 0")
    return deployment


def cells(plant, command):
    """The CSV that a command prints without a warning, with numbers as floats."""

    def read(cell):
        try:
            return round(float(cell), 9)
        except ValueError:
            return cell

    result = plant.run(*shlex.split(command), "--format=csv")
    assert result.stderr == ""
    return [[read(cell) for cell in row] for row in result.rows()]


def test_the_95th_percentile_per_pump_per_hour(plant):
    # Of 10, 20 and 50 it is at rank 1.9, and of 5 and 25 at rank 0.95.
    assert cells(
        plant, "query pumps --fields temp --agg p95 --every 1h --group-by device --epoch s"
    ) == [
        ["time", "device", "p95(temp)"],
        [0, P1, 47],
        [HOUR, P1, 40],
        [0, P2, 60],
        [HOUR, P2, 80],
        [24 * HOUR, P2, 70],
        [0, P3, 24],
        [0, P4, 30],
    ]


def test_daily_energy_from_a_counter_that_resets(plant):
    assert cells(plant, "query pumps --fields kwh --agg increase --every 1d") == [
        ["time", "increase(kwh)"],
        ["1970-01-01T00:00:00Z", 60 + 20 + 8],
        ["1970-01-02T00:00:00Z", 5],
    ]


def test_hours_in_fault(plant):
    select = "time_in(state = 'fault') / 3600 AS hours"
    rows = cells(plant, f'query pumps --select "{select}" --group-by device')
    assert rows[:4] == [["device", "hours"], [P1, 0.5], [P2, 1.5], [P3, 0]]


def test_devices_that_have_been_silent_for_a_day(plant):
    plant.write(f"seen,d=old temp=1 {HOUR * 10**9}\nseen,d=new temp=1 0")
    plant.write(f"seen,d=new temp=1 {time.time_ns()}")
    ask = "query seen --select 'last_time(temp) AS seen' --group-by device"
    ask += " --having 'seen < now() - 1d'"
    assert cells(plant, ask) == [["device", "seen"], ["d=old", "1970-01-01T01:00:00Z"]]
    assert cells(plant, f"{ask} --epoch s")[1:] == [["d=old", HOUR]]
    assert cells(plant, f"{ask} --tz +02:00")[1:] == [["d=old", "1970-01-01T03:00:00+02:00"]]


def test_the_hottest(plant):
    ask = "query pumps --select 'max(temp) AS peak' --group-by device --order-by peak --desc"
    assert cells(plant, f"{ask} --limit 3") == [["device", "peak"], [P2, 80], [P1, 50], [P4, 30]]
    assert cells(plant, f"{ask} --offset 2")[1:] == [[P4, 30], [P3, 25]]


@pytest.mark.parametrize(
    ("fill", "expected"),
    [
        ("linear", [10, 20, 30, 40, 50, 45, 40]),
        ("previous", [10, 20, 20, 20, 50, 50, 40]),
        ("null", [10, 20, "", "", 50, "", 40]),
        ("-1", [10, 20, -1, -1, 50, -1, 40]),
    ],
)
def test_one_series_without_gaps(plant, fill, expected):
    ask = f"query pumps --device {P1} --fields temp --agg avg --every 10m --fill {fill} --epoch s"
    assert cells(plant, ask)[1:] == [[600 * i, value] for i, value in enumerate(expected)]


def test_each_sites_highest_hourly_mean(plant):
    ask = "query pumps --select 'avg(temp) AS t' --every 1h --group-by device"
    ask += " --outer-select 'max(t)' --outer-group-by site"
    assert cells(plant, ask) == [["site", "max(t)"], ["lyon", 80], ["oslo", 30]]
    assert cells(plant, f"{ask} --outer-filter 't<30'")[1:] == [
        ["lyon", round(80 / 3, 9)],
        ["oslo", 15],
    ]


def test_the_top_points_name_their_devices(plant):
    header, *rows = cells(plant, "query pumps --select 'top(temp, 2) AS t' --epoch s")
    assert [dict(zip(header, row, strict=True)) for row in rows] == [
        {"time": 90 * 60, "t": 80, "device": P2},
        {"time": 24 * HOUR, "t": 70, "device": P2},
    ]


@pytest.mark.parametrize("flags", ["--group-by site,line", "--group-by site --group-by line"])
def test_several_tags_give_a_column_each(plant, flags):
    assert cells(plant, f"query pumps --fields temp --agg count {flags}") == [
        ["site", "line", "count(temp)"],
        ["lyon", "a", 4],
        ["lyon", "b", 3],
        ["oslo", "", 1],
        ["oslo", "b", 2],
    ]


def test_a_tag_named_device_is_apart_from_the_id(plant):
    assert cells(plant, "query tagged --agg sum --group-by device::tag")[1:] == [["x", 3], ["y", 4]]
    assert len(cells(plant, "query tagged --agg sum --group-by device")[1:]) == 3
    assert cells(plant, "query tagged --agg sum --where device=x")[1:] == [[3]]


@pytest.mark.parametrize(
    ("where", "chosen"),
    [
        ("site!=lyon", [P3, P4]),
        ("site=~^l", [P1, P2]),
        ("site!~^l", [P3, P4]),
        ("line!=a", [P2, P3, P4]),
        ("site='lyon' AND NOT line='a'", [P2]),
        ("pump=p01 OR pump=p04", [P1, P4]),
        ("pump IN ('p02', 'p03')", [P2, P3]),
        ("device =~ /^line=b/", [P2, P3]),
    ],
)
def test_every_command_chooses_the_same_devices(plant, where, chosen):
    flag = shlex.quote(f"--where={where}")
    assert [row[0] for row in cells(plant, f"devices pumps {flag}")[1:]] == sorted(chosen)
    assert {row[1] for row in cells(plant, f"query pumps {flag}")[1:]} == set(chosen)
    exported = plant.run("export", "pumps", "-o", "-", "--format=lp", f"--where={where}").stdout
    assert {line.split()[0] for line in exported.splitlines() if line.startswith("pumps,")} == {
        f"pumps,{device}" for device in chosen
    }


@pytest.mark.parametrize(
    ("condition", "count"),
    [
        ("state=fault", 2),
        ("state=fault OR state=off", 4),
        ("state='fault' OR temp>75", 3),
        ("temp>kwh", 6),
        ("temp*2>=kwh+50", 4),
    ],
)
def test_a_filter_is_an_expression(plant, condition, count):
    assert plant.query("pumps", "--fields=temp", "--agg=count", "--filter", condition) == [
        [str(count)]
    ]


@pytest.mark.parametrize(
    "command",
    [
        "query pumps --agg count --group-by stie",
        "query pumps --where stie=lyon",
        "query pumps --where stie!=lyon",
        "query pumps --fields temp --where stie!=lyon --plot",
        "export pumps -o - --format csv --where stie!=lyon",
        "devices pumps --where stie!=lyon",
        "tags pumps stie",
    ],
)
def test_a_tag_that_no_device_has_gets_one_warning(plant, command):
    result = plant.run(*command.split())
    assert result.stderr.count(STIE) == 1
    assert "warning" not in result.stdout


@pytest.mark.parametrize(
    ("flags", "nearest"), [("--agg medain", "median"), ("--select max(tmep)", "temp")]
)
def test_an_unknown_name_suggests_the_nearest(plant, flags, nearest):
    result = plant.run("query", "pumps", *flags.split(), status=1)
    assert f'did you mean "{nearest}"' in result.stderr
    assert result.stdout == ""


def test_selected_columns_are_plotted_if_they_have_times(plant):
    ask = ["query", "pumps", "--select", "avg(temp) AS warmth", "--group-by=site", "--plot"]
    chart = plant.run(*ask, "--every=1h").stdout
    assert all(word in chart for word in ("warmth", "lyon", "oslo"))
    assert "give --every" in plant.run(*ask, status=1).stderr


def test_tags_are_listed(plant):
    assert cells(plant, "tags pumps") == [["tag"], ["line"], ["pump"], ["site"]]
    assert cells(plant, "tags pumps site") == [["site"], ["lyon"], ["oslo"]]
    assert cells(plant, "tags pumps pump --where site!=lyon")[1:] == [["p03"], ["p04"]]


def test_a_running_query_is_listed_and_cancelled(plant):
    def running():
        listed = json.loads(plant.run("queries", "--format=json").stdout)
        return [query for query in listed if query["table"] == "pumps"]

    # Nothing reads the query's millions of filled rows yet, so it cannot end.
    ask = ["query", "pumps", "--agg=avg", "--every=10ms", "--fill=0", "--format=csv"]
    with plant.spawn(*ask, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        plant.wait_until(running, "the query is listed")
        [query] = running()
        assert query["database"] == "root"
        plant.run("queries", "--cancel", query["id"])
        _, errors = process.communicate()
    assert process.returncode == 1
    assert b"cancel" in errors.lower()
    plant.wait_until(lambda: not running(), "the query has gone")
    plant.run("queries", "--cancel", query["id"], status=1)
