"""Which points the clients choose.

A few *hot* points are fought over, which tests the order of operations. But each overwrite hides a
loss, so most points are in *series*, are written once, and stay until the end. A series device
lives for one generation of times, which bounds the points that a read or delete of it covers.
"""

import itertools
from random import Random

from chaos.history import Point, Selection, lot_of

HOT_DEVICES = [f"hot{lot}-{number}" for lot in range(4) for number in range(3)]
HOT_TIMES = 3
SERIES_START = 1000
GENERATION = 200
LOTS, LOT_SIZE = 6, 2


def _series_devices(time: int) -> list[str]:
    generation = time // GENERATION
    return [f"g{generation}.{lot}-{number}" for lot in range(LOTS) for number in range(LOT_SIZE)]


class Keyspace:
    """Thread-safe, if each thread brings its own Random."""

    def __init__(self) -> None:
        self._times = itertools.count(SERIES_START)
        self._newest = SERIES_START

    def fresh_points(self, random: Random) -> list[Point]:
        self._newest = time = next(self._times)
        devices = random.sample(_series_devices(time), random.choice([1, 2, 4, 8]))
        return [Point(device, time) for device in devices]

    def hot_points(self, random: Random) -> list[Point]:
        devices = random.sample(HOT_DEVICES, random.choice([1, 1, 2, 3]))
        return [Point(device, random.randrange(HOT_TIMES)) for device in devices]

    def old_points(self, random: Random) -> list[Point]:
        """Overwrites and back-fills a stretch of a series, which may well be in a file by now."""
        time = self._past(random)
        device = random.choice(_series_devices(time))
        return [Point(device, time + step) for step in range(random.randint(1, 4))]

    def one_device(self, random: Random) -> Selection:
        """A busy one. To read it takes only one shard, which may be all that can be reached."""
        return Selection((random.choice([*HOT_DEVICES, *_series_devices(self._newest)]),))

    def hot_selection(self, random: Random) -> Selection:
        device, time = random.choice(HOT_DEVICES), random.randrange(HOT_TIMES)
        return random.choice(
            [
                Selection((device,)),
                Selection(tuple(random.sample(HOT_DEVICES, 2)), since=time),
                Selection(lot=lot_of(device)),
                Selection(lot=lot_of(device), until=time + 1),
                Selection(since=time, until=time + 1),
            ]
        )

    def series_selection(self, random: Random, whole: float) -> Selection:
        """With the chance `whole`, all of a device or lot; otherwise a stretch of time."""
        time = self._past(random)
        device = random.choice(_series_devices(time))
        if random.random() < whole:
            return random.choice([Selection((device,)), Selection(lot=lot_of(device))])
        return random.choice(
            [
                Selection((device,), since=time, until=time + 20),
                Selection(lot=lot_of(device), since=time, until=time + 10),
                Selection(since=time, until=time + 2),
            ]
        )

    def _past(self, random: Random) -> int:
        reach = random.choice([10, GENERATION, self._newest])
        return random.randint(max(SERIES_START, self._newest - reach), self._newest)
