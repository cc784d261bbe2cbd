"""Nodes whose disks fill up."""

import pytest

from support.faulty_disk import FULL_SWITCHES, FaultyDisk
from support.load import Load, Outcome


@pytest.fixture
def cluster(new_cluster):
    return new_cluster(node_flags=["--wal-segment-size", "1MiB"])


@pytest.fixture
def disks(cluster):
    """The switches of each node's disk. The cluster is running."""
    controls = []
    for node in cluster.nodes:
        disk = FaultyDisk(node.data_dir, cluster.root / "shims" / node.name)
        node.wrapper = ["env", *(f"{name}={value}" for name, value in disk.env.items())]
        controls.append(disk.controls)
    cluster.start()
    return controls


def elections(cluster):
    return sum(node.metric("varve_elections_total") for node in cluster.nodes)


@pytest.mark.parametrize("switch", FULL_SWITCHES)
def test_a_full_leader_hands_over_and_leads_again_once_it_has_room(cluster, disks, switch):
    full, load = cluster.nodes[0], Load(cluster)
    load.write()
    led, before = full.metric("varve_shards_led"), elections(cluster)
    setattr(disks[0], switch, True)

    def has_handed_over():
        load.write()
        return full.metric("varve_shards_led") == 0 and not full.is_ready()

    cluster.wait_until(has_handed_over, "the full node leads nothing and is out of sync")
    load.write(20)
    load.check()
    assert elections(cluster) == before + led

    setattr(disks[0], switch, False)
    cluster.settle()
    assert cluster.status_of(full)["leads"] == led
    load.check_held_by(full)


@pytest.mark.parametrize("switch", FULL_SWITCHES)
def test_with_every_disk_full_reads_go_on_and_leaders_stay(cluster, disks, switch):
    load = Load(cluster)
    load.write()
    for disk in disks:
        setattr(disk, switch, True)
    cluster.wait_until(lambda: load.attempt() is not Outcome.ACKNOWLEDGED, "a write fails")
    before = elections(cluster)
    for _ in range(3):
        load.check()
    assert elections(cluster) == before

    for disk in disks:
        setattr(disk, switch, False)
    load.await_acknowledged()
    cluster.settle()
    load.check_held_by(cluster.nodes[0])
