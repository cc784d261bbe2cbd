"""The aggregates, each worked out from all of its input at once."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from plans.expressions import SECOND, Expr, as_type, rank

OVER_TIME = ("integral", "twa", "time_in")
MANY_ROWS = ("distinct", "top", "bottom")
COUNTS = ("count", "count_distinct")
TIMES = ("first_time", "last_time", "min_time", "max_time")
PERCENTILES = ("median", "p5", "p95", "p99.9", "percentile")
# These give one of their inputs.
SELECTORS = ("min", "max", "first", "last", "mode")
_OTHERS = ("sum", "avg", "mean", "spread", "stddev", "increase", "rate")
ONE_ROW = (*COUNTS, *SELECTORS, *TIMES, *PERCENTILES, *OVER_TIME, *_OTHERS)


class Point(NamedTuple):
    time: int
    device: tuple[str, ...]
    value: Any
    # The time and value of the device's point before it.
    previous: tuple[int, Any] | None


class Span(NamedTuple):
    """The part of the time between two points of a device that lies in one bucket."""

    seconds: float
    held: Any
    # The mean of the straight line between the two points, over this part.
    mean: float


@dataclass
class Input:
    """What one aggregate has in one bucket of one group."""

    points: list[Point] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)


def calls_in(expr: Expr) -> list[Expr]:
    return [part for part in expr.walk() if part.op in ONE_ROW + MANY_ROWS]


def spans(point: Point, bucket_of: Callable[[int], range]) -> Iterator[tuple[int, Span]]:
    """Cuts up the time that ends at the point. Each part comes with its bucket's start."""
    if point.previous is None:
        return
    began, held = point.previous
    start = began
    while start < point.time:
        bucket = bucket_of(start)
        end = min(bucket.stop, point.time)
        middle = ((start - began) + (end - began)) / 2 / (point.time - began)
        yield bucket.start, Span((end - start) / SECOND, held, held + (point.value - held) * middle)
        start = end


def _numbers(points: list[Point]) -> list[Point]:
    return [point for point in points if point.value == point.value]


def _extreme(name: str, points: list[Point]) -> Point:
    if name in ("first", "last"):
        sign = -1 if name == "first" else 1
        return max(points, key=lambda point: (sign * point.time, rank(point.value)))
    by_time = sorted(_numbers(points) or points, key=lambda point: point.time)
    return (min if name == "min" else max)(by_time, key=lambda point: rank(point.value))


def _percentile(points: list[Point], percent: float) -> float | None:
    if not (values := sorted(point.value for point in _numbers(points))):
        return None
    position = percent / 100 * (len(values) - 1)
    below, above = values[math.floor(position)], values[math.ceil(position)]
    return below + (above - below) * (position % 1)


def _rise(point: Point) -> Any:
    if point.previous is None:
        return 0
    return point.value if point.value < point.previous[1] else point.value - point.previous[1]


def _rate(points: list[Point]) -> float | None:
    rises, seconds = defaultdict(float), defaultdict(float)
    for point in points:
        if point.previous:
            rises[point.device] += _rise(point)
            seconds[point.device] += (point.time - point.previous[0]) / SECOND
    return sum(rises[device] / seconds[device] for device in rises) if rises else None


def _over_time(name: str, parts: list[Span]) -> float | None:
    if name == "integral":
        return sum(part.mean * part.seconds for part in parts)
    weighted = sum(part.held * part.seconds for part in parts)
    if name == "time_in":
        return weighted
    return weighted / sum(part.seconds for part in parts) if parts else None


def _of_points(call: Expr, points: list[Point]) -> Any:
    values = [point.value for point in points]
    match call.op:
        case "sum":
            return sum(values)
        case "avg" | "mean":
            return sum(values) / len(values)
        case "min" | "max" | "first" | "last":
            return _extreme(call.op, points).value
        case "min_time" | "max_time" | "first_time" | "last_time":
            return _extreme(call.op.removesuffix("_time"), points).time
        case "spread":
            return _extreme("max", points).value - _extreme("min", points).value
        case "stddev":
            mean = sum(values) / len(values)
            squares = sum((value - mean) ** 2 for value in values)
            return math.sqrt(squares / (len(values) - 1)) if values[1:] else None
        case "mode":
            counts = Counter(map(rank, values))
            return min(values, key=lambda value: (-counts[rank(value)], rank(value)))
        case "increase":
            return sum(map(_rise, points))
        case "rate":
            return _rate(points)
        case "median":
            return _percentile(points, 50)
        case "percentile":
            return _percentile(points, call.args[1].value)
    return _percentile(points, float(call.op.removeprefix("p")))


def one_value(call: Expr, given: Input) -> Any:
    if call.op == "count":
        return len(given.points)
    if call.op == "count_distinct":
        return len({rank(point.value) for point in given.points})
    if not given.points and not given.spans:
        return None
    if call.op in OVER_TIME:
        return as_type(_over_time(call.op, given.spans), call.type)
    return as_type(_of_points(call, given.points), call.type)


def many_rows(call: Expr, given: Input, bucket: int) -> list[Point]:
    """The rows of one of MANY_ROWS."""
    if call.op == "distinct":
        values = {rank(point.value): point.value for point in given.points}
        return [Point(bucket, ("",), values[key], None) for key in sorted(values)]
    sign = -1 if call.op == "top" else 1
    best = sorted(_numbers(given.points), key=lambda p: (sign * p.value, p.time, p.device))
    return sorted(best[: call.args[1].value], key=lambda point: (point.time, point.device))
