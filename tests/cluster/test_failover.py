"""Processes die, stall and restart. Nothing acknowledged is lost and nothing stale is read."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from support import api
from support.bulk import Bulk
from support.cluster import NO_RETRY
from support.daemon import kill
from support.load import Outcome
from support.relay import Relay

DEVICES = [f"d={number}" for number in range(48)]


def lines(value):
    return "".join(f"m,{device} v={value}i 0\n" for device in DEVICES)


def values(rows):
    assert len(rows) == len(DEVICES)
    return {int(value) for _, _, value in rows}


def test_writes_go_on_when_a_leader_is_killed(cluster, load):
    victim = cluster.nodes[0]
    assert cluster.status_of(victim)["leads"] > 0
    with load.running():
        victim.kill()
        load.await_acknowledged()
        load.await_read()
        status = cluster.status()
        assert not status["healthy"]
        assert any(victim.address in problem for problem in status["problems"])
        cluster.start()
    load.check_no_failures()
    assert cluster.status_of(victim)["leads"] > 0
    load.check_held_by(victim)


def test_everything_killed_at_once_comes_back_with_every_acknowledged_write(cluster, load):
    with load.running():
        kill(*cluster.processes)
        cluster.start()
    load.check_held_by(cluster.nodes[2])


def test_another_coordinator_takes_over_from_a_killed_controller(cluster, load):
    def controllers():
        running = (c for c in cluster.coordinators if c.started)
        return [c for c in running if c.metric("varve_controller_leading")]

    (controller,) = cluster.wait_until(controllers, "there is a controller")
    node = cluster.nodes[0]
    with load.running():
        controller.kill()
        # Only a controller gives a new node replicas.
        node.wipe()
        node.start()
        cluster.settle()
    assert len(controllers()) == 1
    load.check_held_by(node)


def test_a_rolling_restart_fails_no_request(cluster, load):
    with load.running():
        for node in cluster.nodes:
            node.stop()
            load.await_acknowledged()
            node.start()
            node.await_ready()
    load.check_no_failures()


def test_one_node_of_three_takes_no_write_and_answers_only_stale_reads(cluster, load):
    load.check_held_by(cluster.nodes[0])
    # Side by side, because a coordinator keeps trying each for a while.
    with ThreadPoolExecutor() as pool:
        coordinator = cluster.coordinator
        write = pool.submit(load.attempt)
        singles = [pool.submit(coordinator.post, f"marker,{d} v=1i 1") for d in DEVICES[:4]]
        read = pool.submit(coordinator.run, "query", load.table, *NO_RETRY, status=1)
    assert write.result() is not Outcome.ACKNOWLEDGED
    for reply in (single.result() for single in singles):
        assert reply.status == 503
        assert "retry-after" in reply.headers
        assert "in-sync" in reply.text
    assert "shard" in read.result().stderr

    cluster.nodes[1].start()
    load.await_acknowledged()
    load.check()


def test_a_paused_leader_serves_nothing_stale(new_cluster):
    cluster = new_cluster(coordinators=2)
    deposed, informed, uninformed = cluster.nodes[0], *cluster.coordinators
    with closing(Relay(cluster.etcd.members[0].address)) as relay:
        deposed.etcd_urls = uninformed.etcd_urls = f"http://{relay.address}"
        cluster.start()
        informed.write(lines(1))
        assert values(uninformed.query("m")) == {1}
        assert cluster.status_of(deposed)["leads"] > 0

        # Neither it nor one coordinator hears from etcd that it has been replaced.
        relay.connected = False
        deposed.pause()
        cluster.wait_until(lambda: informed.post(lines(2)).status == 204, "a write is taken")
        deposed.resume()
        result = uninformed.run("query", "m", "--format", "csv", *NO_RETRY, status=None)
        assert all(value == "2" for _, _, value in result.rows()[1:])
        assert result.status == 1 or values(result.rows()[1:]) == {2}

        relay.connected = True
        cluster.settle()
        assert values(uninformed.query("m")) == {2}


@pytest.mark.parametrize("by_snapshot", [False, True], ids=["from the log", "by snapshot"])
def test_a_retry_is_applied_once_across_failover_rebuild_and_restart(new_cluster, by_snapshot):
    flags = ["--wal-segment-size", "256KiB", "--log-retention-size", "0"] if by_snapshot else []
    cluster = new_cluster(coordinators=2, node_flags=flags)
    cluster.start()
    first, second = cluster.coordinators

    def write(coordinator, value, request_id):
        api.write(coordinator.address, "m", dict.fromkeys(DEVICES, value), request_id)

    def retry_changes_nothing():
        write(second, 1, b"first")
        assert values(second.query("m")) == {2}

    # To the servers, a reply that was lost is the same as one that arrived.
    write(first, 1, b"first")
    write(second, 2, b"second")
    Bulk(devices=64).write(second, 2 << 20)
    second.run("flush")
    first.kill()
    cluster.nodes[0].wipe()
    retry_changes_nothing()
    cluster.start()
    assert cluster.status_of(cluster.nodes[0])["leads"] > 0
    assert (cluster.nodes[0].metric("varve_snapshots_installed_total") > 0) == by_snapshot
    retry_changes_nothing()
    second.run("flush")
    kill(*cluster.nodes)
    cluster.start()
    retry_changes_nothing()

    write(second, 1, b"third")
    assert values(second.query("m")) == {1}


def test_metrics_follow_a_failover(cluster, load):
    def read(name):
        return [node.metric(f"varve_{name}") for node in cluster.nodes if node.started]

    def await_all(name, expected):
        cluster.wait_until(lambda: set(read(name)) == {expected}, f"{name} is {expected}")

    shards = cluster.status()["shards"]
    assert read("replicas") == [shards] * 3
    assert read("shards_led") == [cluster.status_of(node)["leads"] for node in cluster.nodes]
    await_all("in_sync_replicas", 3)
    await_all("replication_lag_records", 0)

    orphaned, elections = read("shards_led")[0], sum(read("elections_total")[1:])
    cluster.nodes[0].kill()
    load.await_acknowledged(5)
    await_all("in_sync_replicas", 2)
    assert sum(read("shards_led")) == shards
    assert sum(read("elections_total")) >= elections + orphaned > elections
    assert min(read("replication_lag_records")) >= 5

    cluster.start()
    await_all("in_sync_replicas", 3)
    await_all("replication_lag_records", 0)
