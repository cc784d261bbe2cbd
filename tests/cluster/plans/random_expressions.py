"""Random expressions whose types suit, and whose values do not depend on the order of a sum.

Only an exact value is compared, rounded or counted. An expression that gives a column or feeds an
aggregate is missing where all of its fields are, so no row depends on which fields are scanned.
"""

import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from plans import plant
from plans.aggregates import COUNTS, ONE_ROW, PERCENTILES, SELECTORS, TIMES
from plans.expressions import COMPARISONS, INTEGERS, SECOND, STEPS, Expr

DURATIONS = {"1s": SECOND, "90s": 90 * SECOND, "1m": 60 * SECOND, "1h30m": 5400 * SECOND}
PATTERNS = ["^l", "o", "^(a|b)$", "[0-9]$", "^$", "-1", "^o.* ", "(?i)NEW"]
_OF_ONE_NUMBER = ["sqrt", "ln", "log2", "log10", "sin", "cos", "tan", "asin", "acos", "atan"]
_KEEP_INTEGERS = ("+", "-", "*", "%", "negate", "abs", "least", "greatest", "coalesce", "if")
_KEEP_INTEGERS += ("sum", "spread", "increase", "cumulative_sum")
_KEEP_INTEGERS += ("difference", "non_negative_difference")
_ROUNDED = ("avg", "mean", "stddev", "rate", "integral", "twa", "time_in", *PERCENTILES)
_ROUNDED += ("derivative", "non_negative_derivative", "moving_average", *_OF_ONE_NUMBER)
_ROUNDED += ("exp", "pow", "log", "atan2")
_SUMS = ("sum", "increase", "cumulative_sum")
# These jump where their argument changes a little.
_NEED_EXACT = ("mode", "count_distinct", "min_time", "max_time", "increase", "rate")
_NEED_EXACT += ("non_negative_difference", "non_negative_derivative")
# The documents do not say what these make of NaN.
_NEED_NO_NAN = ("increase", "rate", "non_negative_difference", "non_negative_derivative")
_TAKE_TEXT = (*COUNTS, "first", "last", "first_time", "last_time", "mode")


def constant(value: Any, spelling: str = "") -> Expr:
    type_ = {bool: "BOOLEAN", int: "INT64", float: "DOUBLE", str: "TEXT"}[type(value)]
    return Expr("constant", (), type_, value, spelling)


def field(name: str) -> Expr:
    return Expr("field", (), plant.FIELDS[name], name, may_be_nan=name == plant.HAS_NAN)


def tag(name: str, suffix: str = "") -> Expr:
    if name == "device":
        return Expr("device", (), "TEXT")
    return Expr("tag", (), "TEXT", name, name + suffix)


def call(op: str, *args: Expr) -> Expr:
    """An operator or a function that gives a number, or any aggregate, with its result's type."""
    if op in COUNTS or op == "elapsed":
        return Expr(op, args, "INT64")
    if op in TIMES:
        return Expr(op, args, "TIME")
    if op in (*SELECTORS, "distinct", "top", "bottom"):
        type_ = args[0].type
    else:
        whole = op in _KEEP_INTEGERS and all(arg.type in INTEGERS for arg in args)
        type_ = "INT64" if whole else "DOUBLE"
    rounded = op in _ROUNDED or (op in _SUMS and type_ == "DOUBLE")
    exact = not rounded and all(arg.exact for arg in args)
    return Expr(op, args, type_, exact=exact, may_be_nan=any(arg.may_be_nan for arg in args))


def is_number(expr: Expr) -> bool:
    return expr.type not in ("TEXT", "TIME", "BOOLEAN")


