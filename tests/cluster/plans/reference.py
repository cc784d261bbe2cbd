"""Answers a query by the steps that docs/querying.md lists, with no thought for speed."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fractions import Fraction
from typing import Any

from plans import aggregates
from plans.aggregates import MANY_ROWS, OVER_TIME, Input, Point, calls_in
from plans.expressions import SECOND, STEPS, Expr, Row, as_type, evaluate, rank, round_half_away

# The rows of one device or group, in order of time.
Series = list[Row]


@dataclass
class Plan:
    """What a query means."""

    columns: dict[str, Expr] = field(default_factory=dict)
    where: list[Expr] = field(default_factory=list)
    start: int | None = None
    end: int | None = None
    filters: list[Expr] = field(default_factory=list)
    last: bool = False
    # What tells the result's devices or groups apart, and whether its times mean anything.
    keys: list[str] = field(default_factory=list)
    has_time: bool = True
    every: int = 0
    monthly: bool = False
    # How far the zone's clocks are ahead of UTC, in nanoseconds.
    zone: int = 0
    fill: str = "none"
    having: Expr | None = None
    # Each with whether it is descending.
    order: list[tuple[Expr, bool]] = field(default_factory=list)
    descending: bool = False
    offset: int = 0
    limit: int = 0
    outer: "Plan | None" = None

    @property
    def outermost(self) -> "Plan":
        return self.outer.outermost if self.outer else self

    @property
    def calls(self) -> list[Expr]:
        """Each aggregate that the query has, once. Without any, the result is raw rows."""
        exprs = [*self.columns.values(), self.having, *(expr for expr, _ in self.order)]
        return list({call.text: call for expr in exprs if expr for call in calls_in(expr)}.values())

    @property
    def has_buckets(self) -> bool:
        return bool(self.every or self.monthly)

    def bucket_of(self, time: int) -> range:
        if self.monthly:
            day = datetime.fromtimestamp((time + self.zone) // SECOND, UTC)
            months = (divmod(day.year * 12 + day.month - back, 12) for back in (1, 0))
            edges = (datetime(year, month + 1, 1, tzinfo=UTC) for year, month in months)
            return range(*(int(edge.timestamp()) * SECOND - self.zone for edge in edges))
        if not self.every:
            return range(2**63)
        start = time - (time + self.zone) % self.every
        return range(start, start + self.every)


def answer(plan: Plan, table: Iterable[Series]) -> list[Row]:
    chosen = [rows for series in table if (rows := _choose(plan, series))]
    if plan.calls:
        results = [_finish(plan, rows) for rows in _aggregate(plan, chosen)]
    else:
        results = [_raw(plan, series) for series in chosen]
    rows = _order(plan, results)[plan.offset :][: plan.limit or None]
    if plan.outer is None:
        return rows
    rows.sort(key=lambda row: (row.key, row.time))
    return answer(plan.outer, [list(s) for _, s in itertools.groupby(rows, lambda row: row.key)])


def _keep(condition: Expr, rows: Series) -> Series:
    return list(itertools.compress(rows, evaluate(condition, rows)))


def _choose(plan: Plan, rows: Series) -> Series:
    if not all(_keep(condition, rows[:1]) for condition in plan.where):
        return []
    rows = [row for row in rows if plan.start is None or row.time >= plan.start]
    rows = [row for row in rows if plan.end is None or row.time < plan.end]
    for condition in plan.filters:
        rows = _keep(condition, rows)
    return rows


def _with_columns(plan: Plan, rows: Series) -> Series:
    """The rows keep their other values, which `having` and `order` may use."""
    result = [Row(row.key, row.tags, row.time, dict(row.values)) for row in rows]
    for name, expr in plan.columns.items():
        for row, value in zip(result, evaluate(expr, rows), strict=True):
            row.values[name] = value
    return result


def _with_a_value(plan: Plan, rows: Series) -> Series:
    return [row for row in rows if any(row.values[name] is not None for name in plan.columns)]


def _raw(plan: Plan, rows: Series) -> Series:
    rows = _with_columns(plan, rows)
    if plan.last:
        for name in plan.columns:
            for row in [row for row in rows if row.values[name] is not None][:-1]:
                row.values[name] = None
    return _with_a_value(plan, rows)


def _gather(plan: Plan, members: list[Series]) -> dict[int, dict[str, Input]]:
    """One group's inputs by bucket and aggregate. Only buckets with some input are there."""
    buckets: dict[int, dict[str, Input]] = defaultdict(lambda: defaultdict(Input))
    for call in plan.calls:
        for rows in members:
            previous = None
            for row, value in zip(rows, evaluate(call.args[0], rows), strict=True):
                if value is None:
                    continue
                point = Point(row.time, row.key, value, previous)
                previous = row.time, value
                buckets[plan.bucket_of(row.time).start][call.text].points.append(point)
                if call.op in OVER_TIME:
                    for start, span in aggregates.spans(point, plan.bucket_of):
                        buckets[start][call.text].spans.append(span)
    return buckets


