"""The public API needs no code of ours: a plain gRPC client can do all of it."""

from typing import Any

import grpc
import pytest
from reflected_api import REFLECT, VARVE, Api, column, values_of

from support.server import Server

PUMPS = {
    "devices": [
        {"id": "p2", "tags": [{"key": "site", "value": "north"}]},
        {"id": "p1", "tags": [{"key": "site", "value": "south"}]},
    ],
    "device_indexes": [0, 1, 0],
    "times": [20, 10, -5],
    "columns": [
        column("on", "BOOLEAN", [True, False, True]),
        column("code", "INT32", [-(2**31)], rows=[1]),
        column("turns", "INT64", [1, 2, 3]),
        column("flow", "FLOAT", [0.5, 1.5], rows=[0, 2]),
        column("bar", "DOUBLE", [0.1, 0.2, 0.3]),
        column("note", "TEXT", ["", "é\0\n"], rows=[0, 1]),
    ],
}


def test_health_and_reflection_are_served(api: Api) -> None:
    listed = next(api.call(REFLECT, [{"list_services": ""}])).list_services_response.service
    assert {VARVE, "grpc.health.v1.Health"} <= {service.name for service in listed}
    reply = api.call("grpc.health.v1.Health.Check", {})
    assert reply.status == reply.SERVING


def test_a_batch_of_every_type_comes_back_by_device_and_time(api: Api) -> None:
    assert api.call("Write", {"table": "pumps", "batch": PUMPS}).points == 14
    [reply] = api.call("Query", {"table": "pumps", "include_tags": True})
    batch = reply.batch
    assert [(d.id, d.tags[0].value) for d in batch.devices] == [("p1", "south"), ("p2", "north")]
    assert (batch.device_indexes, batch.times) == ([0, 1, 1], [10, -5, 20])
    assert [(each.name, each.rows, values_of(each)) for each in batch.columns] == [
        ("on", [], [False, True, True]),
        ("code", [0], [-(2**31)]),
        ("turns", [], [2, 3, 1]),
        ("flow", [1, 2], [1.5, 0.5]),
        ("bar", [], [0.2, 0.3, 0.1]),
        ("note", [0, 2], ["é\0\n", ""]),
    ]
    by_site = {"functions": ["FUNCTION_SUM"], "by_tag": "site"}
    assert api.query("pumps", fields=["turns"], aggregation=by_site) == {"sum(turns)": [4, 2]}
    assert api.query("pumps", fields=["turns"], start_time=-5, end_time=20) == {"turns": [2, 3]}


def test_a_stream_of_writes_is_acknowledged_in_order(api: Api) -> None:
    def request(size: int) -> dict[str, Any]:
        columns = [column("v", "INT64", [size] * size)]
        batch = {"devices": [{"id": "d"}], "times": range(size), "columns": columns}
        return {"table": "t", "batch": batch}

    replies = api.call("WriteStream", [request(size) for size in (3, 2, 1)])
    assert [reply.points for reply in replies] == [3, 2, 1]
    assert api.query("t") == {"v": [1, 2, 3]}


