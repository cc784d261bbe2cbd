"""Many wide tables, whose schemas together are far larger than the memory limit allows."""

import json

import pytest

from support import memory, web
from support.server import Server

LIMIT = 64 * memory.MIB
TABLES = 500
FIELDS = [f"sensor_{number:04}_temperature_celsius" for number in range(2000)]


@pytest.mark.parametrize("kind", ["serve", "cluster"])
def test_schemas_and_listings_keep_to_the_memory_limit(kind, start_server, new_cluster):
    flags = ["--memory-limit", str(LIMIT)]
    if kind == "serve":
        front = start_server(*flags)
        processes = [front]
    else:
        cluster = new_cluster(nodes=1, node_flags=flags, coordinator_flags=[*flags, "--replicas=1"])
        cluster.start()
        front, processes = cluster.coordinator, cluster.servers

    values = ",".join(f"{field}=1" for field in FIELDS)
    for table in range(TABLES):
        memory.post(front.http_address, f"t{table:03},d=1 {values} 5")
    # One request names more schemas than fit in memory together.
    lines = [f"t{table:03},d=1 {FIELDS[0]}=1 4" for table in range(TABLES)]
    reply = web.request(front.http_address, "/write", "\n".join([*lines, "bad"]))
    assert (reply.status, json.loads(reply.body)["good_lines"]) == (400, TABLES), reply.text
    assert f"line {TABLES + 1}:" in reply.text
    listed = json.loads(web.request(front.http_address, "/api/tables").body)["tables"]
    assert [len(table["fields"]) for table in listed] == [len(FIELDS)] * TABLES
    rows = front.run("table", "list", "--format", "csv").rows()[1:]
    assert [row[:2] for row in rows] == [[f"t{t:03}", str(len(FIELDS))] for t in range(TABLES)]
    assert front.query("t000", "--fields", FIELDS[-1])[-1][1:] == ["d=1", "1"]
    memory.check_peaks(LIMIT, f"wide tables, {kind}", *(process.pid for process in processes))

    if isinstance(front, Server):
        front.restart(kill=True)
        assert front.query("t499", "--fields", FIELDS[0])[-1][1:] == ["d=1", "1"]
        memory.check_peaks(LIMIT, "wide tables, after a restart", front.pid)
