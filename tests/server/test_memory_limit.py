"""One server's memory and open files stay bounded, however much it holds."""

import itertools
import os
import random
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from support.daemon import wait_until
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
from support.server import Server


def test_a_gibibyte_of_log_is_replayed_within_256_mebibytes(
    start_server: Callable[..., Server],
) -> None:
    limit, requests, rows = 256 * MIB, 1024, 256
    server = start_server("--memory-limit", "8GiB", "--log-retention-size", "4GiB")
    client = Client(server.address)
    texts = [noise(4096, row).encode() for row in range(rows)]
    column = {"name": "v", "type": "FIELD_TYPE_TEXT", "texts": texts}
    for i in range(requests):
        client.write(write_request("m", f"d{i}", range(rows), column))
    assert metric(server.http_address, "varve_wal_written_bytes_total") >= 1024 * MIB
    assert metric(server.http_address, "varve_memtable_bytes") >= 3 * limit
    server.kill()

    server.flags = ["--memory-limit", str(limit)]
    server.start()
    assert server.query("m", "--agg", "count")[1] == [str(requests * rows)]
    check_peaks(limit, "replay", server.pid)


def test_junk_devices_come_and_go_beside_steady_ones(
    start_server: Callable[..., Server],
) -> None:
    limit, junk = (128 * MIB, 2_000_000) if FULL_SIZE else (32 * MIB, 200_000)
    batch = junk // 100
    server = start_server("--memory-limit", str(limit))
    stop = threading.Event()

    def write_steadily() -> int:
        for at in itertools.count():
            lines = "".join(f"m,d={i},kind=steady v=1 {at}\n" for i in range(100))
            reply = server.post("/write", lines)
            assert reply.status == 204, reply.text
            if stop.wait(0.1):
                break
        return at + 1

    def table_bytes() -> int:
        return int(metric(server.http_address, 'varve_file_bytes{kind="(?:paged_table|tsfile)"}'))

    with ThreadPoolExecutor(1) as pool:
        steady = pool.submit(write_steadily)
        try:
            for first in range(0, junk, batch):
                lines = (f"m,d={i},kind=junk v=1 1\n" for i in range(first, first + batch))
                post(server.http_address, "".join(lines))
            server.run("flush")
            assert metric(server.http_address, "varve_devices") == junk + 100
            assert server.query("m", "--where", "kind=junk", "--agg", "count")[1] == [str(junk)]
            before = table_bytes()
            server.run("delete", "m", "--where", "kind=junk")
            server.run("flush", "--seal")
        finally:
            stop.set()
    assert server.query("m", "--agg", "count")[1] == [str(100 * steady.result())]
    assert metric(server.http_address, "varve_devices") == 100
    wait_until(lambda: table_bytes() < before / 10, "the junk's space is free")
    check_peaks(limit, f"{junk} devices", server.pid)


def test_overlapping_runs_of_a_wide_table_and_long_text_are_sealed_within_the_limit(
    start_server: Callable[..., Server],
) -> None:
    limit, runs = 64 * MIB, 16
    server = start_server("--memory-limit", str(limit), "--shards", "2")
    client = Client(server.address)
    text = {"name": "v", "type": "FIELD_TYPE_TEXT", "texts": [noise(MIB).encode()] * 3}
    wide = [
        {"name": f"f{i}", "type": "FIELD_TYPE_DOUBLE", "doubles": [i / 7] * 60} for i in range(5000)
    ]
    for run, device in itertools.product(range(runs), "ab"):
        client.write(write_request("text", device, range(run, 3 * runs, runs), text))
        client.write(write_request("wide", device, range(run, 60 * runs, runs), *wide))
    server.run("flush", "--seal")
    assert server.query("text", "--agg", "count")[1] == [str(2 * 3 * runs)]
    assert set(server.query("wide", "--agg", "count")[1]) == {str(2 * 60 * runs)}
    check_peaks(limit, "compaction", server.pid)


def test_open_files_are_bounded_under_many_tables_and_queries(
    start_server: Callable[..., Server],
) -> None:
    pooled, tables, clients, others = 32, 40, 8, 64
    server = start_server("--max-open-files", str(pooled))
    lines = (f"m{table},d={i} v=1 1\n" for table in range(tables) for i in range(64))
    post(server.http_address, "".join(lines))
    server.run("flush", "--seal")
    assert len(list(server.data_dir.glob("root/*"))) > 10 * (pooled + others)

    def read_all(_: int) -> int:
        client, most = Client(server.address), 0
        for table in range(tables):
            assert sum(len(reply.batch.times) for reply in client.query(table=f"m{table}")) == 64
            most = max(most, len(os.listdir(f"/proc/{server.pid}/fd")))
        return most

    most = max(at_once(clients, read_all, range(clients)))
    print(f"at most {most} descriptors")
    assert most <= pooled + 2 * clients + others


def test_full_graphs_are_built_and_searched_by_many_within_the_limit(
    start_server: Callable[..., Server],
) -> None:
    limit, points = 32 * MIB, 140_000
    server = start_server("--memory-limit", str(limit), "--shards", "1")
    values = random.Random(1)
    for first in range(0, points, 10_000):
        times = range(first, first + 10_000)
        post(server.http_address, "".join(f"m v={values.random()} {t}\n" for t in times))
    server.run("table", "alter", "m", "--similar", "v=8")
    server.run("flush", "--seal")

    def search(at: int) -> int:
        probe = ["--device", "", f"--at={at}", "--epoch=ns", "-k", "256"]
        return len(server.run("similar", "m", "--field=v", "--format=csv", *probe).rows()) - 1

    assert at_once(16, search, range(32)) == [256] * 32
    check_peaks(limit, "search by shape", server.pid)