def test_listings_show_what_was_written(api: Api) -> None:
    where = {"database": "plant", "table": "pumps"}
    api.call("Write", {**where, "batch": PUMPS})
    assert api.call("ListDatabases", {}).databases == ["plant"]
    assert not api.call("ListTables", {}).tables
    [table] = api.call("ListTables", {"database": "plant"}).tables
    assert table == api.call("GetTable", where)
    assert [(field.name, field.type) for field in table.fields] == list(
        zip(["on", "code", "turns", "flow", "bar", "note"], range(1, 7), strict=True)
    )
    north = {"tags": [{"key": "site", "value": "north"}]}
    for devices, expected in (({}, ["p1", "p2"]), (north, ["p2"])):
        replies = api.call("ListDevices", {**where, "devices": devices})
        assert [device.id for reply in replies for device in reply.devices] == expected
    api.call("Flush", {"seal": True})
    status = api.call("GetStatus", {})
    assert (status.healthy, status.shards, status.nodes[0].devices) == (True, 16, 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"device_indexes": [0, 1]}, "3 times but 2 device indexes"),
        ({"device_indexes": []}, "3 times but 0 device indexes"),
        ({"device_indexes": [0, 2, 0]}, "row 1 has device index 2"),
        ({"devices": []}, "the batch has 0 devices"),
        ({"devices": [{"id": "a"}, {"id": "b\0"}]}, "device 1: device ID"),
        ({"devices": [{"id": "a", "tags": [{"key": "k"}]}, {}]}, "a tag value is empty"),
        ({"times": [0, 1, -(2**63)]}, "row 2: time -9223372036854775808"),
        ({"columns": [column("v", "INT64", [1, 2])]}, "2 values for 3 times"),
        ({"columns": [column("v", "INT64", [1], rows=[0, 1])]}, "1 values but lists 2 rows"),
        ({"columns": [column("v", "INT64", [1, 2], rows=[1, 1])]}, "not strictly ascending"),
        ({"columns": [column("v", "INT64", [1], rows=[3])]}, "lists row 3"),
        ({"columns": [column("v", "INT64", [], doubles=[1, 2, 3])]}, "another type's list"),
        ({"columns": [{"name": "v", "int64s": [1, 2, 3]}]}, "none of the six field types"),
        ({"columns": [{"name": "v", "type": 99}]}, "its type is 99"),
        ({"columns": [column("", "INT64", [1, 2, 3])]}, "a field name is empty"),
        ({"columns": [column("v", "INT64", [1, 2, 3])] * 2}, '"v" is in the batch twice'),
    ],
)
def test_a_malformed_batch_is_named_and_stores_nothing(
    shared_server: Server, change: dict[str, Any], message: str
) -> None:
    api = Api(shared_server.address)
    error = api.refusal("Write", {"table": "refused", "batch": {**PUMPS, **change}})
    assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert message in error.details()
    assert ("varve-write-outcome", "not-written") in error.trailing_metadata()
    assert api.refusal("GetTable", {"table": "refused"}).code() == grpc.StatusCode.NOT_FOUND


@pytest.mark.parametrize(
    ("change", "code", "message"),
    [
        ({"table": "pump"}, "NOT_FOUND", 'no table "pump"'),
        ({"database": "other"}, "NOT_FOUND", 'database "other"'),
        ({"fields": ["rpm"]}, "NOT_FOUND", 'no field "rpm"; it has "on"'),
        ({"start_time": 2, "end_time": 1}, "INVALID_ARGUMENT", "before it starts"),
        ({"aggregation": {}}, "INVALID_ARGUMENT", "names no function"),
        ({"aggregation": {"functions": [42]}}, "INVALID_ARGUMENT", "42 is not"),
        ({"aggregation": {"functions": [1], "every": -1}}, "INVALID_ARGUMENT", "negative"),
        ({"aggregation": {"functions": [2]}, "fields": ["note"]}, "INVALID_ARGUMENT", "no sum"),
    ],
)
def test_a_bad_query_is_named(
    shared_server: Server, change: dict[str, Any], code: str, message: str
) -> None:
    api = Api(shared_server.address)
    api.call("Write", {"table": "pumps", "batch": PUMPS})
    error = api.refusal("Query", {"table": "pumps", **change})
    assert error.code().name == code
    assert message in error.details()


def test_bytes_that_are_no_message_fail_only_their_own_call(api: Api) -> None:
    with pytest.raises(grpc.RpcError):
        api.channel.unary_unary(f"/{VARVE}/Write")(b"\x1a\xff\xff\xff\x7f")
    assert api.call("Write", {"table": "pumps", "batch": PUMPS}).points == 14


def test_a_stream_with_bytes_that_are_no_message_does_not_end_with_ok(api: Api) -> None:
    with pytest.raises(grpc.RpcError):
        list(api.channel.stream_stream(f"/{VARVE}/WriteStream")(iter([b"\x1a\xff\xff\xff\x7f"])))
