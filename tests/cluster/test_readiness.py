"""What a node's /readyz says, which is all that a rolling restart or an eviction goes by."""

from support import web
from support.load import Load
from support.memory import noise


def reason(node):
    return web.request(node.http_address, "/readyz").text


def all_ready(nodes):
    return all(node.is_ready() for node in nodes)


def test_a_wiped_node_is_ready_only_once_every_shard_is_rebuilt(new_cluster):
    cluster = new_cluster(node_flags=["--transfer-rate", "64KiB"])
    cluster.start()
    cluster.coordinator.write("".join(f'm,d={d} v="{noise(4096, d)}" 1\n' for d in range(64)))
    wiped, *others = cluster.nodes
    wiped.wipe()
    wiped.start()
    assert wiped.metric("varve_ready") == 0
    reasons = set()

    def is_ready():
        assert all_ready(others)
        reasons.add(reason(wiped))
        return "ready\n" in reasons

    cluster.wait_until(is_ready, "the wiped node is ready")
    assert wiped.metric("varve_replicas") == cluster.status()["shards"]
    assert any("a rebuild is due" in each for each in reasons)
    cluster.kill_nodes_except(wiped)
    assert len(cluster.coordinator.query("m", "--allow-stale")) == 64


def test_a_node_that_falls_out_of_sync_stops_being_ready(new_cluster):
    cluster = new_cluster(node_flags=["--transfer-rate", "1KiB"])
    cluster.start()
    slow, *others = cluster.nodes
    slow.pause()
    # Several times what a leader keeps in memory or has in flight, so the rest comes at that rate.
    for time in range(12):
        cluster.coordinator.write(f'm v="{noise(1 << 20, time)}" {time}')
    slow.resume()
    cluster.wait_until(lambda: "has not caught up" in reason(slow), "it says that it is behind")
    # If it still leads a shard when it wakes, it may drop a follower for a moment as silent.
    cluster.wait_until(lambda: all_ready(others), "the others are ready")
    assert slow.metric("varve_ready") == 0


def test_nodes_stay_ready_through_moves_a_drain_and_the_loss_of_a_peer_and_of_etcd(new_cluster):
    cluster = new_cluster()
    cluster.start()
    Load(cluster).write(5)
    new = cluster.add_node()
    new.start()
    new.await_ready()

    def await_while_ready(condition, what):
        def poll():
            assert all_ready(node for node in cluster.nodes if node.started)
            return condition()

        cluster.wait_until(poll, what)

    await_while_ready(lambda: cluster.status()["settled"], "replicas have moved to the new node")
    cluster.coordinator.run("drain", new.address)
    await_while_ready(lambda: new.metric("varve_replicas") == 0, "it is empty again")
    cluster.nodes[0].kill()
    await_while_ready(lambda: cluster.nodes[1].metric("varve_in_sync_replicas") == 2, "one is gone")
    cluster.etcd.kill()
    await_while_ready(
        lambda: "cannot use the cluster store" in cluster.nodes[1].log(), "etcd is missed"
    )
