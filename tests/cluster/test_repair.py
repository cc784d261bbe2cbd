"""A replica that is behind, gone, rolled back or damaged is repaired from the others."""

import os
import shutil
from contextlib import suppress

import pytest

from support.bulk import Bulk
from support.cluster import NO_RETRY
from support.daemon import kill
from support.load import Load

MIB = 1 << 20
# The size of a WAL segment, the log's cap, and how much is written.
SEGMENT, CAP, WRITTEN = (
    (8 * MIB, 64 * MIB, 1024 * MIB)
    if os.environ.get("VARVE_FULL_SIZE")
    else (MIB, 2 * MIB, 48 * MIB)
)

WAL_HEADER_BYTES = 32
WAL_FRAME_BYTES = 24 + 16384


def log_bytes(node):
    total = 0
    for folder in "wal", "log":
        for directory, _, names in os.walk(node.data_dir / folder):
            for name in names:
                with suppress(FileNotFoundError):
                    total += os.path.getsize(os.path.join(directory, name))
    return total


def damage_wal(node, frame):
    """Flips a byte in the page of that frame of the newest segment."""
    segment = max((node.data_dir / "wal").glob("wal.*"))
    data = bytearray(segment.read_bytes())
    salt = data[24:32]
    starts = range(WAL_HEADER_BYTES, len(data), WAL_FRAME_BYTES)
    frames = [start for start in starts if data[start + 8 : start + 16] == salt]
    assert len(frames) > 4
    data[frames[frame] + WAL_FRAME_BYTES - 10] ^= 0xFF
    segment.write_bytes(data)


@pytest.mark.parametrize("devices", [64, 1], ids=["all shards busy", "other shards idle"])
def test_the_log_stays_capped_and_a_follower_behind_it_returns_by_snapshot(new_cluster, devices):
    flags = ["--wal-segment-size", str(SEGMENT), "--log-retention-size", str(CAP)]
    cluster = new_cluster(node_flags=flags)
    cluster.start()
    follower, *others = cluster.nodes
    load = Load(cluster)
    load.write()
    follower.stop()
    # Every shard now has a record that the follower lacks.
    load.write()

    bulk = Bulk(devices)
    # Beside the sealed log: the open segment and what is allocated ahead in it, one that is being
    # sealed, and the spare.
    allowed = CAP + 3 * (SEGMENT + 4 * MIB)
    for _ in range(WRITTEN // CAP):
        bulk.write(cluster.coordinator, CAP)
        cluster.wait_until(lambda: max(map(log_bytes, others)) <= allowed, "the log is capped")

    cluster.start()
    assert follower.metric("varve_snapshots_installed_total") > 0
    load.check_held_by(follower)
    bulk.check(cluster.coordinator, "--allow-stale")


def test_a_follower_within_the_log_returns_without_a_snapshot(new_cluster):
    cluster = new_cluster(node_flags=["--wal-segment-size", "256KiB"])
    cluster.start()
    follower = cluster.nodes[0]
    load, bulk = Load(cluster), Bulk(devices=64)
    load.write()
    follower.stop()
    bulk.write(cluster.coordinator, 4 * MIB)
    # A restart leaves the leaders only their files to send from.
    kill(*cluster.nodes)
    assert any((cluster.nodes[1].data_dir / "log").rglob("*.sst"))
    cluster.start()
    assert follower.metric("varve_snapshots_installed_total") == 0
    load.check_held_by(follower)
    bulk.check(cluster.coordinator, "--allow-stale")


def test_nothing_is_lost_when_every_disk_is_wiped_in_turn(cluster, load):
    cluster.coordinator.run("flush", "--seal")
    with load.running():
        for node in cluster.nodes:
            node.wipe()
            cluster.start()
    assert len(cluster.status()["nodes"]) == 3
    load.check_held_by(cluster.nodes[0])


def test_a_lost_nodes_replicas_are_rebuilt_on_the_others(new_cluster):
    cluster = new_cluster(nodes=4, coordinator_flags=["--rebuild-after", "1s"])
    shards = cluster.start()["shards"]
    load = Load(cluster)
    with load.running():
        cluster.nodes[0].wipe()
        cluster.settle()
    assert [cluster.status_of(node)["replicas"] for node in cluster.nodes[1:]] == [shards] * 3
    load.check_held_by(cluster.nodes[1])


@pytest.mark.parametrize("others_restart", [False, True], ids=["alone", "with the others"])
def test_an_older_copy_of_a_directory_loses_nothing(cluster, load, tmp_path, others_restart):
    node = cluster.nodes[0]
    node.stop()
    shutil.copytree(node.data_dir, tmp_path / "copy")
    cluster.start()
    load.write(10)
    assert cluster.status_of(node)["leads"] > 0

    # etcd still says that it leads and is in sync, and it is the first one back.
    kill(*cluster.nodes if others_restart else [node])
    shutil.rmtree(node.data_dir)
    shutil.move(tmp_path / "copy", node.data_dir)
    node.start()
    cluster.start()
    load.check()
    load.write()
    load.check_held_by(node)


@pytest.mark.parametrize("frame", [2, -1], ids=["early", "in the last commit"])
def test_a_damaged_log_is_repaired_from_a_peer(cluster, load, frame):
    node = cluster.nodes[0]
    kill(*cluster.nodes)
    damage_wal(node, frame)
    node.start()
    cluster.start()
    assert "wal.0" in node.log()
    load.check()
    load.write()
    # The repair lasts.
    node.kill()
    cluster.start()
    load.check_held_by(node)


def test_a_shard_without_an_in_sync_replica_stays_down_until_its_loss_is_accepted(cluster, load):
    behind, *ahead = cluster.nodes
    coordinator = cluster.coordinator
    Load(cluster, "marker").write()
    behind.stop()
    Load(cluster, "marker").write(3)
    for node in ahead:
        node.pause()
    for node in ahead:
        node.wipe()
    for node in cluster.nodes:
        node.start()

    def advised(status):
        return sum(node["up"] for node in status["nodes"]) == 3 and "accept-loss" in str(status)

    assert not cluster.await_status(advised, "the status names the way out")["healthy"]
    coordinator.run("query", load.table, *NO_RETRY, status=1)
    assert coordinator.run("accept-loss", "--all", status=None).status != 0
    assert advised(cluster.status())

    coordinator.run("accept-loss", "--all", "--yes")
    cluster.settle()
    assert {time for time, _, _ in coordinator.query("marker")} == {"0"}
    load.write()
    load.check_held_by(ahead[0])


def test_loss_is_not_accepted_for_a_shard_that_has_none(cluster, load):
    assert "shard 0" in cluster.coordinator.run("accept-loss", "0", "--yes", status=1).stderr
    load.check()
