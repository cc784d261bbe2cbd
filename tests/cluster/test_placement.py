"""Replicas move to a new node, off a drained one, and into different zones."""

from support.bulk import Bulk
from support.daemon import kill
from support.load import Load

MIB = 1 << 20


def spread(status, key):
    counts = [node[key] for node in status["nodes"]]
    return max(counts) - min(counts)


def test_old_data_moves_to_a_new_node_that_is_killed_mid_copy(new_cluster):
    # With no log kept, old data can only move as snapshots, and slowly.
    flags = ["--wal-segment-size", "1MiB", "--log-retention-size", "0", "--transfer-rate", "2MiB"]
    cluster = new_cluster(node_flags=flags)
    cluster.start()
    load, bulk = Load(cluster), Bulk(devices=64)
    bulk.write(cluster.coordinator, 8 * MIB)
    cluster.coordinator.run("flush", "--seal")

    def sent():
        return sum(node.metric("varve_transfer_bytes_total") for node in cluster.nodes[:3])

    with load.running():
        before = sent()
        new = cluster.add_node(*flags)
        new.start()
        cluster.wait_until(lambda: sent() > before + MIB // 2, "the copy has begun")
        new.kill()
        load.await_acknowledged()
        bulk.check(cluster.coordinator)
        status = cluster.start()
        assert new.metric("varve_snapshots_installed_total") > 0, "it was killed after the copy"
    load.check_no_failures()
    assert sum(node["replicas"] for node in status["nodes"]) == 3 * status["shards"]
    assert spread(status, "replicas") <= 1
    assert spread(status, "leads") <= 1

    def shards_on_disk(node):
        return len({file.name.split(".")[1] for file in node.data_dir.glob("root/bulk.*.tsfile")})

    cluster.wait_until(
        lambda: sum(map(shards_on_disk, cluster.nodes)) == 3 * status["shards"],
        "the old copies are deleted",
    )
    # Some shards are now on the new node alone.
    cluster.coordinator.write("".join(f"marker,d={d} v=0i 0\n" for d in range(48)))
    kill(*cluster.nodes[:2])
    load.check("--allow-stale")
    bulk.check(cluster.coordinator, "--allow-stale")


def test_a_drained_node_hands_over_everything_and_fails_no_request(new_cluster):
    cluster = new_cluster(nodes=4)
    shards = cluster.start()["shards"]
    drained, *others = cluster.nodes
    load = Load(cluster)
    with load.running():
        entry = cluster.status_of(drained)
        assert entry["replicas"] > 0
        cluster.coordinator.run("drain", entry["id"])
        cluster.wait_until(lambda: drained.metric("varve_replicas") == 0, "it holds nothing")
        # Losing its lease, and so its record, does not undo the drain.
        drained.pause()
        cluster.await_status(lambda status: len(status["nodes"]) == 3, "it is forgotten")
        drained.resume()
        cluster.settle()
        assert cluster.status_of(drained)["draining"]
        drained.stop()
        cluster.settle()
    load.check_no_failures()
    assert [cluster.status_of(node)["replicas"] for node in others] == [shards] * 3
    load.check_held_by(others[0])


def test_a_drained_node_that_restarts_stays_drained_until_that_is_undone(new_cluster):
    cluster = new_cluster(nodes=4)
    cluster.start()
    drained = cluster.nodes[0]
    cluster.coordinator.run("drain", drained.address)
    drained.stop()
    cluster.await_status(lambda status: len(status["nodes"]) == 3, "it is forgotten")
    cluster.start()
    entry = cluster.status_of(drained)
    assert (entry["draining"], entry["replicas"]) == (True, 0)

    cluster.coordinator.run("drain", "--undo", drained.address)
    drained.stop()
    cluster.start()
    entry = cluster.status_of(drained)
    assert not entry["draining"] and entry["replicas"] > 0


def test_a_whole_zone_can_fail(new_cluster):
    cluster = new_cluster(nodes=0)
    crowded = [cluster.add_node("--zone", "a") for _ in range(3)]
    shards = cluster.start()["shards"]
    load = Load(cluster)
    load.write(5)

    lone = [cluster.add_node("--zone", zone) for zone in "bc"]
    cluster.start()
    assert [cluster.status_of(node)["replicas"] for node in lone] == [shards] * 2
    assert sum(cluster.status_of(node)["replicas"] for node in crowded) == shards
    kill(*crowded)
    load.await_acknowledged()
    load.check()
