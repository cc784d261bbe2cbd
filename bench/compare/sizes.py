"""How much work each suite does."""

from dataclasses import dataclass

from bench.compare.fleet import ROWS_PER_HOUR, Fleet

# How much larger the larger loads of the scale suite are.
SCALE = 10


@dataclass(frozen=True)
class Sizes:
    seed: int = 1
    # The usual load.
    hosts: int = 1000
    hours: int = 6
    # The same hosts for the size suite, and for noisy floats and late points.
    size_hours: int = 24
    shape_hours: int = 2
    # The large fleet, with its rows beside the peers and in the scale suite.
    devices: int = 100_000
    device_rows: int = 20
    scale_device_rows: int = 10
    # Of each recorded data set, or 0 for all.
    recorded_hosts: int = 0
    small_write_seconds: float = 5
    # How long a query is timed. One that takes longer is timed once.
    query_seconds: float = 1
    # Multiplies the waits for idleness and the warm-ups. Below 1 the figures are not sound.
    patience: float = 1
    most_nodes: int = 8
    latency_requests: int = 1000
    kills: int = 6
    # For search by shape: the windows of the generated data, and the searches in each field.
    windows: int = 1_000_000
    probes: int = 200
    # For InfluxQL: the hosts, the trucks, and how many random statements each shape has.
    devops_hosts: int = 200
    devops_hours: int = 26
    trucks: int = 100
    iot_hours: int = 26
    instances: int = 5

    def fleet(self, hours: int | None = None, variant: str = "cpu") -> Fleet:
        return Fleet(self.hosts, (hours or self.hours) * ROWS_PER_HOUR, self.seed, variant)


QUICK = Sizes(
    hosts=20,
    hours=2,
    size_hours=1,
    shape_hours=1,
    devices=200,
    recorded_hosts=2,
    small_write_seconds=0.3,
    query_seconds=0.05,
    patience=0.05,
    most_nodes=2,
    latency_requests=20,
    kills=1,
    windows=10_000,
    probes=5,
    devops_hosts=10,
    devops_hours=2,
    trucks=8,
    iot_hours=5,
    instances=2,
)
