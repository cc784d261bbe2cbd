"""Random queries, each as what it means and as the members of its QueryRequest."""

import random
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from plans import plant
from plans.aggregates import COUNTS, MANY_ROWS
from plans.expressions import Expr
from plans.plant import MINUTE
from plans.random_expressions import Expressions, call, constant, field, is_number, tag
from plans.reference import Plan

Request = dict[str, Any]

_ZONES = {"+05:30": 330 * MINUTE, "-01:30": -90 * MINUTE}
_RELEASED_FUNCTIONS = ["count", "first", "last", "sum", "min", "max", "avg"]
_NAMED_FUNCTIONS = ["stddev", "spread", "median", "p95", "p99.9", "mode", "twa", "last_time"]
_COMPARISONS = {
    "=": "EQUAL",
    "!=": "NOT_EQUAL",
    "<": "LESS",
    "<=": "LESS_OR_EQUAL",
    ">": "GREATER",
    ">=": "GREATER_OR_EQUAL",
}


def released_plan(seed: int) -> tuple[Plan, Request]:
    """One that release 0.1.0 can answer."""
    builder = _Builder(random.Random(seed))
    builder.choose_range()
    builder.ask_as_released()
    builder.cut(offset=False)
    return builder.plan, builder.request


def random_plan(seed: int) -> tuple[Plan, Request]:
    chance = random.Random(seed)
    builder = _Builder(chance)
    builder.choose_range()
    builder.choose_devices()
    if chance.random() < 0.15:
        builder.ask_as_released(_NAMED_FUNCTIONS)
        builder.choose_rows()
        builder.cut()
    else:
        builder.ask()
    return builder.plan, builder.request


