"""Rows that a cluster has no room for are refused alone."""

import json

from support import web


def test_nodes_name_the_devices_that_they_have_no_room_for(new_cluster):
    cluster = new_cluster(node_flags=["--max-devices", "20"])
    cluster.start()
    coordinator = cluster.coordinator
    coordinator.write("\n".join(f"m,d={i:03} v=1i 1" for i in range(10)))
    lines = [f"m,d={i:03} v=2i 2" for i in range(100)]
    reply = web.request(coordinator.http_address, "/write", "\n".join(lines))
    assert reply.status == 400, reply.text
    errors = json.loads(reply.text)["errors"]
    assert all("--max-devices" in error["message"] for error in errors)
    stored = sorted(set(range(100)) - {error["line"] - 1 for error in errors})
    assert stored[:10] == list(range(10))
    assert len(stored) >= 20
    assert [row[1] for row in coordinator.query("m") if row[2] == "2"] == [
        f"d={i:03}" for i in stored
    ]
