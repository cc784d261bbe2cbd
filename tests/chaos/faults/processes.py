"""Processes that are killed, paused, or told the wrong time."""

import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from chaos.faults.round import Fault, Round, Turn
from chaos.testbed import Testbed
from support.cluster import Coordinator, Node, VarveProcess
from support.daemon import Daemon, kill
from support.etcd import EtcdMember

HOUR = 3600
JUMPS = {"an hour": HOUR, "a day": 24 * HOUR, "a year": 365 * 24 * HOUR}


def freeze(bed: Testbed, process: Daemon) -> None:
    """Sends SIGSTOP, and returns once every thread has stopped."""

    def stopped() -> bool:
        try:
            stats = [path.read_text() for path in Path(f"/proc/{process.pid}/task").glob("*/stat")]
        except (FileNotFoundError, ProcessLookupError):
            return False
        return all(stat.rpartition(") ")[2].startswith("T") for stat in stats)

    process.pause()
    bed.wait_until(stopped, f"{process.name} has stopped")


def _pause(round: Round, process: Daemon) -> None:
    freeze(round.bed, process)
    round.cures.append(lambda: process.started and process.resume())


def _etcd_victim(round: Round) -> EtcdMember:
    """The leader, unless other faults may keep us from asking who that is."""
    etcd = round.bed.etcd
    return round.take([etcd.leader()] if round.alone else etcd.members)


def _coordinator_victim(round: Round) -> Coordinator:
    """Likewise the one that runs the controller."""
    coordinators = round.bed.coordinators
    if round.alone:
        leading = [each for each in coordinators if each.metric("varve_controller_leading")]
        coordinators = leading or coordinators
    return round.take(coordinators)


def _await_other_controller(round: Round, old: Coordinator) -> None:
    others = [each for each in round.bed.coordinators if each is not old]
    round.await_if_alone(
        lambda: any(each.metric("varve_controller_leading") for each in others),
        "another coordinator runs the controller",
    )


def _await_other_etcd_leader(round: Round, old: EtcdMember) -> None:
    def leads(member: EtcdMember) -> bool:
        status = member.call("maintenance/status")
        return bool(status.get("leader") == status["header"]["member_id"])

    others = [each for each in round.bed.etcd.members if each is not old]
    round.await_if_alone(lambda: any(map(leads, others)), "etcd has another leader")


def kill_leader(round: Round) -> str:
    node = round.take(round.leaders())
    node.kill()
    round.expect_new_epochs(node)
    round.expect_takeover(node)
    return f"{node.name}, which led {round.shards_led_by(node)}"


def restart_leader(round: Round) -> str:
    """It is back before its lease has ended."""
    node = round.take(round.leaders())
    node.kill()
    node.launch()
    round.expect_new_epochs(node)
    return f"{node.name}, which led {round.shards_led_by(node)}"


def _seal_times(node: Node) -> list[float]:
    times = []
    for path in node.data_dir.glob("log/*/*.sst"):
        with suppress(FileNotFoundError):
            times.append(path.stat().st_mtime)
    return times


def kill_for_long(round: Round) -> str:
    """Until the others have trimmed their logs past all that it has."""
    bed = round.bed
    node = round.take(round.leaders())
    peers = [peer for peer in bed.nodes if peer is not node]
    node.kill()
    round.await_work()
    missed = time.time()
    bed.wait_until(
        lambda: all(max(_seal_times(peer), default=0) > missed for peer in peers),
        f"the records that {node.name} lacks are sealed",
    )
    sealed = time.time()
    bed.wait_until(
        lambda: all(min(_seal_times(peer), default=0) > sealed for peer in peers),
        f"the records that {node.name} lacks are trimmed",
    )
    round.effects.append(
        (f"{node.name} got a snapshot", lambda _: node.metric("varve_snapshots_installed_total"))
    )
    return node.name


def kill_two_nodes(round: Round) -> str:
    nodes = [round.take(round.leaders()), round.take(round.bed.nodes)]
    kill(*nodes)
    round.expect_new_epochs(nodes[0])
    return " and ".join(node.name for node in nodes)


def kill_coordinator(round: Round) -> str:
    coordinator = _coordinator_victim(round)
    coordinator.kill()
    _await_other_controller(round, coordinator)
    return coordinator.name


def kill_etcd_member(round: Round) -> str:
    member = _etcd_victim(round)
    member.kill()
    _await_other_etcd_leader(round, member)
    return member.name


def kill_etcd(round: Round) -> str:
    """Reads and writes go on without it."""
    round.bed.etcd.kill()
    round.await_if_alone(
        lambda: not any(each.metric("varve_shard_map_current") for each in round.bed.coordinators),
        "the coordinators miss etcd",
    )
    if round.alone:
        round.await_work()
    return "all three members"


def kill_everything(round: Round) -> str:
    kill(*round.bed.cluster.processes)
    for node in round.leaders():
        round.expect_new_epochs(node)
    return "nodes, coordinators and etcd"


def pause_leader(round: Round) -> str:
    node = round.take(round.leaders())
    _pause(round, node)
    round.expect_takeover(node)
    return f"{node.name}, which led {round.shards_led_by(node)}"


def pause_coordinator(round: Round) -> str:
    coordinator = _coordinator_victim(round)
    _pause(round, coordinator)
    _await_other_controller(round, coordinator)
    return coordinator.name


def pause_etcd_member(round: Round) -> str:
    member = _etcd_victim(round)
    _pause(round, member)
    _await_other_etcd_leader(round, member)
    return member.name


def _jump(round: Round, server: VarveProcess, direction: int) -> str:
    controls = round.bed.controls[server.name]
    reads = controls.shifted_clock_reads
    length = round.random.choice(list(JUMPS))
    controls.shift_clock(direction * JUMPS[length])
    round.bed.wait_until(
        lambda: controls.shifted_clock_reads > reads, f"{server.name} has read the wrong time"
    )
    return f"{server.name} {length} {'ahead' if direction > 0 else 'behind'}"


def clock_jump(round: Round) -> str:
    """Alone, it goes one way and then the other. The cure is a jump back to the right time."""
    servers = [round.take(round.leaders()), round.take(round.bed.coordinators)]
    directions = [round.random.choice([1, -1]) for _ in servers]
    for server in servers:
        round.cures.append(partial(round.bed.controls[server.name].shift_clock, 0))
    jumps = [_jump(round, *each) for each in zip(servers, directions, strict=True)]
    if round.alone:
        round.await_work()
        jumps += [
            _jump(round, server, -way) for server, way in zip(servers, directions, strict=True)
        ]
        round.await_work()
    return ", ".join(jumps)


FAULTS = [
    Fault(kill_leader),
    Fault(restart_leader),
    Fault(kill_for_long, Turn.FIRST),
    Fault(kill_two_nodes),
    Fault(kill_coordinator),
    Fault(kill_etcd_member),
    Fault(kill_etcd),
    Fault(kill_everything, Turn.LAST),
    Fault(pause_leader),
    Fault(pause_coordinator),
    Fault(pause_etcd_member),
    Fault(clock_jump),
]
