"""Every replica, read alone, holds what the last read of the cluster showed."""

from collections.abc import Iterator

from chaos.check.violation import Property, Violation
from chaos.history import History, Values


def describe_difference(found: Values, expected: Values) -> str:
    points = sorted({point for point, _ in found.items() ^ expected.items()})
    first = points[0]
    return (
        f"differs in {len(points)} points: "
        f"{first} has {found.get(first, 'nothing')}, not {expected.get(first, 'nothing')}"
    )


def check_replicas(history: History) -> Iterator[Violation]:
    if history.final is None:
        return
    expected: list[Values] = [{} for _ in range(history.shards)]
    for point, value in history.final.items():
        expected[history.shard_of(point.device)][point] = value
    for replica in history.replicas:
        if replica.values != expected[replica.shard]:
            difference = describe_difference(replica.values, expected[replica.shard])
            evidence = f"shard {replica.shard} on {replica.node} {difference}"
            yield Violation(Property.REPLICAS_IDENTICAL, evidence)
