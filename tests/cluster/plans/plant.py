"""A table like a small plant's, kept both in Varve and in dictionaries."""

import math
import random
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from plans.expressions import SECOND, Row, to_float32
from plans.reference import Series
from support import api

TABLE = "plant"
MINUTE = 60 * SECOND
# The data crosses the end of a day and of a month, in UTC and in the zone -01:30.
START = int(datetime(2024, 3, 31, 22, tzinfo=UTC).timestamp()) * SECOND
END = START + 240 * MINUTE
FIELDS = {
    "temp": "DOUBLE",
    "level": "DOUBLE",
    "kwh": "DOUBLE",
    "flow rate": "FLOAT",
    "load": "INT32",
    "pulses": "INT64",
    "serial": "INT64",
    "running": "BOOLEAN",
    "state": "TEXT",
}
HAS_NAN = "level"
# Its values are integers that a double cannot tell apart.
HUGE = "serial"
STATES = ["ok", "ok", "fault", "off", "out of order", "it's on", "é", ""]
# Some values begin with others, so that groups are in the wrong order if their keys are joined.
TAGS = {
    "site": ["lyon", "lyon 2", "lyon-est", "New York", "oslo", "évry"],
    "line": ["a", "a,b", "b"],
    "model": ["m1", "m2"],
}
DEVICES = [f"pump-{number}" for number in range(1, 15)]
# The member of a Column that holds each type.
LISTS = {type_: f"{type_.lower()}s" for type_ in FIELDS.values()}

# A device, a time and some fields' values.
Reading = tuple[str, int, dict[str, Any]]


class Plant:
    """Without an address it only keeps the dictionaries. A `dense` one has a very long series."""

    def __init__(self, seed: int, address: str = "", dense: bool = False) -> None:
        # A block has at most 16,384 rows, so the first device of a dense plant needs several.
        self._first_step = SECOND // 3 if dense else 10 * SECOND
        self._random = random.Random(seed)
        self._address = address
        self._points: dict[str, dict[int, dict[str, Any]]] = {device: {} for device in DEVICES}
        self._tags = {
            device: {
                key: self._random.choice(values)
                for key, values in TAGS.items()
                if device == DEVICES[0] or self._random.random() < 0.85
            }
            for device in DEVICES
        }

    def table(self) -> list[Series]:
        return [
            [
                Row((device,), {"device": device, **self._tags[device]}, time, values)
                for time, values in sorted(points.items())
            ]
            for device, points in sorted(self._points.items())
        ]

    def history(self) -> Iterator[str]:
        """Takes the table from state to state, and yields the name of each."""
        readings = self._readings()
        # A tenth of the rows come after their neighbours have been sealed.
        late = self._random.sample(readings, len(readings) // 10)
        held_back = {reading[:2] for reading in late}
        self._write([reading for reading in readings if reading[:2] not in held_back])
        yield "hot"
        self._call("Flush")
        yield "flushed"
        self._call("Flush", seal=True)
        yield "sealed"
        self._tags[DEVICES[1]] = {"site": "oslo", "line": "b"}
        self._write(late + self._corrections(readings))
        yield "overwritten"
        self._call("Flush")
        self._delete(DEVICES[:5], START + 50 * MINUTE + 1, START + 95 * MINUTE)
        self._delete(DEVICES[5:6], START, END)
        self._write(self._corrections(readings))
        yield "deleted"
        self._call("Flush", seal=True)
        yield "sealed again"

    def _readings(self) -> list[Reading]:
        """In the order of their arrival, which is not quite that of their times."""
        chance, readings = self._random, []
        for number, device in enumerate(DEVICES):
            times = self._times(number)
            # Only the first device is sure to have every field.
            absent = chance.sample(list(FIELDS), chance.randint(0, 2)) if number else []
            kwh, pulses = 0.0, 0
            for time in times:
                kwh = round(chance.uniform(0, 2) + (kwh if chance.random() < 0.96 else 0), 3)
                pulses = chance.randint(0, 4) + (pulses if chance.random() < 0.96 else 0)
                values = self._values() | {"kwh": kwh, "pulses": pulses}
                kept = [name for name in FIELDS if name not in absent and chance.random() < 0.85]
                if kept:
                    readings.append((device, time, {name: values[name] for name in kept}))
        return sorted(readings, key=lambda reading: reading[1] + chance.randrange(5 * MINUTE))

    def _times(self, number: int) -> list[int]:
        """The first device has many rows, and the last four live for only a few."""
        chance = self._random
        step = self._first_step if number == 0 else chance.choice([2, 5, 5]) * MINUTE
        times = list(range(START, END, step))
        if number >= len(DEVICES) - 4:
            times = times[chance.randrange(len(times)) :][: len(DEVICES) - number]
        else:
            gap = chance.randrange(START, END)
            times = [time for time in times if not gap <= time < gap + 40 * MINUTE]
        # The others tie on time with each other, and with the edges of buckets.
        return [time + chance.randrange(SECOND) for time in times] if number % 3 == 2 else times

    def _values(self) -> dict[str, Any]:
        chance = self._random
        return {
            "temp": round(chance.gauss(20, 15), 1),
            "level": math.nan if chance.random() < 0.04 else chance.randint(-8, 40) / 4,
            "flow rate": to_float32(chance.randint(0, 30) / 10),
            "load": chance.randint(-5, 20),
            "serial": 2**53 + chance.randint(-2, 6),
            "running": chance.random() < 0.7,
            "state": chance.choice(STATES),
        }

    def _corrections(self, readings: list[Reading]) -> list[Reading]:
        """New values for some fields of some rows."""
        return [
            (device, time, dict(self._random.sample(list(self._values().items()), 3)))
            for device, time, _ in self._random.sample(readings, len(readings) // 10)
        ]

    def _write(self, readings: list[Reading]) -> None:
        for device, time, values in readings:
            self._points[device][time] = self._points[device].get(time, {}) | values
        devices = [
            {"id": device, "tags": [{"key": key, "value": value} for key, value in tags.items()]}
            for device, tags in self._tags.items()
        ]
        for first in range(0, len(readings), 500):
            part = readings[first : first + 500]
            batch = {
                "devices": devices,
                "device_indexes": [DEVICES.index(device) for device, _, _ in part],
                "times": [time for _, time, _ in part],
                "columns": [_column(name, part) for name in FIELDS],
            }
            self._call("Write", table=TABLE, batch=batch)

    def _delete(self, devices: list[str], start: int, end: int) -> None:
        for device in devices:
            points = self._points[device]
            self._points[device] = {t: v for t, v in points.items() if not start <= t < end}
        self._call("Delete", table=TABLE, devices={"ids": devices}, start_time=start, end_time=end)

    def _call(self, method: str, **request: Any) -> None:
        if self._address:
            api.call(self._address, method, **request)


def _column(name: str, readings: list[Reading]) -> dict[str, Any]:
    cells = {row: values[name] for row, (_, _, values) in enumerate(readings) if name in values}
    type_ = FIELDS[name]
    return {
        "name": name,
        "type": f"FIELD_TYPE_{type_}",
        "rows": cells,
        LISTS[type_]: cells.values(),
    }
