"""--memory-limit holds under concurrent load, on `varve serve` and in a cluster."""

from collections.abc import Callable
from pathlib import Path

import grpc
import pytest
from deployment import Deployment

from support.cluster import Cluster
from support.daemon import PATIENCE_SECONDS, wait_until
from support.memory import (
    FULL_SIZE,
    MIB,
    Client,
    at_once,
    check_peaks,
    metric,
    noise,
    post,
    write_request,
)

# Multiplies the limit, and the size of the large writes.
SCALE = 4 if FULL_SIZE else 1
LIMIT = SCALE * 64 * MIB


class Limited(Deployment):
    """Of which every process has the same limit."""

    def check_peaks(self, what: str) -> None:
        check_peaks(LIMIT, what, *(server.pid for server in self.servers))

    def count(self, table: str, field: str) -> int:
        return int(self.query(table, "--fields", field, "--agg", "count")[0][0])


def limited_cluster(new_cluster: Callable[..., Cluster], *node_flags: str) -> Limited:
    flags = ("--memory-limit", str(LIMIT))
    cluster = new_cluster(node_flags=(*flags, *node_flags), coordinator_flags=flags)
    cluster.start()
    return Limited(cluster)


@pytest.fixture(params=["serve", "cluster"])
def limited(request, start_server, new_cluster) -> Limited:
    if request.param == "serve":
        return Limited(start_server("--memory-limit", str(LIMIT)))
    return limited_cluster(new_cluster)


def texts(table: str, device: int, first: int, rows: int) -> bytes:
    """A write of rows of 64 KiB."""
    column = {"name": "v", "type": "FIELD_TYPE_TEXT", "texts": [noise(64 << 10).encode()] * rows}
    return write_request(table, f"d{device}", range(first, first + rows), column)


def test_many_large_writes_at_once(limited: Limited) -> None:
    requests = [texts("m", device, 0, SCALE * 64) for device in range(40)]
    at_once(40, lambda request: Client(limited.address).write(request), requests)
    limited.check_peaks(f"40 writes of {SCALE * 4} MiB")
    assert limited.count("m", "v") == 40 * SCALE * 64


def test_many_large_writes_on_streams(limited: Limited) -> None:
    requests = [texts("m", device, 0, SCALE * 64) for device in range(24)]
    at_once(24, lambda request: Client(limited.address).write(request, stream=True), requests)
    limited.check_peaks(f"24 streams of {SCALE * 4} MiB")
    assert limited.count("m", "v") == 24 * SCALE * 64


def test_writes_that_grow_when_they_are_parsed(limited: Limited) -> None:
    columns = [
        {"name": f"f{i}", "type": "FIELD_TYPE_INT64", "int64s": [1] * 5000} for i in range(100)
    ]
    requests = [write_request("m", f"d{i}", range(5000), *columns) for i in range(24)]
    at_once(24, lambda request: Client(limited.address).write(request), requests)
    bodies = ["".join(f"n,d={i}.{row} v=1 1\n" for row in range(20_000)) for i in range(16)]
    at_once(16, lambda lines: post(limited.servers[-1].http_address, lines), bodies)
    limited.check_peaks("small integers and short lines")
    assert (limited.count("m", "f0"), limited.count("n", "v")) == (24 * 5000, 16 * 20_000)


def test_slow_readers_of_long_text_leave_room_for_writes(limited: Limited) -> None:
    writer = Client(limited.address)
    for device in range(32):
        writer.write(texts("m", device, 0, 48))
    limited.run("flush")
    calls = [Client(limited.address).query(table="m")]
    next(calls[0])
    calls += [Client(limited.address).query(table="m") for _ in range(23)]
    for device in range(16):
        writer.write(texts("other", device, 0, 16))
    for call in calls:
        call.cancel()
    rows = [
        (reply.batch.devices[device].id, at)
        for reply in writer.query(table="m")
        for device, at in zip(
            reply.batch.device_indexes or [0] * len(reply.batch.times),
            reply.batch.times,
            strict=True,
        )
    ]
    assert rows == sorted((f"d{device}", at) for device in range(32) for at in range(48))
    limited.check_peaks("24 slow readers")


def test_a_backup_and_its_restore(limited: Limited, tmp_path: Path) -> None:
    writer = Client(limited.address)
    for device in range(32):
        writer.write(texts("m", device, 0, 48))
    limited.run("backup", tmp_path / "backup")
    limited.run("table", "drop", "m")
    limited.run("restore", tmp_path / "backup")
    assert limited.count("m", "v") == 32 * 48
    limited.check_peaks("backup and restore")


def test_a_stalled_follower_and_its_return_by_snapshot(new_cluster) -> None:
    log = ("--log-retention-size", "8MiB", "--wal-segment-size", "4MiB", "--transfer-rate", "1GiB")
    limited = limited_cluster(new_cluster, *log)
    follower = limited.target.nodes[0]
    follower.pause()
    requests = [texts("m", device, 0, 32) for device in range(64)]
    at_once(16, lambda request: Client(limited.address).write(request), requests)
    follower.resume()
    limited.target.settle()
    assert follower.metric("varve_snapshots_installed_total") > 0
    assert limited.count("m", "v") == 64 * 32
    limited.check_peaks("a stalled follower")


@pytest.mark.parametrize("ending", ["cancellation", "deadline"])
def test_an_abandoned_aggregate_stops_on_the_nodes(new_cluster, ending: str) -> None:
    cluster = new_cluster()
    cluster.start()
    client = Client(cluster.coordinator.address)
    # Each device has a summary for every field in every bucket, so few points make minutes of work.
    fields = ",".join(f"f{i}=1" for i in range(10_000))
    cluster.coordinator.write(f"m,d=0 {fields} 0")
    lines = "".join(f"m,d={device} f0=1 {at}\n" for device in range(10_000) for at in range(20))
    cluster.coordinator.write(lines)
    cluster.coordinator.run("flush")

    def ended(code: str) -> list[float]:
        series = f'varve_requests_total{{api="node",code="{code}",method="Query"}}'
        return [metric(node.http_address, series) for node in cluster.nodes]

    def reserved() -> list[bool]:
        return [node.metric("varve_memory_used_bytes") > idle + MIB for node in cluster.nodes]

    def cpu_seconds() -> float:
        return sum(node.metric("varve_process_cpu_seconds_total") for node in cluster.nodes)

    idle = max(node.metric("varve_memory_used_bytes") for node in cluster.nodes)
    before = cpu_seconds()
    aggregation = {"functions": ["FUNCTION_COUNT"], "every": 1}
    timeout = 1.0 if ending == "deadline" else PATIENCE_SECONDS
    call = client.query(timeout, table="m", aggregation=aggregation)
    if ending == "cancellation":
        wait_until(lambda: all(reserved()), "the nodes are at work")
        call.cancel()
    assert call.code() in (grpc.StatusCode.CANCELLED, grpc.StatusCode.DEADLINE_EXCEEDED)
    wait_until(lambda: all(ended("CANCELLED")), "the nodes have given up")
    wait_until(lambda: not any(reserved()), "the nodes hold nothing for it")
    assert cpu_seconds() - before < 15
