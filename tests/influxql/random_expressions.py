"""Random arithmetic, calls and conditions, whose right values do not hang on rounding."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from random import Random

from influxql.exclusions import Fault

FLOAT, INTEGER, TEXT, BOOLEAN = "float", "integer", "text", "boolean"
# No product may pass this, so that integers never overflow and floats keep their fractions.
LARGEST = 1e11
TAG_VALUES = {
    "site": ["north", "south", "west", ""],
    "line": ["a", "b", ""],
    "unit": ["p1", "p2", "p3", "p4", "p5", "v1"],
    "host": ["a", "b", "c", "d"],
    "region": ["eu", "us", ""],
    "house": ["h1", "h2"],
}


@dataclass(frozen=True)
class Value:
    """An expression, with what is known of its values."""

    text: str
    kind: str
    # Few values are larger than this.
    size: float = 100
    # It has no rounding error. Only such a value may be rounded, compared or divided by.
    exact: bool = True
    # No two rows have the same value.
    unique: bool = False
    # Every row of its source has one.
    dense: bool = False
    positive: bool = False

    @property
    def numeric(self) -> bool:
        return self.kind in (FLOAT, INTEGER)


class Expressions:
    def __init__(self, random: Random, faults: Collection[Fault]) -> None:
        self.random = random
        self.pick = random.choice
        self._faults = faults

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def some(self, items: Sequence, least: int, most: int) -> list:
        return self.random.sample(items, min(len(items), self.random.randint(least, most)))

    def allows(self, fault: Fault) -> bool:
        return fault not in self._faults

    def name(self, name: str) -> str:
        return f'"{name}"' if self.chance(0.2) else name

    def field(self, value: Value, casts: bool) -> Value:
        text = self.name(value.text)
        if not casts or self.chance(0.85):
            return replace(value, text=text)
        kind = self.pick([FLOAT, INTEGER, "field"]) if value.numeric else "field"
        if kind == "field":
            return replace(value, text=f"{text}::field")
        lossy = (value.kind, kind) == (FLOAT, INTEGER)
        cast = replace(value, text=f"{text}::{kind}", kind=kind)
        return replace(cast, unique=False, positive=False) if lossy else cast

    def arithmetic(self, operands: list[Value], nested: bool) -> Value:
        """Combines all the operands, and perhaps applies more. `nested` is for a subquery."""
        value, *others = operands
        for other in others:
            value = self._binary(value, other, nested)
        while self.chance(0.3):
            if self.chance(0.5):
                value = self._function(value, nested)
            else:
                value = self._binary(*self.random.sample([value, self._literal()], 2), nested)
        return value

    def _literal(self) -> Value:
        number = self.pick([1, 2, 3, 8, 10, 100, -2, 0.5, 2.25, -1.5, 4.0])
        kind = FLOAT if isinstance(number, float) else INTEGER
        return Value(str(number), kind, abs(number), dense=True, positive=number > 0)

    def _binary(self, left: Value, right: Value, nested: bool) -> Value:
        integers, exact = left.kind == right.kind == INTEGER, left.exact and right.exact
        # The remainder of a float by zero is NaN.
        finite = integers or right.positive or not nested or self.allows(Fault.NOT_FINITE)
        uncut = not (integers and nested) or self.allows(Fault.MATH_OF_INTEGER_IN_SUBQUERY)
        operator = self.pick(
            ["+", "-"] * 2
            + ["*"] * 2 * (left.size * right.size < LARGEST)
            + ["/"] * 2 * (uncut and (right.exact or right.positive))
            + ["%"] * (exact and finite)
            + ["&", "|", "^"] * integers
        )
        size = left.size * right.size if operator == "*" else max(left.size, right.size)
        # Without parentheses, precedence may regroup the operands. That is safe for these only.
        loose = operator in "+-" and not any(sign in left.text for sign in "%&|^")
        sides = [left.text if loose else _enclosed(left.text), _enclosed(right.text)]
        return Value(
            f" {operator} ".join(sides),
            INTEGER if integers and operator != "/" else FLOAT,
            size,
            exact and operator != "/",
            dense=left.dense and right.dense,
            positive=left.positive and right.positive and operator in "+*/",
        )

    def _function(self, value: Value, nested: bool) -> Value:
        keeping = ["-"] + ["floor", "ceil", "round"] * value.exact
        if value.kind == FLOAT or value.positive or self.allows(Fault.ABS_OF_INTEGER):
            keeping += ["abs"]
        forms = ["atan({})", "atan2({}, 7)", "asin(sin({}) / 2)", "acos(cos({}) / 2)"]
        forms = forms if value.exact and value.size < 1e4 else forms[:2]
        if value.exact and value.size < 1e4:
            forms += ["sin({})", "cos({})", "tan({})", "pow({}, 2)", "exp(atan({}))"]
        if value.positive or self.allows(Fault.NOT_FINITE):
            forms += ["ln({})", "log2({})", "log10({})", "log({}, 3)", "sqrt({})", "pow({}, -0.5)"]
        elif value.exact and not nested:
            forms += ["sqrt({})"]
        if nested and value.kind == INTEGER and not self.allows(Fault.MATH_OF_INTEGER_IN_SUBQUERY):
            forms = []
        form = self.pick(keeping * 2 + forms)
        if form not in keeping:
            size = value.size**2 if form.startswith("pow") else value.size
            return Value(form.format(value.text), FLOAT, size, exact=False, dense=value.dense)
        text = f"-({value.text})" if form == "-" else f"{form}({value.text})"
        return replace(value, text=text, unique=False, positive=value.positive and form == "abs")

    def aggregate(self, of: Value, names: Sequence[str]) -> Value:
        """A call of one of the named functions that suits the value, or else of count()."""
        general = {"count", "count distinct", "first", "last", "mode"}
        suitable = [name for name in names if of.numeric or name in general]
        name = self.pick([n for n in suitable if of.exact or n != "count distinct"] or ["count"])
        of = replace(of, unique=False, dense=False)
        text = f"{name}({of.text})"
        if name == "count distinct":
            return Value(f"count(distinct({of.text}))", INTEGER, 20)
        if name == "count":
            return Value(text, INTEGER, 20)
        if name == "percentile":
            ranks = [50, 66.6, 75, 90, 99.9, 100] + [5, 25] * self.allows(Fault.LOW_PERCENTILE)
            text = f"percentile({of.text}, {self.pick(ranks)})"
        changes = {
            "sum": {"size": of.size * 20},
            "spread": {"positive": False},
            "mean": {"kind": FLOAT, "exact": False},
            "median": {"kind": FLOAT},
            "stddev": {"kind": FLOAT, "exact": False, "positive": False},
        }
        return replace(of, text=text, **changes.get(name, {}))

    def transformation(self, of: Value) -> Value:
        names = ["derivative", "difference", "moving_average", "cumulative_sum", "elapsed"]
        # These drop a row or keep it by the sign of a difference.
        names += ["non_negative_derivative", "non_negative_difference"] * of.exact
        name = self.pick(names) if of.numeric else "elapsed"
        if name == "elapsed":
            return Value(f"elapsed({of.text}, {self.pick(['1s', '1m', '7s'])})", INTEGER, 1e4)
        if name == "moving_average":
            text = f"{name}({of.text}, {self.random.randint(2, 4)})"
        elif name.endswith("derivative"):
            text = f"{name}({of.text}{self.pick(['', ', 1s', ', 1m', ', 90s', ', 1h'])})"
        else:
            return Value(f"{name}({of.text})", of.kind, of.size * 20, of.exact)
        return Value(text, FLOAT, of.size * 20, exact=False)

    def condition(self, values: Sequence[Value], tags: Sequence[str], depth: int = 0) -> str:
        if depth < 2 and self.chance(0.35):
            sides = [self.condition(values, tags, depth + 1) for _ in range(2)]
            text = self.pick([" AND ", " OR ", " OR "]).join(sides)
            return f"({text})" if depth == 0 or self.chance(0.5) else text
        if tags and (not values or self.chance(0.5)):
            return self.tag_condition(self.pick(tags))
        value = self.pick(values)
        name = self.name(value.text)
        if value.kind == BOOLEAN:
            return f"{name} {self.pick(['=', '!='])} {self.pick(['true', 'false', 'TRUE'])}"
        if value.kind == TEXT:
            tests = ["= 'run'", "!= 'idle'", "<> 'run'", "=~ /^r/", "=~ /(?i)run/", "!~ /l/"]
            return f"{name} {self.pick(tests)}"
        bound = round(self.random.uniform(0, value.size * 0.7))
        operator = self.pick(["<", "<=", ">", ">=", ">", "!="] + ["="] * (value.size < 10))
        if not value.exact:
            return f"{name} {operator} {bound}.0137"
        if self.chance(0.15):
            other = self.pick([it for it in values if it.numeric and it.exact])
            return f"{name} {self.pick('+-*')} 2 {operator} {other.text}"
        if self.chance(0.1):
            return f"{bound} {operator} {name}"
        return f"{name} {operator} {bound}{self.pick(['', '', '.0', '.5'])}"

    def tag_condition(self, tag: str) -> str:
        name = self.name(tag) + "::tag" * self.chance(0.15)
        one, other = self.random.sample(TAG_VALUES[tag], 2)
        if self.chance(0.6):
            return f"{name} {self.pick(['=', '!=', '<>'])} '{one}'"
        pattern = self.pick([f"^({one}|{other})$", f"^{one}$", one[-1:] or ".", ".*", "^[a-n]"])
        return f"{name} {self.pick(['=~', '=~', '!~'])} /{pattern}/"


def _enclosed(text: str) -> str:
    return f"({text})" if " " in text.replace(", ", "") or text.startswith("-") else text
