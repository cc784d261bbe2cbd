"""Nodes that come and go. The round's other faults strike while replicas move."""

from chaos.faults.round import Fault, Round, Turn
from chaos.testbed import REPLICAS
from support.cluster import Node

MOST_NODES = REPLICAS + 2


def _add(round: Round) -> Node:
    node = round.bed.add_node()
    node.start()
    round.effects.append(
        (f"{node.name} holds replicas", lambda status: round.entry_of(node, status).replicas > 0)
    )
    return node


def _drain(round: Round, node: Node) -> None:
    bed = round.bed
    pid = node.pid

    def mark() -> None:
        bed.wait_until(
            lambda: bed.clients[0].call("Drain", "DrainResponse", timeout=5, node=node.address),
            f"{node.name} is marked for draining",
        )

    def retire() -> None:
        # The cluster may forget a drained node that stops, and then takes it back as a new one.
        if node.pid != pid:
            mark()
        held = round.entry_of(node, bed.settle()).replicas
        assert held == 0, f"{node.name} was drained, but holds {held} replicas"
        bed.retire(node)

    mark()
    # One that is cut off before it has seen the mark may lose it.
    led = len(round.shards_led_by(node))
    bed.wait_until(lambda: node.metric("varve_shards_led") < led, f"{node.name} hands over a shard")
    round.sequels.append(retire)


def add_node(round: Round) -> str:
    """A cluster that is large enough loses a node at the same time."""
    old = round.random.choice(round.leaders())
    new = _add(round)
    if len(round.bed.nodes) <= MOST_NODES:
        return new.name
    _drain(round, old)
    return f"{new.name}, in place of {old.name}"


def drain_node(round: Round) -> str:
    """One that is too small gains a node."""
    old = round.random.choice(round.leaders())
    heir = f", with {_add(round).name} in its place" if len(round.bed.nodes) == REPLICAS else ""
    _drain(round, old)
    return old.name + heir


FAULTS = [Fault(add_node, Turn.FIRST), Fault(drain_node, Turn.FIRST)]
