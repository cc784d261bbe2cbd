"""Each option of a query, and the calls on tables."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from sdk_frames import frame, values

import varve as sdk
from varve import Client, FieldType


@pytest.fixture
def pumps(client: Client) -> Client:
    rows = frame(
        time=pd.to_datetime(["2024-01-31 22:30", "2024-01-31 23:30"] * 2),
        device=list("aabb"),
        site=list("nnss"),
        v=[1, 2, 3, 4],
        on=[True, False, True, False],
        level=np.array([0.1, 0.2, 0.3, 0.4], "f4"),
        note=list("wxyz"),
    )
    client.write("t", rows, tag_columns="site")
    return client


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"devices": "b"}, [3, 4]),
        ({"devices": {"a", "unknown"}, "limit": None}, [1, 2]),
        ({"tags": {"site": "s"}}, [3, 4]),
        ({"start": "2024-01-31T23:30:00Z"}, [2, 4]),
        ({"end": dt.datetime(2024, 1, 31, 23, 30)}, [1, 3]),
        ({"end": np.datetime64("2024-01-31T23:30:00.000000001")}, [1, 2, 3, 4]),
        ({"start": dt.date(2024, 2, 1), "tz": "Europe/Oslo"}, [2, 4]),
        ({"end": 0}, []),
        ({"last": True}, [2, 4]),
        ({"descending": True, "limit": 3}, [2, 1, 4]),
        ({"allow_stale": True, "timeout": 60}, [1, 2, 3, 4]),
        ({"filter": [("v", ">", 1), ("v", "<=", np.int64(3))]}, [2, 3]),
        ({"filter": [("v", ">=", 2), ("v", "<", 3.5)]}, [2, 3]),
        ({"filter": [("on", "==", True), ("note", "!=", "w")]}, [3]),
        ({"filter": [("level", "==", 0.1)]}, [1]),
        ({"filter": [("level", "==", np.float32(0.2))]}, [2]),
    ],
)
def test_rows_are_chosen(pumps: Client, options: dict, expected: list[int]) -> None:
    result = pumps.query("t", fields="v", **options)
    assert list(result) == ["time", "device", "v"]
    assert (values(result["v"]), result["v"].dtype) == (expected, "Int64")


def test_aggregates_have_a_column_for_each_function(pumps: Client) -> None:
    expected = {"count": 4, "sum": 10, "min": 1, "max": 4, "avg": 2.5, "first": 3, "last": 4}
    result = pumps.query("t", fields="v", aggregate=list(expected))
    assert result.to_dict("records") == [{f"{name}(v)": value for name, value in expected.items()}]


def test_aggregates_are_grouped_and_bucketed(pumps: Client) -> None:
    def sums(**options: object) -> dict[str, list]:
        return pumps.query("t", fields="v", aggregate="sum", **options).to_dict("list")

    assert sums(by_device=True, tz="UTC") == {"device": ["a", "b"], "sum(v)": [3, 7]}
    assert sums(by_tag="site") == {"site": ["n", "s"], "sum(v)": [3, 7]}
    assert sums(every=dt.timedelta(hours=1))["sum(v)"] == [4, 6]
    assert sums(every="1d")["sum(v)"] == [10]
    assert sums(every="1d", tz="+01:00")["sum(v)"] == [4, 6]
    months = [pd.Timestamp(2024, month, 1).tz_localize("Europe/Oslo") for month in (1, 2)]
    assert sums(every_months=1, tz="Europe/Oslo") == {"time": months, "sum(v)": [4, 6]}


def test_unknown_names_are_not_found(pumps: Client) -> None:
    with pytest.raises(sdk.NotFoundError, match="nowhere"):
        pumps.query("nowhere")
    with pytest.raises(sdk.NotFoundError, match="nothing"):
        pumps.query("t", fields="nothing")


def test_deletes_choose_points_as_queries_do(pumps: Client) -> None:
    with pytest.raises(sdk.InvalidArgumentError) as caught:
        pumps.delete("t")
    assert caught.value.outcome is sdk.Outcome.NOT_WRITTEN
    with pytest.raises(sdk.InvalidArgumentError, match="devices is empty"):
        pumps.delete("t", devices=[], start=0)
    pumps.delete("t", devices="a", end="2024-02-01", tz="Europe/Oslo")
    pumps.delete("t", tags={"site": "s"}, start="2024-01-31 23:00")
    assert values(pumps.query("t")["v"]) == [2, 3]
    pumps.delete("t", everything=True)
    assert pumps.query("t").empty


def test_a_delete_is_counted_before_it_or_with_it(pumps: Client) -> None:
    assert pumps.plan_delete("t", everything=True) == sdk.PointCount(devices=2, points=16)
    assert pumps.delete_and_count("t", devices="a").covered == sdk.PointCount(devices=1, points=8)
    assert values(pumps.query("t")["v"]) == [3, 4]


@pytest.mark.parametrize(("text", "days"), [("6mo", 180), ("5y", 1825), ("1y6mo2d", 547)])
def test_a_retention_may_be_months_or_years(client: Client, text: str, days: int) -> None:
    client.create_table("t", retention=text)
    assert client.get_table("t").retention == dt.timedelta(days=days)


def test_buckets_of_months_follow_the_calendar(pumps: Client) -> None:
    months = pumps.query("t", aggregate="count", every="1mo")
    assert months.equals(pumps.query("t", aggregate="count", every_months=1))
    with pytest.raises(sdk.InvalidArgumentError, match="calendar months"):
        pumps.query("t", aggregate="count", every="1.5y")


def test_tables_are_made_changed_and_dropped(client: Client, database: str) -> None:
    client.create_table("t", {"a": "int32"}, retention="90d", tsfile_version=4)
    with pytest.raises(sdk.AlreadyExistsError):
        client.create_table("t")
    with pytest.raises(ValueError, match="the type of 'b' is 'real', not one of boolean"):
        client.alter_table("t", {"b": "real"})
    table = client.alter_table("t", {"b": FieldType.TEXT})
    assert table.fields == {"a": FieldType.INT32, "b": FieldType.TEXT}
    assert (table.retention, table.tsfile_version) == (dt.timedelta(days=90), 4)
    assert client.list_tables() == [table]
    assert client.alter_table("t", retention=0).retention is None
    assert database in client.list_databases()
    client.drop_table("t")
    with pytest.raises(sdk.NotFoundError):
        client.drop_table("t")
    client.create_table("u")
    client.drop_database()
    assert database not in client.list_databases(fresh=True)
