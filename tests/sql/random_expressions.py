"""Random conditions, time buckets and aggregates over one form of a table of the fleet."""

import math
import random
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, TypeVar

from sql.fleet import FIELDS, HOUR, MOMENTS, SQL_TYPES, TAGS, TEXTS, Field, Table, timestamp
from sql.session import identifier, literal

T = TypeVar("T")

ZONES = [
    *("UTC", "Europe/Paris", "Europe/Paris", "America/New_York", "America/Havana"),
    *("America/Sao_Paulo", "Australia/Lord_Howe", "Asia/Kathmandu", "Asia/Kolkata", "Pacific/Apia"),
    *("Africa/Monrovia", "America/St_Johns", "Europe/Dublin", "Pacific/Chatham", "Etc/GMT+5"),
    # PostgreSQL reads some of these as abbreviations, and some by the rules of POSIX.
    *("europe/berlin", "CET", "EST5EDT", "UTC+3", "+05:30", "AAA3BBB,M3.2.0,M11.1.0"),
]
_OPERATORS = ["=", "<>", "<", "<=", ">", ">="]
_WIDTHS = [
    *("1 microsecond", "250 milliseconds", "1 second", "7 seconds", "5 minutes", "15 minutes"),
    *("1 hour", "1 hour", "90 minutes", "5 hours", "1 day", "25 hours", "1 week", "1000 days"),
]
_UNITS = [
    *("microseconds", "milliseconds", "second", "minute", "hour", "hour", "HOUR", "day", "day"),
    *("days", "week", "month", "quarter", "year", "decade", "century", "millennium"),
]
# What a comparison may set against a number, besides the values that the field has.
_NUMBERS = [
    *("0", "2", "2.5", "0.1", "-0.5", "16.7", "1e19", "-1e19", "2147483648", "9007199254740993"),
    *("9223372036854775807", "9007199254740993::float8", "9223372036854775807::float8", "3::int2"),
    *("0.1::real", "0.1::float8", "'-0'::float8", "'NaN'::float8", "'NaN'::real", "'NaN'::numeric"),
    *("'Infinity'::float8", "'-Infinity'::float8", "1e300::float8", "2.0", "NULL"),
]
# For each type, casts that take all of its values, and the type that the result is like.
_CASTS = {
    "INT32": [("bigint", "INT64"), ("numeric", "INT64"), ("float8", "DOUBLE")],
    "INT64": [("numeric", "INT64"), ("float8", "DOUBLE")],
    "FLOAT": [("float8", "DOUBLE")],
    "TEXT": [("varchar", "TEXT"), ("varchar(2)", "TEXT")],
}
_REGEX_ATOMS = [
    *"aabokfpl1 é漢😀.../'\"%_-",
    *(r"\.", r"\\", r"\[", r"\$", r"\(", "\n", "[a-f]", "[^a]", "[^a-z]", "[0-9]", "[é-ü]", "[]a]"),
    *("[a-]", "[.]", "[[]", r"[\\]", "(a|b)", "(ok|off|)", "(?:a.)", "(^a|b$)"),
]
# Patterns that RE2 lacks, or reads in another way than PostgreSQL does.
_ODD_REGEXES = [
    *(r"\d", r"^\w+$", r"\s", r"\bok", r"ok\y", r"\mo", r"ok\Z", r"\Aa", r"(a)\1", r"[\d]", r"\B"),
    *(
        "[[:alpha:]]$",
        "^[[:upper:]]",
        "(?i)^OK",
        "(?n)^b",
        "(?x) o k",
        "***=a.b",
        "a(?=b)",
        "a{,2}",
    ),
    *(
        r"\u00e9",
        r"\x61b",
        r"\141",
        "[[.a.]]",
        "[[=e=]]",
        "a{b",
        r"\n",
        r"[\w]",
        "(?#x)a",
        "",
        "$^",
    ),
]


class Match(Enum):
    """How closely two answers must agree in a column."""

    EXACT = 1
    # PostgreSQL holds 0 and -0 equal, so either may stand for a set that has both.
    EITHER_ZERO = 2
    ROUNDED = 3


