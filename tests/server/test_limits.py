"""Input past a limit is refused by name, and users' names stay text."""

import gzip
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import grpc
from reflected_api import Api, column

from support.memory import MIB, check_peaks
from support.server import Server


def request(
    database: str = "", table: str = "m", field: str = "v", text: str = "x", **device: Any
) -> dict[str, Any]:
    batch = {"devices": [device], "times": [1], "columns": [column(field, "TEXT", [text])]}
    return {"database": database, "table": table, "batch": batch}


def tags(count: int, key: str = "k", value: str = "v") -> list[dict[str, str]]:
    return [{"key": key + "k" * i, "value": value} for i in range(count)]


def test_each_size_is_taken_at_its_limit_and_refused_past_it(
    start_server: Callable[..., Server],
) -> None:
    limits = ("--max-text-bytes", "--max-name-bytes", "--max-device-id-bytes", "--max-tags")
    server = start_server(*(f"{flag}={n}" for flag, n in zip(limits, (9, 9, 40, 3), strict=True)))
    api = Api(server.address)
    requests: list[tuple[str, Callable[[int], dict[str, Any]]]] = [
        ("--max-text-bytes", lambda over: request(text="x" * (9 + over))),
        ("--max-name-bytes", lambda over: request(database="x" * (9 + over))),
        ("--max-name-bytes", lambda over: request(table="x" * (9 + over))),
        ("--max-name-bytes", lambda over: request(field="x" * (9 + over))),
        ("--max-name-bytes", lambda over: request(tags=tags(1, key="x" * (9 + over)))),
        ("--max-name-bytes", lambda over: request(tags=tags(1, value="x" * (9 + over)))),
        ("--max-device-id-bytes", lambda over: request(id="x" * (40 + over))),
        ("--max-tags", lambda over: request(tags=tags(3 + over))),
    ]
    for flag, make in requests:
        error = api.refusal("Write", make(1))
        assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
        assert flag in error.details()
        assert api.call("Write", make(0)).points == 1

    nine = "x" * 9
    for flag, line in [
        ("--max-text-bytes", f'n s="{nine}%s"'),
        ("--max-name-bytes", f"{nine}%s f=1"),
        ("--max-name-bytes", f"n {nine}%s=1"),
        ("--max-name-bytes", f"n,{nine}%s=v f=1"),
        ("--max-name-bytes", f"n,k={nine}%s f=1"),
        ("--max-device-id-bytes", f"n,{nine}={nine},aaaaaaaa={nine[2:]},b%s=c f=1"),
    ]:
        reply = server.post("/write", line % "y")
        assert (reply.status, flag in reply.text) == (400, True), reply.text
        assert server.post("/write", line % "").status == 204
    assert "--max-tags" in server.post("/write", "n,a=1,b=1,c=1,d=1 f=1").text
    assert "--max-name-bytes" in server.post(f"/write?db={nine}y", "n f=1").text


def test_a_large_request_is_refused_even_if_it_travels_small(
    start_server: Callable[..., Server],
) -> None:
    server = start_server("--max-request-bytes", "64KiB")
    api = Api(server.address)
    lines = b"n v=1 1\n" * 8192
    for body, headers in (
        (lines + b"\n", {}),
        (gzip.compress(lines * 100), {"Content-Encoding": "gzip"}),
    ):
        reply = server.post("/write", body, headers)
        assert (reply.status, "--max-request-bytes" in reply.text) == (413, True)
    assert server.post("/write", lines).status == 204
    assert "--max-request-bytes" in api.refusal("Write", request(text="x" * 65536)).details()
    # Far past the limit, gRPC refuses the message before Varve sees it.
    assert "larger than max" in api.refusal("Write", request(text="x" * 2 * MIB)).details()
    assert api.call("Write", request(text="x" * 65000)).points == 1


