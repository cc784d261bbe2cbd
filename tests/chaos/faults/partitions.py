"""Hosts that cannot reach each other. Clients always reach every coordinator."""

from collections.abc import Sequence

from chaos.faults.round import Fault, Round
from chaos.network import Network
from support.daemon import Daemon

# For cuts that need not change a leader: longer than a lease, and than a follower may lag.
NOTICE_SECONDS = 4


def _network(round: Round) -> Network:
    assert round.bed.network, "a partition was planned without a network"
    return round.bed.network


def _names(processes: Sequence[Daemon]) -> list[str]:
    return [process.name for process in processes]


def _all_but(round: Round, *processes: Daemon) -> list[Daemon]:
    everything = [*round.bed.servers, *round.bed.etcd.members]
    return [process for process in everything if process not in processes]


def _hold(round: Round, *cuts: str) -> None:
    network = _network(round)
    for cut in cuts:
        round.cures.append(lambda cut=cut: network.mend(cut))
    round.bed.wait_until(lambda: any(map(network.dropped, cuts)), "a packet has been dropped")


def _separate(round: Round, these: Sequence[Daemon], those: Sequence[Daemon]) -> None:
    drop = _network(round).drop_packets
    _hold(round, drop(_names(these), _names(those)), drop(_names(those), _names(these)))


def isolate_leader(round: Round) -> str:
    """With a coordinator that goes on believing in it, and so asks it for reads and writes."""
    node, coordinator = round.take(round.leaders()), round.take(round.bed.coordinators)
    _separate(round, [node, coordinator], _all_but(round, node, coordinator))
    round.expect_takeover(node, client=1 - round.bed.coordinators.index(coordinator))
    return f"{node.name} and {coordinator.name} | the rest"


def split_cluster(round: Round) -> str:
    bed = round.bed
    side = [round.take(bed.nodes), round.take(bed.nodes), round.take(bed.coordinators)]
    side += round.random.sample(bed.etcd.members, round.random.randint(1, 2))
    _separate(round, side, _all_but(round, *side))
    round.linger = NOTICE_SECONDS
    return f"{', '.join(_names(side))} | the rest"


def cut_from_peers(round: Round) -> str:
    node = round.take(round.leaders())
    peers = [peer for peer in round.bed.nodes if peer is not node]
    _separate(round, [node], peers)
    round.expect_takeover(node)
    return f"{node.name} | the other nodes"


def cut_from_etcd(round: Round) -> str:
    node = round.take(round.leaders())
    _separate(round, [node], round.bed.etcd.members)
    round.expect_takeover(node)
    return f"{node.name} | etcd"


def one_way_packets(round: Round) -> str:
    """A leader that is heard but hears nothing, or the reverse."""
    node = round.take(round.leaders())
    ends = [[node.name], _names(_all_but(round, node))]
    mute = round.random.random() < 0.5
    _hold(round, _network(round).drop_packets(*(ends if mute else reversed(ends))))
    round.expect_takeover(node)
    return f"nothing {'from' if mute else 'to'} {node.name}"


def one_way_calls(round: Round) -> str:
    """TCP needs packets both ways. Here the connections made from one side keep working."""
    node = round.take(round.leaders())
    ends = [[node.name], _names(_all_but(round, node))]
    outgoing = round.random.random() < 0.5
    _hold(round, _network(round).drop_calls(*(ends if outgoing else reversed(ends))))
    round.linger = NOTICE_SECONDS
    return f"no connections {'from' if outgoing else 'to'} {node.name}"


FAULTS = [
    Fault(isolate_leader),
    Fault(split_cluster),
    Fault(cut_from_peers),
    Fault(cut_from_etcd),
    Fault(one_way_packets),
    Fault(one_way_calls),
]