@dataclass(frozen=True)
class Term:
    sql: str
    match: Match = Match.EXACT
    # One of Varve's types, or TIME or OTHER.
    type: str = "OTHER"


@dataclass(frozen=True)
class Form:
    """A relation, and the SQL for its tags and fields."""

    table: Table
    relation: str
    tags: dict[str, str]
    fields: dict[str, Field] = field(default_factory=dict)
    # The columns that tell its rows apart.
    key: tuple[str, ...] = ("device", "time_ns")
    # A condition that each query of it has.
    condition: str | None = None

    @property
    def has_time(self) -> bool:
        return "time_ns" in self.key

    @property
    def has_unique_times(self) -> bool:
        return self.table.name != "fine" and "field" not in self.key


def wide_form(table: Table) -> Form:
    tags = {key: identifier(key) for key in TAGS}
    return Form(table, table.name, tags, {identifier(each.name): each for each in FIELDS})


def devices_form(table: Table) -> Form:
    return replace(wide_form(table), relation=f"{table.name}_devices", fields={}, key=("device",))


def narrow_form(table: Table, rng: random.Random) -> Form:
    tags = {key: f"(tags->>{literal(key)})" for key in [*TAGS, "absent"]}
    one, other = rng.sample(FIELDS, 2)
    if rng.random() < 0.65:
        one = rng.choice([one, *(each for each in FIELDS if each.type == "DOUBLE")])
        values = [1.0] if one.type == "TEXT" else [float(value) for value in one.values]
        value = Field("value", "DOUBLE", values, summable=one.summable and one.name != "big")
        condition = f"field = {literal(one.name)}"
        return Form(table, f"{table.name}_narrow", tags, {"value": value}, condition=condition)
    conditions = [
        f"field IN ({literal(one.name)}, {literal(other.name)}, 'absent')",
        f"field > {literal(one.name)}",
        f"(field = {literal(one.name)} OR value = 1.5)",
        *("field = 'absent'", "field LIKE '%a%'", "field ~* '^f'", "length(field) = 3", None),
    ]
    value = Field("value", "DOUBLE", [0.0, 1.0, 1.5, math.nan], summable=False)
    key = "device", "time_ns", "field"
    return Form(table, f"{table.name}_narrow", tags, {"value": value}, key, rng.choice(conditions))


def constant(value: Any, kind: str) -> str:
    return f"{literal(str(value))}::{SQL_TYPES[kind]}"