class _Builder:
    """Makes a query of the table, or of the result of `inner`."""

    def __init__(self, chance: random.Random, inner: "_Builder | None" = None) -> None:
        self._chance = chance
        self._inner = inner
        self._depth: int = inner._depth + 1 if inner else 0
        # An outer query may or may not fill to the ends of the range of the innermost.
        self._may_fill: bool = inner is None or (inner._may_fill and not inner._has_range())
        self.request: Request = {} if inner else {"table": plant.TABLE}
        self.plan = Plan(keys=["device"])
        self._tags = ["device", *plant.TAGS]
        leaves = list(map(field, plant.FIELDS))
        if inner:
            self.plan = Plan(keys=inner.plan.keys, has_time=inner.plan.has_time)
            self._tags = inner._tags if inner.plan.keys == ["device"] else inner.plan.keys
            leaves = [leaf for leaf in inner._named_columns() if leaf.type != "TIME"]
        self._fields = Expressions(chance, leaves)

    def _maybe(self, probability: float) -> bool:
        return self._chance.random() < probability

    def _some(self, choices: Sequence[Any], most: int) -> list[Any]:
        return self._chance.sample(choices, self._chance.randint(1, min(most, len(choices))))

    def _has_range(self) -> bool:
        return self.plan.start is not None or self.plan.end is not None

    def _named_columns(self) -> list[Expr]:
        """The columns that more can be built on, as the names that stand for them."""
        return [
            replace(expr, op="field", args=(), value=name, spelling="")
            for name, expr in self.plan.columns.items()
            if expr.value != plant.HUGE and name.isidentifier()
        ]

    def choose_range(self) -> None:
        edges = range(plant.START - 20 * MINUTE, plant.END + 20 * MINUTE, 5 * MINUTE)
        start, end = sorted(self._chance.sample(edges, 2))
        if self._maybe(0.4):
            self.plan.start = self.request["start_time"] = start + self._chance.choice(
                [0, 1, MINUTE]
            )
        if self._maybe(0.4):
            self.plan.end = self.request["end_time"] = end + self._chance.choice([0, 1, -MINUTE])

    def choose_devices(self) -> None:
        tags = Expressions(self._chance, [])
        while self._maybe(0.3):
            condition = tags.condition(2, [lambda: tags.about_tag(self._tags)])
            self.plan.where.append(tags.short_form() if self._maybe(0.3) else condition)
            self.request.setdefault("where", []).append(self.plan.where[-1].text)

    def choose_rows(self) -> None:
        fields = self._fields
        also = [fields.about_absence]
        if not self._inner:
            also.append(lambda: fields.about_tag(self._tags, "::tag"))
            also.append(lambda: fields.about_time(Expr("time", (), "TIME")))
        while self._maybe(0.3) and (condition := fields.condition(2, also)):
            self.plan.filters.append(condition)
            self.request.setdefault("filter_expressions", []).append(condition.text)

    def cut(self, offset: bool = True) -> None:
        # Which way rows of one group that share a time are turned is not documented.
        shared_times = any(each.op in MANY_ROWS for each in self.plan.calls)
        if (self.plan.order or not shared_times) and self._maybe(0.3):
            self.plan.descending = self.request["descending"] = True
        if offset and self._maybe(0.2):
            self.plan.offset = self.request["offset"] = self._chance.choice([1, 2, 7, 40])
        if self._maybe(0.3):
            self.plan.limit = self.request["limit"] = self._chance.choice([1, 3, 10, 200])

    def ask_as_released(self, named_functions: Sequence[str] = ()) -> None:
        """Uses `devices`, `filter`, `fields`, `last` and `functions`."""
        plan, request, pick = self.plan, self.request, self._chance.choice
        if self._maybe(0.2):
            request["devices"] = {"ids": (ids := self._some(plant.DEVICES, 6))}
            plan.where.append(Expr("IN", (tag("device"), *map(constant, ids))))
        elif self._maybe(0.2):
            value = pick(plant.TAGS[key := pick(list(plant.TAGS))])
            request["devices"] = {"tags": [{"key": key, "value": value}]}
            plan.where.append(Expr("=", (tag(key), constant(value))))
        while self._maybe(0.3):
            x, op = pick([x for x in self._fields.leaves if is_number(x)]), pick(list(_COMPARISONS))
            plan.filters.append(Expr(op, (x, bound := self._fields.near(x))))
            comparison = f"COMPARISON_{_COMPARISONS[op]}"
            condition = {"field": x.value, "comparison": comparison, "value": bound.text}
            request.setdefault("filter", []).append(condition)
        if self._maybe(0.3):
            request["fields"] = self._some(list(plant.FIELDS), 4)
            plan.columns = {name: field(name) for name in request["fields"]}
            if self._maybe(0.5):
                plan.last = request["last"] = True
            return
        request["fields"] = self._some([name for name in plant.FIELDS if name != plant.HUGE], 3)
        numeric = all(is_number(field(name)) for name in request["fields"])
        functions = self._some(_RELEASED_FUNCTIONS[: 3 if "state" in request["fields"] else 7], 4)
        named = self._some(named_functions, 2) if named_functions and numeric else []
        plan.columns = {
            f"{function}({name})": call(function, field(name))
            for name in request["fields"]
            for function in functions + named
        }
        plan.keys = pick([[], ["device"], [pick(list(plant.TAGS))]])
        request["aggregation"] = self._choose_buckets() | {
            "functions": [f"FUNCTION_{function.upper()}" for function in functions],
            "function_names": named,
        }
        for key in plan.keys:
            request["aggregation"] |= {"by_device": True} if key == "device" else {"by_tag": key}

    def ask(self) -> None:
        """Uses `select`, and all that can follow it."""
        self.choose_rows()
        kind = self._chance.choices(["raw", "many rows", "aggregate"], [3, 1, 8])[0]
        if kind == "raw":
            self._ask_for_raw_rows()
        elif kind == "many rows" and not self._inner:
            self._ask_for_many_rows()
        else:
            self._ask_for_aggregates()
        self.cut()
        usable = any(leaf.type != "TIME" for leaf in self._named_columns())
        if kind != "many rows" and usable and self._depth < 2 and self._maybe(0.3):
            outer = _Builder(self._chance, self)
            outer.ask()
            self.plan.outer, self.request["outer"] = outer.plan, outer.request

    def _select(self, exprs: Sequence[Expr], wild: Sequence[Expr] = ()) -> None:
        """The `wild` columns are named as they are written, and nothing is built on them."""
        named = {f"c{self._depth}{i}": expr for i, expr in enumerate(exprs)}
        unnamed = {expr.text: expr for expr in wild}
        self.plan.columns = named | unnamed
        written = [f"{expr.text} AS {name}" for name, expr in named.items()]
        self.request["select"] = ", ".join([*written, *unnamed])

    def _ask_for_raw_rows(self) -> None:
        fields, exprs, wild = self._fields, [], []
        for _ in range(self._chance.randint(1, 3)):
            if not fields.numbers or self._maybe(0.25):
                condition = self._maybe(0.3) and fields.condition(1)
                exprs.append(condition or self._chance.choice(fields.leaves))
            elif self.plan.has_time and self._maybe(0.5):
                exprs.append(fields.step(fields.number(1)))
            else:
                exprs.append(fields.number(2))
        while not self._inner and self._maybe(0.55):
            wild.append(fields.mathematics())
        self._select(exprs, wild)
        self._choose_order(self._named_columns())

    def _choose_buckets(self) -> Request:
        plan, pick = self.plan, self._chance.choice
        plan.has_time = plan.has_time and self._maybe(0.65)
        if not plan.has_time:
            return {}
        plan.monthly = self._maybe(0.08)
        plan.every = 0 if plan.monthly else pick([1, 5, 7, 10, 30, 60, 60, 1440]) * MINUTE
        buckets: Request = {"every": plan.every, "every_months": int(plan.monthly)}
        if plan.every != 7 * MINUTE and self._maybe(0.2):
            buckets["time_zone"] = pick(list(_ZONES))
            plan.zone = _ZONES[buckets["time_zone"]]
        return buckets

    def _choose_groups(self) -> None:
        self.plan.keys = self._some(self._tags, 3) if self._tags and self._maybe(0.75) else []
        aggregation = self._choose_buckets() | {"group_keys": self.plan.keys}
        # An aggregate in `select` is enough to make the query one.
        if any(aggregation.values()) or self._maybe(0.5):
            self.request["aggregation"] = aggregation

    def _ask_for_many_rows(self) -> None:
        name, fields = self._chance.choice(MANY_ROWS), self._fields
        self._choose_groups()
        if name == "distinct":
            self._select([call(name, self._chance.choice([*fields.leaves, fields.number(1)]))])
        else:
            self._select([call(name, fields.number(1), constant(self._chance.choice([1, 3, 25])))])
            self.plan.has_time = True
        self._choose_order(self._named_columns())
        if name != "distinct" and "device" not in self.plan.keys:
            self.plan.columns["device"] = Expr("field", (), "TEXT", "device")

    def _ask_for_aggregates(self) -> None:
        plan, has_time = self.plan, self.plan.has_time
        self._choose_groups()
        if plan.has_buckets and self._may_fill and self._maybe(0.5):
            plan.fill = self._chance.choice(["null", "previous", "linear", "linear", "0", "-7"])
        candidates = [self._fields.aggregate(has_time) for _ in range(8)]
        if not any(map(self._can_fill, candidates)):
            plan.fill = "null"
        calls = list(filter(self._can_fill, candidates))[:3]
        if plan.fill == "linear":
            calls = [replace(c, exact=False) if c.type == "DOUBLE" else c for c in calls]
        if plan.fill != "none":
            self.request["aggregation"]["fill"] = plan.fill
        results, exprs = Expressions(self._chance, calls), []
        for each in calls[: self._chance.randint(1, 3)]:
            if not is_number(each) or self._maybe(0.55):
                exprs.append(each)
            elif plan.has_buckets and self._maybe(0.6):
                exprs.append(results.step(results.number(1) if self._maybe(0.3) else each))
            else:
                exprs.append(results.number(2))
        self._select(exprs)
        named = Expressions(self._chance, calls + self._named_columns())
        also = [lambda: named.about_tag(plan.keys)] if plan.keys else []
        if self._maybe(0.3) and (having := named.condition(1, [*also, named.about_absence])):
            plan.having, self.request["having"] = having, having.text
        self._choose_order([*named.leaves, *map(tag, plan.keys)])

    def _can_fill(self, aggregate: Expr) -> bool:
        """Whether the documents say just what the fill makes of it."""
        if self.plan.fill in ("none", "null"):
            return True
        if aggregate.op in COUNTS:
            return False
        if self.plan.fill == "linear":
            return aggregate.type in ("INT32", "INT64", "DOUBLE")
        return self.plan.fill == "previous" or aggregate.type not in ("BOOLEAN", "TIME")

    def _choose_order(self, leaves: Sequence[Expr]) -> None:
        exact = [leaf for leaf in leaves if leaf.exact]
        if not exact or not self._maybe(0.35):
            return
        terms = []
        for expr in self._some(exact, 2):
            if is_number(expr) and self._maybe(0.2):
                expr = call("abs", call("-", expr, constant(5)))
            direction = self._chance.choice(["", " ASC", " DESC"])
            self.plan.order.append((expr, direction == " DESC"))
            terms.append(expr.text + direction)
        self.request["order_by"] = ", ".join(terms)
