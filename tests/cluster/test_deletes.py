"""Deletes and drops while part of a cluster is away."""

import time

from support.cluster import NO_RETRY
from support.relay import Relay


def test_a_follower_that_missed_a_delete_does_not_bring_the_points_back(new_cluster):
    cluster = new_cluster()
    # The first goes by the log, and the second by a snapshot.
    for log_flags in ([], ["--log-retention-size", "0"]):
        for node in cluster.nodes:
            node.kill()
            node.arguments += log_flags
        cluster.start()
        front = cluster.coordinator
        table = f"t{len(log_flags)}"
        front.write("".join(f"{table},d={d} v=1i {t}\n" for d in range(20) for t in range(1, 11)))
        front.run("flush", "--seal")
        absent = cluster.nodes[2]
        absent.kill()
        front.run("delete", table, "--from", "3", "--to", "8", "--epoch", "ns")

        def check(front=front, table=table):
            assert [int(row[0]) for row in front.query(table)] == [1, 2, 8, 9, 10] * 20

        check()
        for node in cluster.nodes[:2]:
            node.kill()
            node.start()
        check()
        front.run("flush", "--seal")
        cluster.start()
        assert (absent.metric("varve_snapshots_installed_total") > 0) == bool(log_flags)
        assert cluster.status_of(absent)["leads"] > 0
        check()
        front.run("flush", "--seal")
        check()
        cluster.kill_nodes_except(absent)
        assert len(front.query(table, "--allow-stale")) == 100


def test_a_coordinator_that_missed_a_drop_neither_writes_nor_reads_by_the_old_types(cluster):
    first, second = cluster.coordinators
    for stale_call in ("write", "query"):
        second.write(f"{stale_call} v=1i 1")
        second.pause()
        first.run("table", "drop", stale_call)
        first.write(f"{stale_call} v=2.5 2")
        second.resume()
        if stale_call == "write":
            cluster.wait_until(lambda: second.post("write v=3i 3").status == 204, "it is written")
            assert first.query("write") == [["2", "", "2.5"], ["3", "", "3"]]
        else:
            assert second.query("query", "--fields", "v") == [["2", "", "2.5"]]


def test_a_drop_that_was_cut_short_is_finished_unasked(cluster):
    front = cluster.coordinator
    front.write("".join(f"t,d={device} v=1i 1\n" for device in range(20)))
    front.run("flush")
    cluster.kill_nodes_except(cluster.nodes[0])
    failure = front.run("table", "drop", "t", "--retry-for", "3s", status=1)
    assert "t" not in front.run("table", "list", *NO_RETRY).stdout.split(), failure.stderr
    assert front.post("t v=1i").status == 503
    front.kill()
    cluster.start()
    cluster.wait_until(lambda: cluster.coordinator.post('t v="new" 2').status == 204, "it is gone")
    assert cluster.coordinator.query("t") == [["2", "", "new"]]


def test_a_coordinator_that_missed_a_longer_retention_gives_no_partial_answer(cluster):
    first = cluster.coordinator
    first.run("table", "create", "t", "--retention", "1h")
    relay = Relay(cluster.etcd.urls.removeprefix("http://"))
    cut_off = cluster.add_coordinator()
    cut_off.etcd_urls = f"http://{relay.address}"
    cut_off.start()
    cut_off.await_ready()
    cut_off.write("t v=1i")
    relay.connected = False
    first.run("table", "alter", "t", "--retention", "9h")
    first.write(f"t v=2i {time.time_ns() - 5 * 3600 * 10**9}")
    assert cut_off.run("query", "t", "--fields=v", *NO_RETRY, status=1).stdout == ""
    relay.connected = True
    assert [row[2] for row in cut_off.query("t", "--fields=v")] == ["2", "1"]
    relay.close()
