"""Nodes that are known by a host name whose address changes."""

import os
import subprocess
from pathlib import Path

import pytest

from support.load import Load

NAME = "moving.nodes.test"


@pytest.fixture
def hosts(tmp_path):
    if subprocess.run(["unshare", "--mount", "true"], check=False).returncode != 0:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no mount namespaces")
    (tmp_path / "nsswitch.conf").write_text("hosts: files\n")
    (tmp_path / "hosts").touch()
    return tmp_path / "hosts"


@pytest.fixture
def cluster(new_cluster, hosts):
    """Not yet running. Its first node goes by NAME, and `hosts` is its only source of names."""
    cluster = new_cluster()
    binds = 'for name in hosts nsswitch.conf; do mount --bind "$0/$name" "/etc/$name"; done'
    enter = f'{binds}; GRPC_DNS_RESOLVER=native exec "$@"'
    for server in cluster.servers:
        server.wrapper = ["unshare", "--mount", "sh", "-ec", enter, str(hosts.parent)]
    moving = cluster.nodes[0]
    moving.arguments += ["--advertise", moving.address.replace("127.0.0.1", NAME)]
    return cluster


def start(cluster):
    cluster.etcd.start()
    for server in cluster.servers:
        server.start()


def await_whole(cluster):
    cluster.nodes[0].await_ready()
    cluster.await_status(lambda status: status["healthy"] and status["settled"], "it has settled")


def connections_to_loopback(port):
    remote = f"0100007F:{port:04X}"
    tables = [Path("/proc/net", name) for name in ("tcp", "tcp6")]
    rows = [row.split() for path in tables if path.exists() for row in path.read_text().split("\n")]
    return [row for row in rows if row and row[2].endswith(remote) and row[3] == "01"]


def test_a_name_that_does_not_resolve_at_first_is_reached_once_it_does(cluster, hosts):
    start(cluster)
    cluster.await_status(lambda status: f"cannot connect to {NAME}" in str(status), "it is missed")
    hosts.write_text(f"127.0.0.1 {NAME}\n")
    await_whole(cluster)
    load = Load(cluster)
    load.write(3)
    load.check_held_by(cluster.nodes[0])


def test_a_restarted_node_is_looked_up_again_though_its_old_address_still_answers(
    cluster, new_cluster, hosts
):
    hosts.write_text(f"127.0.0.1 {NAME}\n")
    start(cluster)
    await_whole(cluster)
    moving, load = cluster.nodes[0], Load(cluster)
    load.write(3)
    port = int(moving.address.rpartition(":")[2])
    moving.kill()

    # Its address goes to a node of another cluster, as a pod's may, and the others connect to that.
    other = new_cluster(nodes=1, coordinators=0)
    other.nodes[0].address = moving.address
    other.nodes[0].start()
    cluster.wait_until(lambda: len(connections_to_loopback(port)) >= 2, "both peers connect to it")

    hosts.write_text(f"127.0.0.2 {NAME}\n")
    moving.address = f"127.0.0.2:{port}"
    moving.start()
    await_whole(cluster)
    load.write(3)
    cluster.wait_until(lambda: not connections_to_loopback(port), "the old connections are closed")
    load.check_held_by(moving)
