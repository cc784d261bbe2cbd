"""One chaos run: starts a cluster and its clients, plays rounds of faults, and reads the end."""

import itertools
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from random import Random

from chaos.client import Message
from chaos.faults.round import Fault, NoVictimError, Round
from chaos.history import History, Point, Replica, Selection, Values
from chaos.testbed import REPLICAS, SHARDS, Testbed
from chaos.workload import Workload
from support.daemon import kill

# What must have happened at least once by the end, or the checks had nothing to judge.
REQUIRED = (
    *("deletes by device", "deletes by tag", "deletes by time"),
    *("invalid writes refused", "writes sent again", "stale reads", "feed changes"),
    *("flush jobs", "seal jobs", "compact jobs", "seal_log jobs"),
)
DEVICES_PER_READ = 200


class Run:
    """play() raises AssertionError if the cluster does not recover, or a fault has no effect."""

    def __init__(self, bed: Testbed, seed: int) -> None:
        self.history = History(SHARDS)
        self.faults: Counter[str] = Counter()
        self._bed = bed
        self._seed = seed
        self._origin = time.monotonic_ns()
        self._workload = Workload(self.history, bed.clients, seed, self._now)
        bed.watchers.append(self._workload.check_running)
        bed.on_delay = lambda what: self.tell(f"    {what}")

    def play(self, rounds: Iterable[Sequence[Fault]], seconds: float | None) -> None:
        """Begins no round after so many seconds."""
        try:
            self._begin()
            for number, faults in enumerate(rounds, 1):
                self._play_round(number, faults)
                if seconds is not None and self._now() >= seconds * 1e9:
                    break
            self._end()
        finally:
            self._bed.close()
            self._workload.abandon()

    def totals(self) -> Counter[str]:
        return self._workload.counts() + self._bed.activity()

    def tell(self, event: str) -> None:
        """Adds a line to the timeline, by the clock of the history."""
        print(f"{self._now() / 1e9:8.1f} s  {time.strftime('%H:%M:%S')}  {event}", flush=True)

    def _now(self) -> int:
        return time.monotonic_ns() - self._origin

    def _begin(self) -> None:
        bed, workload = self._bed, self._workload
        bed.launch()
        bed.settle()
        workload.subscribe()
        bed.wait_until(lambda: workload.subscriber.has_begun, "the subscriber has a cursor")
        bed.wait_until(workload.create_table, "the first write is acknowledged")
        workload.start()
        workload.await_work(bed.wait_until)
        self.tell(f"{len(bed.nodes)} nodes, 2 coordinators and 3 etcd members are under load")

    def _play_round(self, number: int, faults: Sequence[Fault]) -> None:
        bed, random = self._bed, Random(f"{self._seed} round {number}")
        round = Round(bed, random, bed.settle(), len(faults) == 1, self._workload)
        bed.sample_activity()
        self.tell(f"round {number}: {' + '.join(fault.name for fault in faults)}")
        for fault in faults:
            try:
                self.tell(f"  {fault.name}: {fault.inject(round)}")
                self.faults[fault.name] += 1
            except NoVictimError:
                assert not round.alone, f"{fault.name} found nothing to strike"
                self.tell(f"  {fault.name}: left out, as the other faults took its victims")
            time.sleep(random.uniform(0, 1))
        # Mixed faults are given time to be noticed. Those that come alone have waited for that.
        time.sleep(round.linger + random.uniform(0, 1 if round.alone else 5))

        for cure in reversed(round.cures):
            cure()
        bed.launch()
        self.tell("  healed")
        status = bed.settle()
        for effect, shows in round.effects:
            assert shows(status), f"a fault had no effect: it is not so that {effect}"
        bed.sample_activity()
        for sequel in round.sequels:
            sequel()
        round.await_work()
        self.tell(f"  recovered; {len(self.history.writes)} writes so far")

    def _end(self) -> None:
        bed, workload = self._bed, self._workload
        bed.wait_until(
            lambda: bed.clients[0].call("Flush", "FlushResponse", timeout=60, seal=True),
            "the tables are sealed",
        )
        for what in REQUIRED:
            bed.wait_until(lambda what=what: self._has_happened(what), f"there are {what}")
        workload.stop()
        bed.wait_until(lambda: workload.has_stopped, "the clients have their last answers")
        # A write that timed out may still be on its way, but not once its coordinator is dead.
        kill(*bed.coordinators)
        bed.launch()
        status = self._fence()
        bed.wait_until(workload.read_everything, "the last read has succeeded")
        bed.wait_until(workload.subscriber.finish, "the subscriber has reached the end")
        scrub = bed.wait_until(
            lambda: bed.clients[0].call("Scrub", "ScrubResponse", timeout=60), "a scrub has run"
        )
        self._read_replicas(status)
        assert not scrub.damage, f"damage was left unrepaired: {scrub.damage}"
        self.tell(f"read {len(self.history.final or ())} points, then each replica alone")

    def _has_happened(self, what: str) -> bool:
        self._bed.sample_activity()
        return self.totals()[what] > 0

    def _fence(self) -> Message:
        """Puts the whole history, and the word that it is committed, on every replica's disk.

        That word travels in later records, so each shard gets two more, of another table.
        """
        bed = self._bed
        names = (f"fence-{number}" for number in range(100 * SHARDS))
        points = [Point(name, 0) for name in {self.history.shard_of(n): n for n in names}.values()]
        values = itertools.count(1)

        def fenced() -> Message | None:
            before = bed.settle()
            for _ in range(2):
                bed.clients[0].write(points, next(values), timeout=10, table="fence")
            after = bed.settle()
            pairs = zip(before.shard_states, after.shard_states, strict=True)
            level = all(
                old.epoch == new.epoch and not any(replica.lag for replica in new.replicas)
                for old, new in pairs
            )
            return after if level else None

        return bed.wait_until(fenced, "every replica has the whole log")

    def _read_replicas(self, status: Message) -> None:
        """Runs one node at a time, so that no other can answer for it or repair it."""
        bed = self._bed
        devices = sorted({point.device for write in self.history.writes for point in write.points})
        kill(*bed.nodes)
        for node in bed.nodes:
            node.start()
            for shard in status.shard_states:
                if node in (bed.node_of(status, replica.node) for replica in shard.replicas):
                    held = [each for each in devices if self.history.shard_of(each) == shard.id]
                    self.history.replicas.append(Replica(node.name, shard.id, self._read(held)))
            node.kill()
        assert len(self.history.replicas) == REPLICAS * SHARDS, "a shard has too few replicas"

    def _read(self, devices: Sequence[str]) -> Values:
        values: Values = {}
        for first in range(0, len(devices), DEVICES_PER_READ):
            selection = Selection(tuple(devices[first : first + DEVICES_PER_READ]))
            # In a list, since an empty answer is an answer too.
            (part,) = self._bed.wait_until(
                lambda selection=selection: [self._bed.clients[0].read(selection, 30, stale=True)],
                "a replica has answered alone",
            )
            values |= part
        return values
