"""Expressions as trees: how they are written, and what they give. None is a missing value."""

import functools
import math
import operator
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

SECOND = 10**9
INTEGERS = ("BOOLEAN", "INT32", "INT64")
COMPARISONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
# From the loosest to the tightest. Whatever is not here is a call or has no arguments.
_LEVELS = [
    ["OR"],
    ["AND"],
    ["NOT"],
    [*COMPARISONS, "=~", "!~", "IN", "NOT IN", "IS NULL", "IS NOT NULL"],
    ["+", "-"],
    ["*", "/", "%"],
    ["negate"],
]
_BINDING = {op: level for level, ops in enumerate(_LEVELS) for op in ops}


@dataclass(frozen=True)
class Expr:
    # An operator, a function, or one of "field", "tag", "device", "time" and "constant".
    op: str
    args: tuple["Expr", ...] = ()
    # A field type, or TIME for an INT64 that holds a time.
    type: str = "BOOLEAN"
    # A constant's value, or the name of a field or tag.
    value: Any = None
    # How it is written, if that does not follow from the rest.
    spelling: str = ""
    # False if correct implementations may round it differently.
    exact: bool = True
    may_be_nan: bool = False

    @functools.cached_property
    def text(self) -> str:
        """With as few parentheses as the grammar allows, so that precedence is checked too."""
        if self.spelling:
            return self.spelling
        if self.op == "constant":
            return _literal(self.value)
        if self.op in ("field", "tag"):
            return self.value if self.value.isidentifier() else f'"{self.value}"'
        if not self.args:
            return self.op
        if self.op not in _BINDING:
            return f"{self.op}({', '.join(arg.text for arg in self.args)})"
        level, (first, *rest) = _BINDING[self.op], self.args
        if self.op == "negate":
            return f"-{first._within(level + 1)}"
        if self.op == "NOT":
            return f"NOT {first._within(level)}"
        left = first._within(level + (level == _BINDING["="]))
        if self.op.endswith("IN"):
            return f"{left} {self.op} ({', '.join(arg.text for arg in rest)})"
        return " ".join([left, self.op, *(arg._within(level + 1) for arg in rest)])

    def _within(self, level: int) -> str:
        return f"({self.text})" if _BINDING.get(self.op, level) < level else self.text

    def walk(self) -> Iterator["Expr"]:
        yield self
        for arg in self.args:
            yield from arg.walk()


@dataclass
class Row:
    # What tells its device or group from the others. A device's is its ID alone.
    key: tuple[str, ...]
    # With the device's ID under "device", if the row has a device.
    tags: dict[str, str]
    time: int
    # By the name of a field or column, or by the text of an aggregate.
    values: dict[str, Any]


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "\\'") + "'"
    return str(value).lower()


def to_float32(number: float) -> float:
    return struct.unpack("f", struct.pack("f", number))[0]


def rank(value: Any) -> tuple[bool, Any]:
    """A key under which all NaNs are equal, and greater than every number."""
    return (True, 0) if value != value else (False, value)


def _divide(x: float, y: float) -> float:
    return x / y if y else x * math.copysign(math.inf, y)


def _remainder(x: float, y: float) -> float | None:
    """It has the sign of `x`, as in SQL."""
    if isinstance(x, float) or isinstance(y, float):
        return math.fmod(x, y)
    return (abs(x) % abs(y)) * (-1 if x < 0 else 1) if y else None


def _logarithm(function: Callable[[float], float]) -> Callable[[float], float]:
    return lambda x: function(x) if x else -math.inf


def round_half_away(x: Any) -> int:
    whole = math.trunc(x)
    return whole + (abs(x - whole) >= 0.5) * (1 if x > 0 else -1)


