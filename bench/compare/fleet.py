"""Names a set of generated data."""

from dataclasses import dataclass, replace

HOUR = 3600
INTERVAL = 10
ROWS_PER_HOUR = HOUR // INTERVAL
# 2016-01-01T00:00:00Z. Times are in seconds since 1970 unless their names say otherwise.
START = 1_451_606_400
FIELDS = (
    "usage_user",
    "usage_system",
    "usage_idle",
    "usage_nice",
    "usage_iowait",
    "usage_irq",
    "usage_softirq",
    "usage_steal",
    "usage_guest",
    "usage_guest_nice",
)


@dataclass(frozen=True)
class Fleet:
    """Each member is the flag of that name of varve_bench."""

    hosts: int
    rows: int
    seed: int = 1
    variant: str = "cpu"
    skip_rows: int = 0
    table: str = "cpu"

    @property
    def points(self) -> int:
        return self.hosts * self.rows * len(FIELDS)

    @property
    def end(self) -> int:
        """The start of the interval after the last row's."""
        return START + (self.skip_rows + self.rows) * INTERVAL

    def continued(self, rows: int) -> "Fleet":
        """The same hosts' next rows."""
        return replace(self, rows=rows, skip_rows=self.skip_rows + self.rows)


def host_name(number: int) -> str:
    return f"host_{number}"