def _bucket_starts(plan: Plan, occupied: list[int]) -> list[int]:
    if not plan.has_buckets:
        return occupied if plan.keys else [0]
    if plan.fill == "none" or (not occupied and (plan.keys or None in (plan.start, plan.end))):
        return occupied
    bucket = plan.bucket_of(occupied[0] if plan.start is None else plan.start)
    starts = []
    while bucket.start <= (occupied[-1] if plan.end is None else plan.end - 1):
        starts.append(bucket.start)
        bucket = plan.bucket_of(bucket.stop)
    return starts


def _aggregate(plan: Plan, table: list[Series]) -> list[Series]:
    groups: dict[tuple[str, ...], list[Series]] = {} if plan.keys else {(): []}
    for rows in table:
        groups.setdefault(tuple(rows[0].tags.get(key, "") for key in plan.keys), []).append(rows)
    calls, result = plan.calls, []
    for key, members in sorted(groups.items()):
        tags = members[0][0].tags if "device" in plan.keys else {}
        tags = tags | dict(zip(plan.keys, key, strict=True))
        buckets, rows = _gather(plan, members), []
        for start in _bucket_starts(plan, sorted(buckets)):
            inputs = buckets[start]
            if (only := calls[0]).op in MANY_ROWS:
                for point in aggregates.many_rows(only, inputs[only.text], start):
                    values = {only.text: point.value, "device": point.device[0]}
                    rows.append(Row(key, tags, point.time, values))
            else:
                values = {c.text: aggregates.one_value(c, inputs[c.text]) for c in calls}
                rows.append(Row(key, tags, start, values))
        result.append(rows)
    return result


def _filling(plan: Plan, call: Expr, time: int, before: Row | None, after: Row | None) -> Any:
    if plan.fill == "previous":
        return before and before.values[call.text]
    if plan.fill != "linear":
        return None if call.type == "TEXT" else as_type(int(plan.fill), call.type)
    if before is None or after is None:
        return None
    first, second = before.values[call.text], after.values[call.text]
    value = first + (second - first) * Fraction(time - before.time, after.time - before.time)
    return value if call.type == "DOUBLE" else round_half_away(value)


def _fill(plan: Plan, call: Expr, rows: Series) -> None:
    known = [row for row in rows if row.values[call.text] is not None]
    passed = 0
    for row in rows:
        if row.values[call.text] is not None:
            passed += 1
            continue
        before = known[passed - 1] if passed else None
        after = known[passed] if passed < len(known) else None
        row.values[call.text] = _filling(plan, call, row.time, before, after)


def _finish(plan: Plan, rows: Series) -> Series:
    if plan.fill not in ("none", "null"):
        for call in plan.calls:
            _fill(plan, call, rows)
    rows = _with_columns(plan, rows)
    if plan.fill == "none" and any(map(_steps_over_buckets, plan.columns.values())):
        rows = _with_a_value(plan, rows)
    return _keep(plan.having, rows) if plan.having else rows


def _steps_over_buckets(expr: Expr) -> bool:
    return any(part.op in STEPS and calls_in(part) for part in expr.walk())


def _order(plan: Plan, results: list[Series]) -> list[Row]:
    if not plan.order:
        return [row for rows in results for row in (rows[::-1] if plan.descending else rows)]
    rows = [row for series in results for row in series]
    for expr, descending in reversed(plan.order):
        pairs = list(zip(evaluate(expr, rows), rows, strict=True))
        present = [pair for pair in pairs if pair[0] is not None]
        present.sort(key=lambda pair: rank(pair[0]), reverse=descending != plan.descending)
        rows = [row for _, row in present] + [row for value, row in pairs if value is None]
    return rows