class Expressions:
    """Makes the parts of one query, and collects the parameters that they use."""

    def __init__(self, rng: random.Random, form: Form, *, parameters: bool) -> None:
        self.rng = rng
        self.form = form
        # Most queries keep to what the docs say goes to Varve, since one other part holds all back.
        self._local_share = rng.choice([0, 0, 0.25])
        self._parameter_share = 0.6 if parameters else 0
        # The type of each parameter, and its values in the first and in the second execution.
        self.parameters: list[tuple[str, str, str]] = []
        self._rows = list(form.table.rows)

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def pick(self, *choices: T) -> T:
        return self.rng.choice(choices)

    def some(self, items: Sequence[T], least: int, most: int) -> list[T]:
        return self.rng.sample(items, min(len(items), self.rng.randint(least, most)))

    def local(self) -> bool:
        """Whether the next part is to be one that Varve is not expected to take."""
        return self.chance(self._local_share)

    def fixed(self, sql_type: str, make: Callable[[], str]) -> str:
        """A value that is fixed during a scan: a constant, a parameter or a subquery."""
        if self.chance(self._parameter_share):
            first, second = ("NULL" if self.chance(0.05) else make() for _ in range(2))
            self.parameters.append((sql_type, first, second))
            return f"${len(self.parameters)}"
        return f"(SELECT {make()})::{sql_type}" if self.chance(0.05) else make()

    def labels(self) -> list[Term]:
        """The device and the tags."""
        return [Term(sql, type="TEXT") for sql in ("device", *self.form.tags.values())]

    def columns(self) -> list[Term]:
        times = [Term("time", type="TIME"), Term("time_ns", type="INT64")] * self.form.has_time
        fields = [Term(sql, type=each.type) for sql, each in self.form.fields.items()]
        return [*times, *self.labels(), *fields]

    def collated(self, sql: str) -> str:
        return sql + self.pick(*[""] * 6, ' COLLATE "C"', ' COLLATE "en-x-icu"')

    def where(self, *given: str, fields: bool = True) -> str:
        """A WHERE clause, or nothing."""
        kinds = [self._label_condition]
        if self.form.has_time:
            kinds += [self._time_condition, *[self._field_condition] * fields]
        parts = [self.condition(kinds) for _ in range(self.pick(0, 1, 1, 1, 2))]
        parts += filter(None, [*given, self.form.condition])
        self.rng.shuffle(parts)
        return f" WHERE {' AND '.join(parts)}" if parts else ""

    def condition(self, kinds: Sequence[Callable[[], str]], depth: int = 2) -> str:
        if depth == 0 or self.chance(0.65):
            return self.rng.choice(kinds)()
        if self.chance(0.5):
            kinds = [self.rng.choice(kinds)]
        left = self.condition(kinds, depth - 1)
        if self.local():
            return f"(({left}) IS {self.pick('NOT TRUE', 'FALSE', 'NOT FALSE', 'UNKNOWN')})"
        if self.chance(0.25):
            return f"NOT ({left})"
        return f"({left} {self.pick('OR', 'OR', 'AND')} {self.condition(kinds, depth - 1)})"

    def comparison(self, column: str, sql_type: str, make: Callable[[], str]) -> str:
        """Compares the column with one or more values of `make`."""
        negated, operator = self.pick("", "", "NOT "), self.rng.choice(_OPERATORS)

        def value() -> str:
            return self.fixed(sql_type, make)

        def array() -> str:
            items = [make() for _ in range(self.pick(0, 1, 2, 3, 5))] + ["NULL"] * self.chance(0.15)
            return f"ARRAY[{', '.join(items)}]::{sql_type}[]"

        if self.local():
            return f"{column} IS {negated}DISTINCT FROM {value()}"
        return self.pick(
            *[lambda: f"{column} {operator} {value()}"] * 5,
            lambda: f"{value()} {operator} {column}",
            lambda: (
                f"{column} {negated}BETWEEN {self.pick('', 'SYMMETRIC ')}{value()} AND {value()}"
            ),
            lambda: f"{column} {negated}IN ({', '.join(value() for _ in range(self.pick(2, 4)))})",
            lambda: f"{column} {negated}IN ({value()}, NULL)",
            lambda: f"{column} = ANY ({self.fixed(f'{sql_type}[]', array)})",
            lambda: f"{column} {operator} {self.pick('ANY', 'ALL')} ({array()})",
            lambda: f"{column} IS {self.pick('', 'NOT ')}NULL",
        )()

    def number(self, values: Sequence[Any], kind: str) -> str:
        if self.chance(0.3):
            return self.rng.choice(_NUMBERS)
        value = self.rng.choice(values)
        return f"({value})" if math.isfinite(value) and self.chance(0.5) else constant(value, kind)

    def moment(self) -> str:
        if self.chance(0.1):
            return self.pick(
                *(
                    "'infinity'::timestamptz",
                    "'-infinity'::timestamptz",
                    "'0001-01-01Z'::timestamptz",
                ),
                *("'9999-01-01Z'::timestamptz", "now()", "(now() - interval '1 hour')"),
                *("'2021-10-31'::date", "'2021-10-31 02:30'::timestamp", "current_date"),
                *("'2021-03-28 02:30'::timestamp", "to_timestamp(0)"),
            )
        text = f"'{timestamp(self._nanoseconds())}'::timestamptz"
        return f"({text} - interval '1 day')" if self.chance(0.1) else text

    def bucket(self) -> Term:
        if not self.local():
            return Term(self._known_bucket())
        return Term(
            self.pick(
                *("time::date", "extract(hour from time)", f"time_ns / {HOUR}"),
                *("date_trunc('day', time AT TIME ZONE 'Asia/Tokyo')", "floor(time_ns / 1e15)"),
                "floor(extract(epoch from time) / 60) * 30",
                "floor(extract(epoch from time) / -60) * -60",
                "floor(date_part('epoch', time) / 60) * 60",
            )
        )

    def _known_bucket(self) -> str:
        """A bucket in one of the forms that the docs list."""
        rng = self.rng

        def width(*more: str) -> str:
            return self.fixed("interval", lambda: f"interval '{self.pick(*_WIDTHS, *more)}'")

        def origin() -> str:
            if self.chance(0.15):
                return self.pick(
                    "current_date", "'1000-01-01Z'", "'3000-01-01Z'", "nullif(now(), now())"
                )
            return self.fixed("timestamptz", lambda: f"'{timestamp(near())}'::timestamptz")

        def near() -> int:
            return rng.choice(MOMENTS) + self.pick(0, 0, 1000, HOUR // 7)

        def unit() -> str:
            return self.fixed("text", lambda: literal(rng.choice(_UNITS)))

        def zone() -> str:
            return self.fixed("text", lambda: literal(self.pick(*ZONES, "PST", "MSK")))

        seconds = self.pick("1", "7", "60", "300", "3600", "86400", "0.5", "3600.0", "604800")
        epochs = f"floor(extract(epoch from time) / {seconds}) * {seconds}"
        return self.pick(
            lambda: f"date_bin({width()}, time, {origin()})",
            lambda: f"time_bucket({width('1 month', '3 months', '5 months', '1 year')}, time)",
            lambda: f"time_bucket({width()}, time, {origin()})",
            lambda: f"date_trunc({unit()}, time)",
            lambda: f"date_trunc({unit()}, time)",
            lambda: f"date_trunc({unit()}, time, {zone()})",
            lambda: self.pick(epochs, f"to_timestamp({epochs})"),
        )()

    def aggregate(self) -> Term:
        term = self._bare_aggregate()
        if self.chance(0.15):
            kinds = [self._label_condition]
            kinds += [self._field_condition, self._time_condition] * self.form.has_time
            return replace(term, sql=f"{term.sql} FILTER (WHERE {self.condition(kinds, 1)})")
        return term

    def _bare_aggregate(self) -> Term:
        if not self.form.has_time or self.local():
            label = self.rng.choice(self.labels()).sql
            calls = "count(*)", f"count({label})", f"count(DISTINCT {label})"
            return self.pick(
                *(Term(sql, type="INT64") for sql in (*calls, "count(1)", "count(NULL)")),
                Term(f"{self.pick('min', 'max')}({self.collated(label)})"),
                Term(f"count(DISTINCT {label} COLLATE any_case)"),
            )
        if self.chance(0.2):
            extreme = self.pick("min", "max")
            return self.pick(
                *[Term("count(*)", type="INT64")] * 3,
                Term(f"{extreme}(time)", type="TIME"),
                Term(f"{extreme}(time_ns)", type="INT64"),
            )
        if self.chance(0.1):
            return self._key_aggregate()
        return self._field_aggregate(*self._field())

    def _field(self) -> tuple[str, Field]:
        """A field's column, now and then under a cast."""
        column, of = self.rng.choice(list(self.form.fields.items()))
        if of.type not in _CASTS or self.chance(0.8):
            return column, of
        cast, kind = self.rng.choice(_CASTS[of.type])
        # As doubles, the large integers no longer add up exactly.
        summable = of.summable and (kind != "DOUBLE" or of.name not in ("big", "level"))
        return f"{column}::{cast}", replace(of, type=kind, summable=summable)

    def _key_aggregate(self) -> Term:
        """An aggregate of the time, the device or a tag."""
        time = "time_ns" if self.form.table.name == "fine" else "time"
        column = self.pick("time", "time_ns", self.rng.choice(self.labels()).sql)
        return self.pick(
            Term(f"{self.pick('first', 'last')}({column}, {time})"),
            Term(f"count({self.pick('', 'DISTINCT ')}{column})", type="INT64"),
            Term(f"percentile_disc(0.5) WITHIN GROUP (ORDER BY {column})"),
            Term(f"{self.pick('sum', 'avg', 'var_pop')}(time_ns)"),
        )

    def _field_aggregate(self, column: str, of: Field) -> Term:
        # Varve goes by the exact times, and PostgreSQL by those that it is given.
        time = "time_ns" if self.form.table.name == "fine" else self.pick("time", "time", "time_ns")
        is_float = of.type in ("FLOAT", "DOUBLE")
        chosen = Match.EITHER_ZERO if is_float else Match.EXACT
        fraction = self.pick("0", "0.1", "0.25", "0.5", "0.5", "0.95", "0.333", "1", "NULL::float8")
        ordered = f"WITHIN GROUP (ORDER BY {column}{self.pick('', '', '', ' DESC')})"
        terms = [
            Term(f"count({column})", type="INT64"),
            Term(f"count(DISTINCT {column})", type="INT64"),
            Term(f"first({column}, {time})", chosen, of.type),
            Term(f"last({column}, {time})", chosen, of.type),
            Term(f"percentile_disc({fraction}) {ordered}", chosen, of.type),
        ]
        if of.type == "BOOLEAN":
            names = "bool_and", "bool_or", "every"
            return self.pick(*terms, *(Term(f"{name}({column})", type=of.type) for name in names))
        terms += [Term(f"{name}({column})", chosen, of.type) for name in ("min", "max")]
        if of.type == "TEXT" or not of.summable:
            return self.rng.choice(terms)

        added = Match.ROUNDED if is_float else Match.EXACT
        spread = self.pick("stddev", "variance", "stddev_samp", "stddev_pop", "var_samp", "var_pop")
        # Quarters add up without rounding.
        total = Match.EITHER_ZERO if of.name == "temp" else added
        terms += [
            Term(f"sum({column})", total, "DOUBLE"),
            Term(f"avg({column})", added, "DOUBLE"),
        ] * 2
        terms += [Term(f"{spread}({column})", added)]
        terms += [Term(f"percentile_cont({fraction}) {ordered}", Match.EITHER_ZERO, "DOUBLE")]
        if of.name != "big":
            names = "increase", "rate", "twa"
            terms += [Term(f"{name}({column}, {time}, device)", Match.ROUNDED) for name in names]
        if self.local():
            terms = [Term(f"sum(DISTINCT {column})", added), Term(f"avg({column} / 2)", added)]
        return self.rng.choice(terms)

    def _nanoseconds(self) -> int:
        time = self.pick(self.rng.choice(self._rows)[1], self.rng.choice(MOMENTS))
        return max(-(2**63), min(2**63 - 1, time + self.pick(0, 0, 0, 1, -1, 1000, -1000, HOUR)))

    def _time_condition(self) -> str:
        if self.local():
            return self.pick(
                "extract(dow from time) < 3", "time_ns % 2 = 0", "time::date > '2021-03-27'"
            )
        if self.chance(0.25):
            return self._bucket_condition()
        if self.chance(0.05):
            return f"time_ns {self.rng.choice(_OPERATORS)} {self.pick(*_NUMBERS, '1.6e18::float8')}"
        if self.chance(0.25):
            return self.comparison("time_ns", "bigint", lambda: f"({self._nanoseconds()})")
        if self.chance(0.5):
            return f"time {self.pick(*_OPERATORS[2:])} {self.fixed('timestamptz', self.moment)}"
        return self.comparison("time", "timestamptz", self.moment)

    def _bucket_condition(self) -> str:
        sql = self.pick("time::date", "extract(epoch from time)", *[""] * 4) or self._known_bucket()
        if self.chance(0.4):
            # The bucket of a moment is a value that the buckets of some rows equal.
            moment = f"'{timestamp(self._nanoseconds())}'::timestamptz"
            value = re.sub(r"\btime\b", moment, sql)
            return f"{sql} {self.pick('=', *_OPERATORS)} {value}"
        if sql.startswith(("floor", "extract")):
            return self.comparison(sql, "numeric", lambda: f"({self._nanoseconds()} / 1e9)")
        if sql == "time::date" and self.chance(0.6):
            return self.comparison(sql, "date", lambda: f"({self.moment()})::date")
        return self.comparison(sql, "timestamptz", self.moment)

    def _label_condition(self) -> str:
        tags = self.form.table.tags
        if self.chance(0.35):
            return self._text_condition("device", list(tags))
        key, column = self.rng.choice(list(self.form.tags.items()))
        return self._text_condition(column, [own.get(key, "") for own in tags.values()])

    def _field_condition(self) -> str:
        column, of = self._field()
        if of.type == "TEXT":
            return self._text_condition(column, of.values)
        if of.type == "BOOLEAN":
            compared = self.comparison(column, "boolean", lambda: self.pick("true", "false"))
            tested = f"{column} IS {self.pick('', 'NOT ')}{self.pick('TRUE', 'FALSE', 'UNKNOWN')}"
            return self.pick(column, f"NOT {column}", tested, compared)
        if self.local():
            numbers = [
                sql for sql, f in self.form.fields.items() if f.type not in ("TEXT", "BOOLEAN")
            ]
            return self.pick(f"{column} > {self.rng.choice(numbers)}", f"sign({column}) = 1")
        # Values of mixed types can be cast to the column's only if they are its own.
        if self.chance(0.5):
            operator = self.rng.choice(_OPERATORS)
            return f"{column} {operator} {self.number(of.values, of.type)}"
        if self.chance(0.15):
            return f"{column} {self.pick('IN', 'NOT IN')} (0.1, 2, {self.pick('1.5', '3', '1e10')})"
        own = SQL_TYPES[of.type]
        return self.comparison(column, own, lambda: constant(self.rng.choice(of.values), of.type))

    def _text_condition(self, column: str, values: Sequence[str]) -> str:
        def text() -> str:
            return self.rng.choice(values if self.chance(0.8) else ["", *TEXTS])

        if self.local():
            return self.pick(
                f"{column} COLLATE any_case = {literal(text().upper())}",
                f"{column} COLLATE any_case IN ({literal(text().upper())}, 'É')",
                f"{column} ILIKE {literal(self._like(text().upper()))}",
                f"{column} {self.pick('~*', '!~*')} {literal(self._regex())}",
                f"{column} ~ {literal(self.rng.choice(_ODD_REGEXES))}",
                f"{column} SIMILAR TO '(o|p|l)%'",
                f"{literal(text())} ^@ {column}",
                f"lower({column}) = {literal(text())}",
                f"coalesce({column}, '') = ''",
                f"{column} = {self.rng.choice(self.labels()).sql}",
                f"{column}::char(2) = 'ok'",
            )
        column = self.collated(column)
        if self.chance(0.6):
            return self.comparison(column, "text", lambda: literal(text()))
        return self.pick(
            f"{column} {self.pick('', '', 'NOT ')}LIKE {literal(self._like(text()))}",
            f"{column} LIKE {literal(self.pick('%#%', 'a#_b', '%##%', '%' + chr(92)))} ESCAPE '#'",
            f"{column} ^@ {literal(text()[: self.pick(0, 1, 2, 9)])}",
            f"{column} {self.pick('~', '~', '!~')} {literal(self._regex())}",
            f"{column} ~ {literal('^' + re.escape(text()) + '$')}",
        )

    def _like(self, text: str) -> str:
        pattern = [self.pick(c, c, c, "_", "%") if c != "\\" else "\\\\" for c in text]
        pattern = [f"\\{c}" if len(c) == 1 and self.chance(0.1) else c for c in pattern]
        start, end = self.pick(0, 0, 1), self.pick(1, 2, 99)
        return "%" * start + "".join(pattern[start:end]) + self.pick("", "%", "%")

    def _regex(self) -> str:
        repeats = [*[""] * 6, "*", "+", "?", "{2}", "{1,}", "{0,2}", "*?"]
        atoms = [atom + self.rng.choice(repeats) for atom in self.some(_REGEX_ATOMS, 1, 2)]
        body = self.pick("", "", "|").join(atoms)
        return self.pick("", "", "^") + body + self.pick("", "", "$")
