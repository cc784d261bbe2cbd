"""Expressions, further functions and groups, and the frames that their results make."""

from collections.abc import Iterator

import pandas as pd
import pytest
from sdk_frames import frame

import varve as sdk
from support.daemon import wait_until
from support.plant import LINES, P1, P2, P3, P4
from support.server import Server
from varve import Client

pytestmark = pytest.mark.filterwarnings("error::varve.QueryWarning")


@pytest.fixture(scope="module")
def plant(shared: Server) -> Iterator[Client]:
    assert shared.post("/write?db=questions", LINES).status == 204
    with Client(shared.address, database="questions") as opened:
        yield opened


def ask(plant: Client, **options: object) -> dict[str, list]:
    return plant.query("pumps", **options).to_dict("list")


def minutes(*counts: int) -> list[pd.Timestamp]:
    return [pd.Timestamp(count * 60, unit="s", tz="UTC") for count in counts]


def test_functions_are_named(plant: Client) -> None:
    hourly = ask(plant, fields="temp", aggregate=["p95", "max"], every="1h", devices=P1)
    assert hourly == {
        "time": minutes(0, 60),
        "p95(temp)": pytest.approx([47, 40]),
        "max(temp)": [50, 40],
    }
    assert ask(plant, fields="kwh", aggregate="increase", every="1d")["increase(kwh)"] == [88, 5]


def test_selected_columns_are_chosen_and_ordered(plant: Client) -> None:
    select = ["max(temp) AS peak", "time_in(state = 'fault') / 3600 AS hours"]
    assert ask(
        plant, select=select, group_by="device", having="hours > 0", order_by="peak DESC"
    ) == {"device": [P2, P1], "peak": [80, 50], "hours": [1.5, 0.5]}
    page = ask(plant, select=select[0], by_device=True, order_by="peak", offset=1, limit=2)
    assert page == {"device": [P4, P1], "peak": [30, 50]}


def test_a_column_of_times_holds_datetimes(plant: Client) -> None:
    options = {"select": "last_time(temp) AS seen", "every": "30m", "fill": "null", "devices": P2}
    seen = plant.query("pumps", limit=4, tz="Asia/Tokyo", **options)["seen"]
    assert seen.dtype == "datetime64[ns, Asia/Tokyo]"
    assert list(seen.isna()) == [False, True, True, False]
    assert list(seen.dropna()) == minutes(0, 90)


@pytest.mark.parametrize(("fill", "gaps"), [("linear", [30, 40, 45]), (0, [0, 0, 0])])
def test_gaps_are_filled(plant: Client, fill: object, gaps: list[int]) -> None:
    result = ask(plant, devices=P1, fields="temp", aggregate="avg", every="10m", fill=fill)
    assert result["avg(temp)"] == pytest.approx([10, 20, *gaps[:2], 50, gaps[2], 40])


def test_an_aggregate_is_aggregated(plant: Client) -> None:
    outer = {"select": "max(t)", "group_by": "site"}
    result = ask(plant, select="avg(temp) AS t", every="1h", by_device=True, outer=outer)
    assert result == {"site": ["lyon", "oslo"], "max(t)": [80, 30]}


def test_several_tags_give_a_column_each(plant: Client) -> None:
    options = {"select": "count(temp) AS n", "group_by": ["site", "line"], "tag_prefix": "_"}
    expected = {"_site": ["lyon", "lyon", "oslo", "oslo"], "_line": ["a", "b", "", "b"]}
    assert ask(plant, **options) == {**expected, "n": [4, 3, 1, 2]}
    assert pd.concat(plant.stream("pumps", **options)).to_dict("list") == ask(plant, **options)


def test_an_aggregate_by_device_may_include_tags(plant: Client) -> None:
    result = ask(plant, fields="temp", aggregate="max", by_device=True, include_tags=True)
    assert dict(zip(result["device"], result["pump"], strict=True)) == {
        P1: "p01",
        P2: "p02",
        P3: "p03",
        P4: "p04",
    }


@pytest.mark.parametrize("grouping", [{"by_tag": "device"}, {"group_by": "device::tag"}])
def test_a_tag_named_device_is_apart_from_the_id(client: Client, grouping: dict) -> None:
    client.write("t", frame(v=[1, 2], device=["a", "b"]), tags={"device": "x"})
    result = client.query("t", aggregate="sum", device_column="id", **grouping)
    assert result.to_numpy().tolist() == [["x", 3]]
    assert "id" not in result


def test_conditions_are_expressions(plant: Client) -> None:
    either = "state = 'fault' OR state = 'off'"
    assert ask(plant, filter=either, where="site!=oslo")["temp"] == [20, 60, 80]
    assert ask(plant, filter=[either, ("temp", "<", 50)])["temp"] == [20, 30]


def test_devices_and_tags_are_listed(plant: Client) -> None:
    assert [device.id for device in plant.list_devices("pumps", where="site=~^o")] == [P3, P4]
    assert plant.list_tags("pumps") == ["line", "pump", "site"]
    assert plant.list_tags("pumps", "pump", where=["site!=oslo", "line!=a"]) == ["p02"]


def test_mistakes_suggest_the_nearest_name(plant: Client) -> None:
    with pytest.warns(sdk.QueryWarning, match='"stie"; did you mean "site"') as caught:
        plant.query("pumps", aggregate="count", group_by="stie")
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(sdk.QueryWarning, match='"stie"'):
        list(plant.list_devices("pumps", where="stie!=lyon"))
    with pytest.raises(sdk.InvalidArgumentError, match='did you mean "median"'):
        plant.query("pumps", aggregate="medain")


def test_a_running_query_is_listed_and_cancelled(plant: Client) -> None:
    def running() -> list[sdk.RunningQuery]:
        return [query for query in plant.list_queries() if query.database == "questions"]

    # Its millions of filled rows are not read yet, so it cannot end.
    frames = plant.stream("pumps", aggregate="avg", every="10ms", fill=0)
    next(frames)
    [query] = running()
    assert (query.table, query.waiting) == ("pumps", False)
    plant.cancel_query(query.id)
    with pytest.raises(sdk.VarveError) as caught:
        list(frames)
    assert caught.value.code == "CANCELLED"
    wait_until(lambda: not running(), "the query has gone")
    with pytest.raises(sdk.NotFoundError):
        plant.cancel_query(query.id)
