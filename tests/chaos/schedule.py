"""Which faults come in which round."""

from collections.abc import Iterator, Sequence
from random import Random

from chaos.faults import damage, disks, etcd, membership, partitions, processes
from chaos.faults.round import Fault, Turn

GROUPS = {
    "processes": processes.FAULTS,
    "etcd": etcd.FAULTS,
    "partitions": partitions.FAULTS,
    "disks": disks.FAULTS,
    "damage": damage.FAULTS,
    "membership": membership.FAULTS,
}
FAULTS = {fault.name: fault for group in GROUPS.values() for fault in group}


def choose(names: str) -> list[Fault]:
    """The faults for a list of their names and their groups' names, with commas between."""
    chosen = []
    for name in names.split(","):
        if name not in GROUPS and name not in FAULTS:
            raise ValueError(f"there is no fault or group called {name!r}")
        chosen += GROUPS.get(name) or [FAULTS[name]]
    return list(dict.fromkeys(chosen))


def rounds(faults: Sequence[Fault], mixed: float, seed: int) -> Iterator[list[Fault]]:
    """Deals the faults like a pack of cards, for ever. With the chance `mixed`, others join one."""
    random = Random(f"{seed} schedule")
    while True:
        for fault in random.sample(faults, len(faults)):
            together = [fault]
            for _ in range(random.randint(1, 2) if random.random() < mixed else 0):
                turns = {each.turn for each in together} - {Turn.ANY}
                fitting = [
                    each for each in faults if each not in together and each.turn not in turns
                ]
                if fitting:
                    together.append(random.choice(fitting))
            yield sorted(together, key=lambda each: each.turn)
