"""An etcd that is full or slow."""

import threading
import time
from contextlib import suppress
from random import Random

from chaos.faults.round import Fault, NoVictimError, Round, Turn
from support.etcd import EtcdMember

# The longest stall is longer than a node's lease.
STALL_SECONDS = (0.3, 0.3, 0.6, 1.2, 2.4)


def full_etcd(round: Round) -> str:
    """Reads and writes go on, but no lease is granted and no leader can change."""
    bed = round.bed
    bed.etcd.fill()

    def make_room() -> None:
        # This cure comes last, so only members that were killed are still missing.
        bed.etcd.launch()
        bed.wait_until(bed.etcd.try_to_make_room, "etcd is compacted, defragmented and disarmed")

    round.cures.append(make_room)
    if round.alone:
        round.await_work()
    return "its NOSPACE alarm is raised"


def _stall_repeatedly(members: list[EtcdMember], random: Random, cured: threading.Event) -> None:
    while not cured.is_set():
        for signal, seconds in ("pause", random.choice(STALL_SECONDS)), ("resume", 0.05):
            for member in members:
                # Another fault may have killed it.
                with suppress(AssertionError):
                    getattr(member, signal)()
            cured.wait(seconds)


def slow_etcd(round: Round) -> str:
    """The members run only in short bursts, as on a disk that stalls or a starved machine."""
    members = [round.take(round.bed.etcd.members)]
    with suppress(NoVictimError):
        while True:
            members.append(round.take(round.bed.etcd.members))
    cured = threading.Event()
    arguments = (members, Random(round.random.random()), cured)
    staller = threading.Thread(target=_stall_repeatedly, args=arguments, daemon=True)
    staller.start()
    round.cures += [staller.join, cured.set]
    round.linger = max(round.linger, 4)

    def answers_late() -> bool:
        asked = time.monotonic()
        members[0].call("maintenance/status")
        return time.monotonic() - asked > min(STALL_SECONDS) / 2

    round.await_if_alone(answers_late, "etcd has kept a call waiting")
    return ", ".join(member.name for member in members)


FAULTS = [Fault(full_etcd, Turn.FIRST), Fault(slow_etcd)]
