"""A cluster goes from the last release to today's, and back, one process at a time."""

import itertools
from contextlib import nullcontext

import fleet
import pytest
from deployment import Deployment

from support.cluster import Coordinator
from support.command import run
from support.daemon import wait_until
from support.load import Load
from support.statements import result


class Rollout:
    """Replaces the processes of a cluster of the last release, while `load` runs."""

    def __init__(self, cluster, varve) -> None:
        self.cluster = cluster
        self.varve = varve
        cluster.start()
        self.load = Load(cluster)
        self.target = Deployment(cluster)
        fleet.fill(self.target)
        self.contents = fleet.contents(self.target)
        self._steps = itertools.count()

    def replace(self, process, executable) -> None:
        """Waits only for /readyz, as Kubernetes does."""
        is_coordinator = isinstance(process, Coordinator)
        with self.load.avoiding(process) if is_coordinator else nullcontext():
            process.stop()
            process.executable = executable
            process.start()
            process.await_ready()
        self.change_schemas()
        self.load.await_acknowledged()

    def change_schemas(self) -> None:
        """Each coordinator must understand the new fields, tables and deletes of the other."""
        for writer, reader in itertools.permutations(self.cluster.coordinators):
            step = next(self._steps)
            fields = [f"{name}_{step}" for name in fleet.WIDE_FIELDS[:150]]
            values = ",".join(f"{field}={step}" for field in fields)
            writer.write(f"growing,d=1 {values} 1\nnew{step} v=1 1\nnew{step} v=2 2")
            assert reader.query("growing", "--fields", fields[-1]) == [["1", "d=1", str(step)]]
            writer.run("delete", f"new{step}", "--to=2", "--epoch=ns")
            assert [row[0] for row in reader.query(f"new{step}")] == ["2"]
            reader.run("table", "drop", f"new{step}")

    def check_contents(self) -> None:
        found = fleet.contents(self.target)
        assert {**found, "tables": None} == {**self.contents, "tables": None}

    def finish(self, status):
        """Asks the first coordinator, with today's command."""
        server = self.cluster.coordinator.address
        return run(self.varve, "upgrade", "finish", "--server", server, status=status).stderr


@pytest.fixture
def rollout(new_cluster, released, varve):
    return Rollout(new_cluster(coordinators=2, executable=released), varve)


@pytest.mark.parametrize("first", ["nodes", "coordinators"])
def test_no_request_fails_in_an_upgrade(first, rollout, varve, released):
    cluster = rollout.cluster
    order = cluster.servers if first == "nodes" else [*cluster.coordinators, *cluster.nodes]
    policy = "CREATE DATABASE kept WITH DURATION 1d"
    with rollout.load.running():
        for process in order[:-1]:
            rollout.replace(process, varve)
        # The last coordinator holds the election by now, which is how it is noticed.
        assert "0.1.0" in rollout.finish(status=1)
        rollout.check_contents()
        if first == "coordinators":
            assert "upgrade finish" in result(cluster.coordinator.http_address, policy)["error"]
        status = cluster.status()
        assert status["format_level"] == 1 and status["awaiting_upgrade"]
        behind = [node["address"] for node in status["nodes"] if node["version"] == "0.1.0"]
        assert behind == ([] if first == "nodes" else [order[-1].address])
        assert all(address in str(status["notes"]) for address in behind)

        rollout.replace(order[-1], varve)
        assert cluster.coordinator.metric("varve_upgrade_pending") == 1
        assert "from format level 1 to 2" in rollout.finish(status=0)
        rollout.change_schemas()
        wait_until(
            lambda: "error" not in result(cluster.coordinator.http_address, policy),
            "the coordinator allows policies",
        )
        rollout.replace(cluster.nodes[0], varve)
    rollout.load.check_no_failures()
    rollout.check_contents()
    status = cluster.settle()
    assert status["format_level"] == 2 and not status["awaiting_upgrade"]
    assert [each["version"] for each in status["nodes"] + status["coordinators"]] == ["0.2.0"] * 5
    assert "already" in rollout.finish(status=0)

    # Now the last release refuses the data, and leaves it whole.
    node = cluster.nodes[1]
    node.stop()
    node.executable = released
    node.launch()
    assert node.wait() == 1
    assert "version 2" in node.log()
    node.executable = varve
    cluster.start()
    rollout.load.check_held_by(node)


def test_no_request_fails_in_going_back_before_the_upgrade_is_finished(rollout, varve, released):
    cluster = rollout.cluster
    with rollout.load.running():
        for process in cluster.servers:
            rollout.replace(process, varve)
        # So that the last release must read files that today's has written.
        fleet.write_round(rollout.target, 3)
        cluster.coordinator.run("flush", "--seal")
        rollout.contents = fleet.contents(rollout.target)
        for process in reversed(cluster.servers):
            rollout.replace(process, released)
    rollout.load.check_no_failures()
    rollout.check_contents()
    cluster.settle()
    cluster.coordinator.run("scrub")


def test_a_new_cluster_needs_no_command(cluster):
    status = cluster.status()
    assert status["format_level"] == 2 and not status["awaiting_upgrade"]
    assert cluster.coordinator.metric("varve_upgrade_pending") == 0
