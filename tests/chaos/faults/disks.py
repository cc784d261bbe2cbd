"""Disks that are full, fail, lose power, or are wiped or put back from an old copy."""

import time
from collections.abc import Sequence

from chaos.faults.processes import freeze
from chaos.faults.round import Fault, Round, Turn
from chaos.testbed import REPLICAS
from support.cluster import Node
from support.daemon import kill

# Long enough for a node that does not wait for its syncs to acknowledge several writes.
HANG_SECONDS = 1.2


def _run_out_of_room(round: Round, switch: str) -> str:
    """The node is not restarted."""
    node = round.take(round.leaders())
    controls = round.bed.controls[node.name]
    refused = controls.refused_writes
    setattr(controls, switch, True)
    round.cures.append(lambda: setattr(controls, switch, False))
    round.bed.wait_until(lambda: controls.refused_writes > refused, "a write has found no room")
    round.expect_takeover(node)
    if round.alone:
        round.await_work()
    return node.name


def full_disk(round: Round) -> str:
    return _run_out_of_room(round, "disk_is_full")


def full_copy_on_write_disk(round: Round) -> str:
    return _run_out_of_room(round, "writes_find_no_room")


def sync_errors(round: Round) -> str:
    """The disk then works for a moment before the restart, in case the node tries again."""
    node = round.take(round.leaders())
    controls = round.bed.controls[node.name]
    failed = controls.failed_syncs
    controls.syncs_fail = True
    round.bed.wait_until(lambda: controls.failed_syncs > failed, "a sync has failed")
    time.sleep(round.random.choice([0, 0.3, 1.5]))
    controls.syncs_fail = False
    round.cures.append(node.kill)
    round.expect_new_epochs(node)
    return f"{node.name}, {controls.failed_syncs - failed} of them"


def stalled_syncs(round: Round) -> str:
    node = round.take(round.leaders())
    _hang_syncs(round, [node], must_catch=True)
    round.cures.append(lambda: setattr(round.bed.controls[node.name], "syncs_hang", False))
    round.expect_takeover(node)
    return node.name


def _hang_syncs(round: Round, nodes: Sequence[Node], must_catch: bool) -> None:
    """One node after another, so that some have synced what others have not."""
    controls = [round.bed.controls[node.name] for node in nodes]
    hung = sum(each.hung_syncs for each in controls)
    for each in round.random.sample(controls, len(controls)):
        each.syncs_hang = True
        time.sleep(round.random.uniform(0, 0.02))
    if must_catch:
        round.bed.wait_until(lambda: sum(c.hung_syncs for c in controls) > hung, "a sync hangs")


def _cut_power(round: Round, nodes: Sequence[Node], torn: bool) -> str:
    """Syncs hang first, so that there is something to lose, unless other faults stop all writes."""
    bed = round.bed
    _hang_syncs(round, nodes, must_catch=round.alone)
    time.sleep(HANG_SECONDS)
    kill(*nodes)
    changed = 0
    for node in nodes:
        bed.controls[node.name].syncs_hang = False
        changed += bed.disks[node.name].lose_power(round.random if torn else None)
        round.expect_new_epochs(node)
    assert changed or not round.alone, "the power loss discarded nothing"
    return f"{', '.join(node.name for node in nodes)}; {changed} files lost unsynced changes"


def power_loss_on_leader(round: Round) -> str:
    return _cut_power(round, [round.take(round.leaders())], torn=round.random.random() < 0.5)


def power_loss(round: Round) -> str:
    return _cut_power(round, round.bed.nodes, torn=False)


def torn_power_loss(round: Round) -> str:
    return _cut_power(round, round.bed.nodes, torn=True)


def wipe(round: Round) -> str:
    node = round.random.choice(round.leaders())
    old_id = round.entry_of(node, round.status).id
    node.kill()
    round.bed.disks[node.name].replace({})
    node.launch()
    round.effects.append(
        (f"{node.name} has a new ID", lambda status: round.entry_of(node, status).id != old_id)
    )
    return node.name


def wipe_in_rolling_restart(round: Round) -> str:
    """Like Kubernetes, it takes the next node as soon as the last one's /readyz says 200."""
    bed = round.bed
    wiped = round.random.choice(round.leaders())
    old_id = round.entry_of(wiped, round.status).id
    order = [wiped, *round.random.sample([node for node in bed.nodes if node is not wiped], 2)]
    for node in order:
        node.stop()
        if node is wiped:
            bed.disks[node.name].replace({})
        node.launch()
        bed.wait_until(node.is_ready, f"{node.name} is ready")
        status = bed.wait_until(lambda: bed.clients[0].status(timeout=10), "there is a status")
        for shard in status.shard_states:
            copies = sum(each.in_sync and each.node != old_id for each in shard.replicas)
            rebuilt = copies >= REPLICAS or all(each.node != old_id for each in shard.replicas)
            assert rebuilt, f"{node.name} is ready, but shard {shard.id} has not been rebuilt"
    return f"{', '.join(node.name for node in order)}, of which the first was wiped"


def roll_back(round: Round) -> str:
    """A copy taken since the node's last start is safe only while its peers are up."""
    bed = round.bed
    node = round.random.choice(round.leaders())
    disk = bed.disks[node.name]
    same_start = round.alone and round.random.random() < 0.5
    if same_start:
        freeze(bed, node)
        copy = disk.contents()
        node.resume()
    else:
        node.kill()
        copy = disk.contents()
        node.launch()
    bed.settle()
    round.await_work()
    node.kill()
    assert disk.contents() != copy, f"the copy of {node.name} is not out of date"
    disk.replace(copy)
    node.launch()
    round.expect_new_epochs(node)
    return f"{node.name}, to a copy from {'this' if same_start else 'an earlier'} start"


FAULTS = [
    Fault(full_disk, Turn.FIRST),
    Fault(full_copy_on_write_disk, Turn.FIRST),
    Fault(sync_errors, Turn.FIRST),
    Fault(stalled_syncs, Turn.FIRST),
    Fault(power_loss_on_leader),
    Fault(power_loss, Turn.LAST),
    Fault(torn_power_loss, Turn.LAST),
    Fault(wipe, Turn.FIRST),
    Fault(wipe_in_rolling_restart, Turn.FIRST),
    Fault(roll_back, Turn.FIRST),
]
