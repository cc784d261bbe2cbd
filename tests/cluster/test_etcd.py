"""etcd stops, fills up, loses a member, drops every lease or loses its data."""

import hashlib
import time

from support.daemon import kill
from support.load import Load


def test_reads_and_writes_to_existing_fields_go_on_without_etcd(cluster, load):
    with load.running():
        cluster.etcd.kill()
        # A new field needs etcd. By the time that this gives up, every lease is overdue.
        reply = cluster.coordinator.post("other,d=1 v=1i 5")
        assert reply.status == 503
        assert reply.headers["varve-write-outcome"] == "not-written"
        assert "etcd" in reply.text
        cluster.await_status(lambda status: "etcd" in str(status["problems"]), "etcd is missed")
        load.await_acknowledged(100)
        load.await_read()

        cluster.start()
        cluster.coordinator.write("other,d=1 v=1i 5")
        # Elections work again too.
        cluster.nodes[0].kill()
    load.check_no_failures()


def test_the_loss_of_one_etcd_member_of_three_stops_nothing(new_cluster):
    cluster = new_cluster(etcd_members=3)
    cluster.etcd.start()
    leader = cluster.etcd.leader()
    # Listed first, it is the one that everyone talks to.
    for server in cluster.servers:
        others = (member.url for member in cluster.etcd.members if member is not leader)
        server.etcd_urls = ",".join([leader.url, *others])
    cluster.start()
    load = Load(cluster)
    with load.running():
        leader.kill()
        cluster.wait_until(
            lambda: cluster.coordinator.post("other,d=1 v=1i 5").status == 204, "a field is added"
        )
        cluster.settle()
        cluster.nodes[0].kill()
    load.check_no_failures()


def test_revoking_every_lease_moves_no_data(new_cluster):
    # With a fourth node there is somewhere to move to.
    cluster = new_cluster(nodes=4)
    cluster.start()

    def moved():
        return (
            cluster.coordinator.metric("varve_moves_started_total"),
            [node.metric("varve_transfer_bytes_total") for node in cluster.nodes],
            [cluster.status_of(node)["replicas"] for node in cluster.nodes],
        )

    before = moved()
    load = Load(cluster)
    with load.running():
        leases = cluster.etcd.leases()
        assert len(leases) >= len(cluster.nodes)
        # Paused, so that none has its new lease before the last has lost its old one.
        for node in cluster.nodes:
            node.pause()
        for lease in leases:
            cluster.etcd.revoke(lease)
        for node in cluster.nodes:
            node.resume()
        cluster.wait_until(
            lambda: len(cluster.etcd.leases() - leases) >= len(leases), "all have new leases"
        )
        cluster.settle()
    assert moved() == before


def test_the_cluster_is_recovered_from_its_nodes_after_etcd_loses_its_data(cluster, load):
    cluster_id = cluster.status()["cluster_id"]
    cluster.coordinator.write('typed,d=1 n=1i,s="a" 5')
    cluster.coordinator.run("flush")
    cluster.coordinator.write("typed,d=1 late=true 6")
    # The one that is behind must not be taken for the truth.
    behind = cluster.nodes[0]
    behind.stop()
    load.write(5)
    kill(*cluster.servers)
    cluster.etcd.wipe()
    cluster.etcd.start()

    behind.launch()
    assert behind.wait() == 1
    assert "--recover" in behind.log()

    behind.start("--recover")
    cluster.coordinators[0].start()
    for node in cluster.nodes[1:]:
        node.start("--recover")
    assert cluster.start()["cluster_id"] == cluster_id
    load.check()
    assert cluster.coordinator.query("typed", "--fields", "n,s,late") == [
        ["5", "d=1", "1", "a", ""],
        ["6", "d=1", "", "", "true"],
    ]
    assert cluster.coordinator.post("typed,d=2 s=1 7").status == 400

    behind.stop()
    cluster.start()
    load.write(5)
    load.check_held_by(behind)


def test_tables_keep_their_settings_after_etcd_loses_its_data(cluster):
    run = cluster.coordinator.run
    flags = ["--field", "v=double", "--similar", "v=16", "--tsfile-version", "4"]
    run("table", "create", "tuned", *flags, "--retention", "1d")
    run("table", "create", "unused", "--retention", "7d")
    run("table", "create", "dropped", "--retention", "7d")
    cluster.coordinator.write(f"tuned,d=1 v=1 {time.time_ns() - 3600 * 10**9}")
    # This node's copy of the settings is out of date, and would delete wanted points.
    behind = cluster.nodes[0]
    behind.stop()
    run("table", "alter", "tuned", "--retention", "90d")
    run("table", "drop", "dropped")
    cluster.coordinator.write(f"tuned,d=1 v=2 {time.time_ns() - 50 * 86400 * 10**9}")

    def described():
        return run("table", "list").stdout + run("table", "show", "tuned").stdout

    before = described()
    assert "90d" in before and "7d" in before and "dropped" not in before
    # A second loss shows that what was recovered is saved again.
    for _ in range(2):
        for server in cluster.servers:
            if server.started:
                server.stop()
        cluster.etcd.wipe()
        cluster.etcd.start()
        for node in cluster.nodes:
            node.start("--recover")
        cluster.start()
        assert described() == before
        assert [row[2] for row in cluster.coordinator.query("tuned")] == ["2", "1"]


def test_etcd_grows_with_the_fields_of_a_table_and_not_with_their_square(cluster):
    # These names share no prefix, which would make them cheaper to store.
    names = ["f" + hashlib.sha256(b"%d" % i).hexdigest()[:46] for i in range(2000)]
    for number, name in enumerate(names):
        cluster.coordinators[number % 2].write(f"wide,d=1 {name}=1 {number}")
    size = int(cluster.etcd.members[0].call("maintenance/status")["dbSize"])
    print(f"etcd takes {size / 2**20:.1f} MiB")
    assert size < 8 << 20
    for coordinator in cluster.coordinators:
        shown = coordinator.run("table", "show", "wide", "--format", "csv").rows()[1:]
        assert [name for name, _ in shown] == names


def test_an_etcd_that_refuses_writes_is_a_problem_and_a_metric(new_cluster):
    cluster = new_cluster()
    cluster.etcd.flags = [f"--quota-backend-bytes={16 << 20}"]
    cluster.start()
    load, coordinator = Load(cluster), cluster.coordinator
    load.write()
    assert coordinator.metric("varve_etcd_writable") == 1

    cluster.etcd.fill()
    status = cluster.status()
    assert not status["healthy"]
    assert "etcd does not take writes" in str(status["problems"])
    assert "over its quota" in str(status["problems"])
    cluster.wait_until(lambda: coordinator.metric("varve_etcd_writable") == 0, "the metric falls")
    assert coordinator.metric("varve_etcd_size_bytes") > 8 << 20
    load.write()
    assert coordinator.post("other,d=1 v=1i 5").status == 503

    cluster.wait_until(cluster.etcd.try_to_make_room, "etcd has room")
    cluster.settle()
    coordinator.write("other,d=1 v=1i 5")
    cluster.wait_until(lambda: coordinator.metric("varve_etcd_writable") == 1, "the metric rises")