# These give a missing value if an argument is missing.
_STRICT: dict[str, Callable[..., Any]] = {
    **COMPARISONS,
    **{name: getattr(math, name) for name in ("ceil", "floor", "sqrt", "exp", "pow", "atan2")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "%": _remainder,
    "negate": operator.neg,
    "NOT": operator.not_,
    "=~": lambda text, pattern: bool(re.search(pattern, text)),
    "!~": lambda text, pattern: not re.search(pattern, text),
    "IN": lambda x, *choices: any(x == choice for choice in choices),
    "NOT IN": lambda x, *choices: all(x != choice for choice in choices),
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "round": round_half_away,
    "ln": _logarithm(math.log),
    "log2": _logarithm(math.log2),
    "log10": _logarithm(math.log10),
    "log": lambda x, base: _logarithm(math.log)(x) / math.log(base),
    "least": min,
    "greatest": max,
}
_LENIENT: dict[str, Callable[..., Any]] = {
    "AND": lambda x, y: False if False in (x, y) else None if None in (x, y) else True,
    "OR": lambda x, y: True if True in (x, y) else None if None in (x, y) else False,
    "IS NULL": lambda x: x is None,
    "IS NOT NULL": lambda x: x is not None,
    "coalesce": lambda x, y: y if x is None else x,
    "if": lambda condition, x, y: x if condition else y,
}
STEPS = (
    "difference",
    "non_negative_difference",
    "derivative",
    "non_negative_derivative",
    "moving_average",
    "cumulative_sum",
    "elapsed",
)


def as_type(value: Any, type_: str) -> Any:
    if value is None or type_ not in ("INT64", "DOUBLE"):
        return value
    return int(value) if type_ == "INT64" else float(value)


def _apply(op: str, args: Sequence[Any]) -> Any:
    if op in _LENIENT:
        return _LENIENT[op](*args)
    if None in args:
        return None
    try:
        return _STRICT[op](*args)
    except ValueError:
        # Python raises this where IEEE 754 gives NaN.
        return math.nan


def _step(op: str, parameter: int | None, points: list[tuple[int, Any]]) -> Iterator[Any]:
    """A result for each of one series' times and values."""
    total = 0
    for i, (time, value) in enumerate(points):
        if op == "cumulative_sum":
            total += value
            yield total
        elif op == "moving_average":
            window = points[max(0, i + 1 - parameter) : i + 1]
            yield sum(v for _, v in window) / parameter if len(window) == parameter else None
        elif i == 0:
            yield None
        elif op == "elapsed":
            yield (time - points[i - 1][0]) // (parameter or 1)
        else:
            change = value - points[i - 1][1]
            if op.endswith("derivative"):
                change /= (time - points[i - 1][0]) / (parameter or SECOND)
            yield None if op.startswith("non_negative") and change < 0 else change


def evaluate(expr: Expr, rows: Sequence[Row]) -> list[Any]:
    """Its value in each of the rows of one device or group, which are in order of time."""
    if expr.op == "constant":
        return [expr.value] * len(rows)
    if expr.op == "time":
        return [row.time for row in rows]
    if expr.op in ("tag", "device"):
        return [row.tags.get(expr.value or "device", "") for row in rows]
    if expr.op in STEPS:
        inputs = evaluate(expr.args[0], rows)
        points = [(row.time, x) for row, x in zip(rows, inputs, strict=True) if x is not None]
        results = _step(expr.op, expr.args[1].value if expr.args[1:] else None, points)
        return [None if x is None else as_type(next(results), expr.type) for x in inputs]
    if expr.op not in _STRICT and expr.op not in _LENIENT:
        name = expr.value if expr.op == "field" else expr.text
        return [row.values.get(name) for row in rows]
    columns = [evaluate(arg, rows) for arg in expr.args]
    if expr.type == "BOOLEAN" and (expr.args[0].op, expr.args[0].type) == ("field", "FLOAT"):
        for i, arg in enumerate(expr.args):
            if arg.op == "constant":
                columns[i] = [to_float32(arg.value)] * len(rows)
    return [as_type(_apply(expr.op, args), expr.type) for args in zip(*columns, strict=True)]