class Expressions:
    """Builds on `leaves`, which are fields, aggregates, or the columns of an inner query."""

    def __init__(self, chance: random.Random, leaves: Sequence[Expr]) -> None:
        self._chance = chance
        self.leaves = leaves
        # Arithmetic on the huge field would overflow, or round.
        self.numbers = [x for x in leaves if is_number(x) and x.value != plant.HUGE]

    def number(self, depth: int) -> Expr:
        """It is finite or NaN."""
        pick = self._chance.choice
        if depth == 0 or self._chance.random() < 0.3:
            return pick(self.numbers)
        x, y = self.number(depth - 1), self.number(depth - 1)
        small = constant(pick([2, 3, -4, 0.5, 2.5]))
        choices = [call(op, x, pick([y, small])) for op in "+-"]
        choices += [call("*", x, small), call("/", x, small), call("negate", x), call("abs", x)]
        if y.op == "field" and y.value in plant.FIELDS:
            choices += [call("*", x, y), call(pick("+*"), x, field("running"))]
        if x.exact:
            choices += [call(pick(["floor", "ceil", "round"]), x), call("%", x, small)]
        if x.exact and x.type in INTEGERS and y.exact and y.type in INTEGERS:
            choices.append(call("%", x, y))
        if not x.may_be_nan and not y.may_be_nan:
            choices.append(call(pick(["least", "greatest"]), x, y))
        if x.exact and not x.may_be_nan:
            choices.append(call("sign", x))
        if x.type == y.type and x.type in ("INT64", "DOUBLE"):
            choices.append(call("coalesce", x, y))
            if condition := self.condition(0):
                choices.append(call("if", condition, x, y))
        return pick(choices)

    def mathematics(self) -> Expr:
        """It may be infinite, so nothing is built on it."""
        pick = self._chance.choice
        x, y = pick(self.numbers), pick(self.numbers)
        return pick(
            [
                *(call(name, x) for name in _OF_ONE_NUMBER),
                call("exp", call("/", x, constant(100))),
                call("pow", x, constant(pick([2, 0.5]))),
                call("log", x, constant(3)),
                call("atan2", x, y),
                *[call("/", x, y)] * 3,
            ]
        )

    def step(self, x: Expr) -> Expr:
        name = self._chance.choice([name for name in STEPS if _suits(name, x)])
        if name == "moving_average":
            return call(name, x, constant(self._chance.choice([2, 3, 6])))
        # Nanoseconds would be too large for the arithmetic that may follow.
        if name == "elapsed" or (name.endswith("derivative") and self._chance.random() < 0.7):
            unit = self._chance.choice(list(DURATIONS))
            return call(name, x, constant(DURATIONS[unit], unit))
        return call(name, x)

    def aggregate(self, has_time: bool) -> Expr:
        chance = self._chance
        while True:
            name = chance.choice(ONE_ROW)
            if not has_time and name in (*TIMES, "increase", "rate", "integral", "twa", "time_in"):
                continue
            if name == "time_in":
                x = self.condition(1)
            elif not self.numbers or chance.random() < 0.6:
                x = chance.choice(self.leaves)
            else:
                x = self.number(1)
                x = self.step(x) if has_time and chance.random() < 0.3 else x
            if x and _suits(name, x):
                percent = [constant(chance.choice([0, 25, 62.5, 100]))] * (name == "percentile")
                return call(name, x, *percent)

    def condition(self, depth: int, also: Sequence[Callable[[], Expr]] = ()) -> Expr | None:
        """`also` makes other conditions to mix in. None if nothing is exact enough to compare."""
        chance = self._chance
        if depth and chance.random() < 0.6:
            x, y = self.condition(depth - 1, also), self.condition(depth - 1, also)
            op = chance.choice(["AND", "OR", "OR", "NOT"])
            return x and y and Expr(op, (x,) if op == "NOT" else (x, y))
        if also and (not self.leaves or chance.random() < 0.3):
            return chance.choice(also)()
        if not (exact := [leaf for leaf in self.leaves if leaf.exact]):
            return None
        x = chance.choice(exact)
        if x.type == "BOOLEAN":
            return chance.choice([x, Expr("=", (x, constant(chance.random() < 0.5)))])
        if x.type == "TEXT":
            return self.about_text(x, plant.STATES)
        if x.type == "TIME":
            return self.about_time(x)
        op = chance.choice(list(COMPARISONS))
        if x in self.numbers and depth and (y := self.number(1)).exact:
            return Expr(op, (x, y))
        if chance.random() < 0.15:
            return Expr(chance.choice(["IN", "NOT IN"]), (x, self.near(x), self.near(x)))
        return Expr(op, (x, self.near(x)))

    def near(self, x: Expr) -> Expr:
        """A constant to compare a number with."""
        if x.value == plant.HUGE:
            return constant(2**53 + self._chance.randint(0, 3))
        if x.value == "flow rate":
            return constant(self._chance.randint(1, 25) / 10)
        return constant(self._chance.choice([0, 1, 2, 3, 5, 8, 12, 20, -1, 2.5, 7.25]))

    def about_absence(self) -> Expr:
        op = self._chance.choice(["IS NULL", "IS NOT NULL"])
        return Expr(op, (self._chance.choice(self.leaves),))

    def about_text(self, x: Expr, usual: Sequence[str]) -> Expr:
        pick = self._chance.choice
        op = pick(["=", "!=", "!=", "=~", "!~", "IN", "NOT IN", "<", ">="])
        if op in ("=~", "!~"):
            pattern = pick(PATTERNS)
            return Expr(op, (x, constant(pattern, f"/{pattern}/")))
        return Expr(op, (x, *(constant(pick(usual)) for _ in range(3 if "IN" in op else 1))))

    def about_tag(self, names: Sequence[str], suffix: str = "") -> Expr:
        name = self._chance.choice(names)
        usual = plant.DEVICES if name == "device" else [*plant.TAGS[name], ""]
        return self.about_text(tag(name, suffix), usual)

    def about_time(self, x: Expr) -> Expr:
        time = self._chance.randrange(plant.START, plant.END, 5 * plant.MINUTE)
        text = f"'{datetime.fromtimestamp(time // SECOND, UTC):%Y-%m-%dT%H:%M:%SZ}'"
        moment = constant(time, self._chance.choice([text, ""]))
        return Expr(self._chance.choice(["<", "<=", ">", ">="]), (x, moment))

    def short_form(self) -> Expr:
        """A condition on a tag, as `--where` takes it without quotes."""
        name, op = (
            self._chance.choice(list(plant.TAGS)),
            self._chance.choice(["=", "!=", "=~", "!~"]),
        )
        value = self._chance.choice(PATTERNS[:2] if "~" in op else plant.TAGS[name])
        return replace(Expr(op, (tag(name), constant(value))), spelling=f"{name}{op}{value}")


def _suits(name: str, x: Expr) -> bool:
    if (name in _NEED_EXACT and not x.exact) or (name in _NEED_NO_NAN and x.may_be_nan):
        return False
    if x.type == "TEXT":
        return name in _TAKE_TEXT
    if x.type == "BOOLEAN":
        return name in (*COUNTS, *SELECTORS, *TIMES, "sum", "avg", "time_in")
    if x.value == plant.HUGE:
        return name in ("spread", "count_distinct", "min_time", "max_time")
    return True
