"""The rows of the table of figures, and how a target is judged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

NOT_MEASURED = "not measured"
# A figure, a word in its place, or None if there is none.
Value = float | str | None


class Unit(Enum):
    """Its suffix, and how much of a figure makes one."""

    MILLIONS = (" M", 1e6)
    COUNT = ("", 1.0)
    MIB = (" MiB", float(1 << 20))
    SECONDS = (" s", 1.0)
    MILLISECONDS = (" ms", 1e-3)
    PERCENT = ("%", 1e-2)
    TIMES = ("x", 1.0)

    def format(self, value: Value) -> str:
        """With at least three digits."""
        if value is None or isinstance(value, str):
            return value or ""
        suffix, size = self.value
        scaled = value / size
        decimals = sum(0 < scaled < limit for limit in (100, 10, 1))
        return f"{scaled:,.{decimals}f}{suffix}"


@dataclass(frozen=True)
class Goal:
    """A bound on a figure, which is usually a ratio."""

    target: str
    measured: float | None
    bound: float
    at_most: bool = False
    unit: Unit = Unit.TIMES
    # The other store in the ratio, if there is one.
    peer: str = ""

    @property
    def met(self) -> bool | None:
        if self.measured is None:
            return None
        return self.measured <= self.bound if self.at_most else self.measured >= self.bound

    @property
    def verdict(self) -> str:
        return {True: "met", False: "missed", None: NOT_MEASURED}[self.met]


@dataclass(frozen=True)
class Row:
    work: str
    unit: Unit
    # By store.
    values: Mapping[str, Value]
    goals: Sequence[Goal] = ()


def ratio(above: Value, below: Value) -> float | None:
    if isinstance(above, float | int) and isinstance(below, float | int) and below > 0:
        return above / below
    return None
