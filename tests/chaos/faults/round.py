"""One or more faults that overlap, from a settled cluster to a settled cluster."""

import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple, TypeVar

from chaos.client import Message
from chaos.testbed import Testbed
from chaos.workload import Workload
from support.cluster import Node
from support.daemon import Daemon

Process = TypeVar("Process", bound=Daemon)


class Turn(enum.IntEnum):
    """When a fault comes in its round."""

    # It needs a sound cluster, or harms a disk. A round has at most one.
    FIRST = 0
    ANY = 1
    # It kills every node. A round has at most one.
    LAST = 2


class NoVictimError(Exception):
    """The round's earlier faults have taken every process that this one could strike."""


@dataclass
class Round:
    bed: Testbed
    random: Random
    # As it was when the round began.
    status: Message
    # Whether the round has only one fault, whose every effect can then be awaited.
    alone: bool
    workload: Workload
    # The least that the faults stay in force once they are all in, in seconds.
    linger: float = 1
    # What undoes the faults, to be called last to first. Dead processes are started after that.
    cures: list[Callable[[], object]] = field(default_factory=list)
    # What the status must show once the cluster has settled again.
    effects: list[tuple[str, Callable[[Message], object]]] = field(default_factory=list)
    # What is left to do then.
    sequels: list[Callable[[], object]] = field(default_factory=list)
    _taken: set[str] = field(default_factory=set)

    def take(self, candidates: Sequence[Process]) -> Process:
        """One that is running, and that no other fault of this round then takes."""
        free = [each for each in candidates if each.started and each.name not in self._taken]
        if not free:
            raise NoVictimError
        victim = self.random.choice(free)
        self._taken.add(victim.name)
        return victim

    def await_work(self) -> None:
        self.workload.await_work(self.bed.wait_until)

    def await_if_alone(self, condition: Callable[[], object], what: str) -> None:
        """Waits for an effect that another fault could prevent or hide."""
        if self.alone:
            self.bed.wait_until(condition, what)

    def leaders(self) -> list[Node]:
        return [node for node in self.bed.nodes if self.shards_led_by(node)]

    def shards_led_by(self, node: Node) -> list[int]:
        ids = {each.id for each in self.status.nodes if each.address == node.address}
        return [shard.id for shard in self.status.shard_states if shard.leader in ids]

    def entry_of(self, node: Node, status: Message) -> Message:
        return next(each for each in status.nodes if each.up and each.address == node.address)

    def expect_new_epochs(self, node: Node) -> None:
        self.effects.append(
            (f"{node.name}'s shards have new epochs", lambda s: self._has_new_epochs(node, s))
        )

    def expect_takeover(self, node: Node, client: int = 0) -> None:
        """If this fault is alone, waits until others lead the node's shards, by that client."""
        self.await_if_alone(
            lambda: self._has_new_epochs(node, self.bed.clients[client].status(timeout=10)),
            f"others lead the shards of {node.name}",
        )

    def _has_new_epochs(self, node: Node, status: Message) -> bool:
        return bool(status.shard_states) and all(
            status.shard_states[shard].epoch > self.status.shard_states[shard].epoch
            for shard in self.shards_led_by(node)
        )


class Fault(NamedTuple):
    inject: Callable[[Round], str]
    turn: Turn = Turn.ANY

    @property
    def name(self) -> str:
        return self.inject.__name__.replace("_", "-")
