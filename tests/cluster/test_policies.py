"""Retention policies: where writes go, and what keeps them."""

import json
import shutil
import time
from typing import Any

from support import api, web

HOUR = 3600 * 10**9
NOW = time.time_ns()
RAW = {"name": "raw", "duration": 2 * HOUR, "home": "db"}
HOURLY = {"name": "hourly", "duration": 0, "home": "db/hourly"}


def define(address: str, *policies: dict[str, Any], name: str = "db") -> None:
    """Creates a database whose first policy is its default, as a restore does."""
    full = [{"shard_duration": HOUR, "replication": 1, **policy} for policy in policies]
    record = {"name": name, "default_policy": policies[0]["name"], "policies": full}
    api.call(address, "BeginRestore", databases=[record])


def records(address: str) -> list[Any]:
    return list(api.call(address, "ListDatabases", with_records=True, fresh=True)[0].records)


def values(front, home: str) -> list[str]:
    return [row[2] for row in front.run("query", "m", "--db", home, "--format=csv").rows()[1:]]


def write(front, path: str, value: int, at: int = NOW) -> str | None:
    """Returns what the route ignored."""
    reply = web.request(front.http_address, path, f"m v={value} {at}")
    assert reply.status == 204, reply.text
    return reply.headers.get("varve-ignored")


def test_one_point_in_two_policies_is_two_points(server):
    define(server.address, RAW, HOURLY)
    assert write(server, "/write?db=db&rp=raw", 1) is None
    assert write(server, "/write?db=db&rp=hourly", 2) is None
    assert write(server, "/write?db=db&rp=nobodys", 3, NOW + 1) == "rp"
    write(server, "/api/v2/write?bucket=db/raw", 4, NOW + 2)
    write(server, "/api/v2/write?bucket=db/other", 5)
    server.restart(kill=True)
    write(server, "/api/v3/write_lp?db=db/raw", 6, NOW + 3)
    assert values(server, "db") == ["1", "3", "4", "6"]
    assert (values(server, "db/hourly"), values(server, "db/other")) == (["2"], ["5"])
    assert "Retention: 2h" in server.run("table", "show", "m", "--db=db").stdout


def test_a_token_for_a_database_covers_its_policies_but_not_the_reverse(start_server, tmp_path):
    server = start_server()
    define(server.address, RAW, HOURLY)
    server.stop()
    (tmp_path / "tokens").write_text("whole write db\npart write db/raw\n")
    server.flags += ["--tokens-file", str(tmp_path / "tokens")]
    server.start()
    for token, bucket, status in [
        ("whole", "db/hourly", 204),
        ("whole", "db2/hourly", 403),
        ("part", "db", 403),
        ("part", "db/raw", 403),
    ]:
        assert server.post(f"/api/v2/write?bucket={bucket}&p={token}", "m v=1").status == status


def test_policies_are_followed_by_every_coordinator_and_while_etcd_is_down(cluster):
    first, second = cluster.coordinators
    define(first.address, RAW, HOURLY)
    write(second, "/write?db=db&rp=hourly", 1)
    write(second, "/write?db=db", 2)
    assert (values(first, "db/hourly"), values(first, "db")) == (["1"], ["2"])
    cluster.etcd.kill()
    for number, front in enumerate(cluster.coordinators, 3):
        write(front, "/write?db=db&rp=hourly", number, NOW + number)
        assert write(front, "/write?db=db&rp=nobodys", number, NOW + number) == "rp"
    assert (values(second, "db/hourly"), values(second, "db")) == (["1", "3", "4"], ["2", "3", "4"])


def test_a_backup_of_a_database_has_its_policies(start_server, tmp_path):
    source, target = start_server(), start_server()
    define(source.address, RAW, HOURLY)
    define(source.address, {"name": "p", "home": "empty"}, name="empty")
    write(source, "/write?db=db&rp=hourly", 1)
    write(source, "/write?db=db", 2)
    write(source, "/write?db=db2", 3)
    source.run("table", "alter", "m", "--db=db", "--retention=none")
    source.run("backup", tmp_path / "one", "--db=db")
    assert json.loads((tmp_path / "one/manifest.json").read_text())["varve_backup"] == 2
    target.run("restore", tmp_path / "one")
    assert records(target.address) == records(source.address)[:1]
    assert target.run("databases", "--format=csv").rows()[1:] == [["db"], ["db/hourly"]]
    assert (values(target, "db/hourly"), values(target, "db")) == (["1"], ["2"])
    assert "2h" not in target.run("table", "show", "m", "--db=db").stdout

    source.run("backup", tmp_path / "all")
    define(target.address, {"name": "other", "home": "empty"}, name="empty")
    refusal = target.run("restore", tmp_path / "all", "--db=empty", status=1).stderr
    assert "other retention policies" in refusal
    target.run("database", "drop", "empty")
    target.run("restore", tmp_path / "all", "--db=empty")
    assert records(target.address) == records(source.address)

    source.run("backup", tmp_path / "plain", "--db=db2")
    assert json.loads((tmp_path / "plain/manifest.json").read_text())["varve_backup"] == 1


def test_dropping_a_database_keeps_its_policies_while_one_has_a_table(server):
    define(server.address, RAW, HOURLY)
    write(server, "/write?db=db&rp=hourly", 1)
    write(server, "/write?db=db", 2)
    assert "db/hourly" in server.run("database", "drop", "db").stderr
    assert len(records(server.address)) == 1 and values(server, "db/hourly") == ["1"]
    server.run("database", "drop", "db/hourly")
    server.run("database", "drop", "db")
    assert records(server.address) == []
    server.run("database", "drop", "db", status=1)


def test_policies_go_along_when_a_server_becomes_a_cluster(server, new_cluster):
    define(server.address, RAW, HOURLY)
    expected = records(server.address)
    server.stop()
    cluster = new_cluster()
    shutil.move(server.data_dir, cluster.nodes[0].data_dir)
    cluster.etcd.start()
    cluster.nodes[0].start()
    cluster.coordinators[0].start()
    cluster.start()
    assert records(cluster.coordinator.address) == expected