def test_a_request_too_large_for_the_memory_limit_is_refused_at_once(
    start_server: Callable[..., Server],
) -> None:
    server = start_server("--memory-limit", "16MiB", "--max-text-bytes", "8MiB")
    error = Api(server.address).refusal("Write", request(text="x" * 6 * MIB))
    assert (error.code().name, "--memory-limit" in error.details()) == ("INVALID_ARGUMENT", True)
    reply = server.post("/write", b"n v=1 1\n" * (5 * MIB // 8))
    assert (reply.status, "--memory-limit" in reply.text) == (413, True)
    assert server.post("/write", "n v=1 1").status == 204


def test_a_full_table_and_a_full_node_still_take_what_they_know(
    start_server: Callable[..., Server],
) -> None:
    server = start_server("--max-fields", "2", "--max-devices", "3")
    api = Api(server.address)
    assert server.post("/write", "m,d=1 a=1 1\nm,d=2 b=1 1\nm,d=3 a=1 1").status == 204
    for flag, line, batch in (
        ("--max-fields", "m,d=1 c=1 1", request(id="d=1", field="c")),
        ("--max-devices", "m,d=4 a=1 1", request(id="d=4", table="other")),
    ):
        reply = server.post("/write", line)
        assert (reply.status, flag in reply.text) == (400, True)
        assert flag in api.refusal("Write", batch).details()
    assert server.post("/write", "m,d=3 a=2,b=2 2").status == 204
    assert api.query("m") == {"a": [1, 1, 2], "b": [1, 2]}


def test_an_aggregate_with_too_many_groups_is_refused(start_server: Callable[..., Server]) -> None:
    server = start_server("--max-groups", "5")
    assert server.post("/write", "\n".join(f"m,d={i} v=1 {i}" for i in range(6))).status == 204
    for grouping in (("--every", "1ns"), ("--group-by", "device"), ("--group-by", "d")):
        query = ("m", "--agg", "count", *grouping, "--epoch", "ns")
        assert "--max-groups" in server.run("query", *query, status=1).stderr
        assert len(server.query(*query, "--to", "5")) == 1 + 5


def test_awkward_names_stay_names(varve: Path, tmp_path: Path) -> None:
    names = [".", "..", "../out", f"{tmp_path}/out", "a/b", "a%2Fb", "A/b", "a\\b", "wal", "log"]
    names += ["LOCK", "turdb.meta", "turdb_catalog", "m.s00.000001.tbd", " ", "-x", "{}%s", "*"]
    names += ["a\r\nb: c", "\x1b[2J", '"', "a,b=c", "泵", "x" * 1023 + "1", "x" * 1023 + "2"]
    server = Server(varve, tmp_path / "outer/data", "--shards", "1")
    server.start()
    try:
        api = Api(server.address)
        for name in names:
            api.call("Write", request(name, name, name, name, id=name, tags=tags(1, name, name)))
        api.channel.close()
        server.run("flush", "--seal")
        server.restart()
        api = Api(server.address)
        assert api.call("ListDatabases", {}).databases == sorted(names, key=str.encode)
        for name in names:
            selector = {"ids": [name], "tags": tags(1, name, name)}
            assert api.query(name, database=name, devices=selector) == {name: [name]}
        assert "\x1b" not in server.run("databases").stdout + "".join(server.log)
        assert "泵" not in server.get("/metrics").text
    finally:
        server.kill()
    assert [path.name for path in [*tmp_path.glob("*"), *tmp_path.glob("*/*")]] == ["outer", "data"]
    sealed = list(server.data_dir.glob("*/*.tsfile"))
    assert len({path.parent for path in sealed}) == len(names)
    assert all(re.fullmatch(r"[\w%~-]+", path.parent.name, re.ASCII) for path in sealed)


def test_100000_devices_are_sealed_within_the_memory_limit(
    start_server: Callable[..., Server],
) -> None:
    limit, devices, batch = 32 * MIB, 100_000, 5_000
    server = start_server("--memory-limit", str(limit))
    for first in range(0, devices, batch):
        # Each device lacks one of the two fields.
        lines = (f"m,d={i},rack={i % 50} f{i % 2}={i}i 1" for i in range(first, first + batch))
        assert server.post("/write", "\n".join(lines)).status == 204
    server.run("flush", "--seal")
    sums = [str(sum(range(parity, devices, 2))) for parity in (0, 1)]
    assert server.query("m", "--agg", "count,sum")[1] == ["50000", sums[0], "50000", sums[1]]

    # A chunk starts with a marker and its field's name, after the name's length. In the metadata
    # the same bytes are followed by the high half of an offset.
    chunk = re.compile(rb"\x01\0\0\0\x02f[01](?!\0{4})")
    sealed = server.data_dir.glob("root/*.tsfile")
    assert sum(len(chunk.findall(path.read_bytes())) for path in sealed) == devices

    check_peaks(limit, "100,000 devices", server.pid)
