"""A seeded fleet of trucks, in the shape of the IoT use case of TSBS, as line protocol."""

from collections.abc import Iterator
from random import Random

from bench.compare.fleet import INTERVAL, START

FLEETS = ("East", "West", "North", "South")
DRIVERS = ("Ada", "Bo", "Cy", "Di", "Ed", "Flo", "Gus")
# Each one's load capacity, fuel capacity and nominal fuel consumption.
MODELS = {"F-150": (2000, 200, 15), "G-2000": (5000, 300, 19), "H-2": (1500, 150, 12)}
# The chances, at each report, that a truck changes what it does and that it goes out of reach.
STOP, DRIVE_ON, BREAK_DOWN, REPAIR, LOSE_CONTACT = 0.001, 0.006, 0.0003, 0.002, 0.0005
MISSING_FIELD = 0.02
# The chance that one of the reports of a time lacks a tag. There are never two, since InfluxDB
# would give those of the same group and time in no stable order.
MISSING_TAG = 0.2


def truck_name(number: int) -> str:
    return f"truck_{number}"


class _Truck:
    def __init__(self, number: int, random: Random) -> None:
        self._random = random
        model = random.choice(list(MODELS))
        self.tags = [
            f"name={truck_name(number)}",
            f"fleet={FLEETS[number % len(FLEETS)]}",
            f"driver={random.choice(DRIVERS)}",
            f"model={model}",
            f"device_version=v{random.choice(['1.0', '1.5', '2.0', '2.3'])}",
        ]
        self._capacity, tank, self._nominal = MODELS[model]
        self._constants = (
            f"load_capacity={self._capacity},fuel_capacity={tank},"
            f"nominal_fuel_consumption={self._nominal}"
        )
        self._latitude, self._longitude = random.uniform(-60, 60), random.uniform(-170, 170)
        self._fuel, self._load = random.random(), self._new_load()
        self._driving, self._status = random.random() < 0.8, 0
        self._silent_reports = 0

    def report(self) -> tuple[str, str] | None:
        """The fields of its next readings and diagnostics, or None while it is out of reach."""
        random = self._random.random
        if random() < (STOP if self._driving else DRIVE_ON):
            self._driving, self._load = not self._driving, self._new_load()
        if random() < (REPAIR if self._status else BREAK_DOWN):
            self._status = 0 if self._status else self._random.randint(1, 5)
        velocity = 30 + 60 * random() if self._driving else 0
        self._latitude += velocity * (random() - 0.5) / 1e4
        self._longitude += velocity * (random() - 0.5) / 1e4
        self._fuel = (self._fuel - velocity / 2e5) % 1
        if random() < LOSE_CONTACT:
            self._silent_reports = self._random.randrange(180)
        if self._silent_reports:
            self._silent_reports -= 1
            return None
        readings = [
            f"latitude={self._latitude:.5f},longitude={self._longitude:.5f}",
            f"elevation={500 * random():.0f},heading={360 * random():.0f},grade={9 * random():.0f}",
            f"velocity={velocity:.1f}",
            f"fuel_consumption={self._nominal * velocity / 60:.1f}",
        ]
        diagnostics = [
            f"fuel_state={self._fuel:.2f}",
            f"current_load={self._load}",
            f"status={self._status}i",
        ]
        for fields in readings, diagnostics:
            if random() < MISSING_FIELD:
                fields.remove(self._random.choice(fields))
            fields.append(self._constants)
        return ",".join(readings), ",".join(diagnostics)

    def _new_load(self) -> int:
        return self._random.randrange(self._capacity // 3, self._capacity)


def lines(trucks: int, rows: int, seed: int) -> Iterator[str]:
    random = Random(seed)
    fleet = [_Truck(number, random) for number in range(trucks)]
    for time in range(START, START + rows * INTERVAL, INTERVAL):
        forgetful = random.choice(fleet) if random.random() < MISSING_TAG else None
        for truck in fleet:
            if report := truck.report():
                tags = truck.tags
                series = ",".join(
                    random.sample(tags, len(tags) - 1) if truck is forgetful else tags
                )
                yield f"readings,{series} {report[0]} {time}000000000\n"
                yield f"diagnostics,{series} {report[1]} {time}000000000\n"
