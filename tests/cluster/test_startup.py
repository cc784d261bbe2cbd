"""How processes and directories become a cluster, and which are turned away."""

import json
import shutil

import pytest

from support import web
from support.command import run
from support.daemon import kill
from support.load import Load, Outcome


@pytest.mark.parametrize(
    "order", ["coordinators nodes etcd", "nodes etcd coordinators", "etcd coordinators nodes"]
)
def test_processes_start_in_any_order(new_cluster, order):
    cluster = new_cluster()
    for kind in order.split():
        for server in (server for server in cluster.servers if server.started):
            assert web.is_ok(server.http_address, "/healthz")
            assert not server.is_ready()
        for process in [cluster.etcd] if kind == "etcd" else getattr(cluster, kind):
            process.start()
    status = json.loads(cluster.coordinator.run("status", "--wait", "--format", "json").stdout)
    assert status["healthy"]
    assert [node["replicas"] for node in status["nodes"]] == [status["shards"]] * 3
    leads = [node["leads"] for node in status["nodes"]]
    assert sum(leads) == status["shards"] and max(leads) - min(leads) <= 1
    load = Load(cluster)
    load.write(2)
    load.check()


def test_there_is_no_cluster_until_there_is_a_node_for_each_replica(new_cluster):
    cluster = new_cluster()
    cluster.etcd.start()
    for server in cluster.servers[1:]:
        server.start()
    load = Load(cluster)
    assert load.attempt() is Outcome.REFUSED
    assert "node" in load.failures[0]
    cluster.start()
    load.write()
    load.check()


def test_nodes_restarted_on_new_and_swapped_addresses_are_known_by_their_ids(cluster, load):
    ids = [cluster.status_of(node)["id"] for node in cluster.nodes]
    kill(*cluster.nodes)
    first, second, third = cluster.nodes
    first.address, second.address = second.address, first.address
    third.address = cluster.ports.reserve()
    # One at a time, so that for a while the map gives two nodes one address.
    for node in cluster.nodes:
        node.start()
    assert len(cluster.settle()["nodes"]) == 3
    assert [cluster.status_of(node)["id"] for node in cluster.nodes] == ids
    assert [node.metric("varve_snapshots_installed_total") for node in cluster.nodes] == [0] * 3
    load.write(5)
    load.check()
    load.check_held_by(first)


def test_a_node_of_another_cluster_refuses_to_start_and_is_unharmed(cluster, load, new_cluster):
    other = new_cluster(nodes=1, coordinator_flags=["--replicas", "1"])
    other_id = other.start()["cluster_id"]
    node = cluster.nodes[0]
    node.stop()
    node.etcd_urls = other.etcd.urls
    for flags in [], ["--recover"]:
        node.launch(*flags)
        assert node.wait() == 1
        assert other_id in node.log() and cluster.status()["cluster_id"] in node.log()
    assert len(other.status()["nodes"]) == 1

    node.etcd_urls = cluster.etcd.urls
    cluster.start()
    load.check_held_by(node)


def test_a_serve_directory_becomes_the_first_node(varve, server, new_cluster):
    def lines(time):
        return "".join(f'm,d={d} n={d}i,s="{time}" {time}\n' for d in range(50))

    # Some of it sealed, and some only in the log.
    assert server.post("/write", lines(1)).status == 204
    server.run("flush", "--seal")
    assert server.post("/write", lines(2)).status == 204
    expected = server.query("m", "--epoch", "ns")[1:]
    assert len(expected) == 100
    server.kill()

    cluster = new_cluster()
    first = cluster.nodes[0]
    shutil.move(server.data_dir, first.data_dir)
    cluster.etcd.start()
    first.start()
    cluster.coordinators[0].start()
    status = cluster.start()
    assert [node["replicas"] for node in status["nodes"]] == [status["shards"]] * 3
    assert cluster.coordinator.query("m") == expected
    assert cluster.coordinator.post('m,d=1 n="text" 3').status == 400

    first.stop()
    assert cluster.coordinator.query("m") == expected
    listen = ["--listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0"]
    refusal = run(varve, "serve", "--data-dir", first.data_dir, *listen, status=1)
    assert "varve node" in refusal.stderr
