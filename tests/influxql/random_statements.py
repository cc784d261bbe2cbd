"""Random SELECT and SHOW statements about the database `plant` of the data set."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from random import Random
from zoneinfo import ZoneInfo

from influxql.cases import Case
from influxql.dataset import DAY, END, HOUR, METER_SPAN, METER_STARTS, MINUTE, START
from influxql.exclusions import Fault
from influxql.random_expressions import (
    BOOLEAN,
    FLOAT,
    INTEGER,
    TAG_VALUES,
    TEXT,
    Expressions,
    Value,
)

SELECTORS = ["min", "max", "first", "last", "percentile"]
AGGREGATES = [
    *SELECTORS,
    "count",
    "count distinct",
    "sum",
    "mean",
    "mean",
    "median",
    "spread",
    "stddev",
]
STEADY_ZONES = ["UTC", "Asia/Kolkata", "Asia/Kathmandu", "Asia/Tokyo"]
CHANGING_ZONES = ["America/New_York", "Europe/Berlin", "America/Los_Angeles", "Europe/London"]
WIDTHS = [10 * MINUTE, 15 * MINUTE, 1000, 30 * MINUTE, HOUR, 90 * MINUTE, 2 * HOUR, DAY]
OFFSETS = [5 * MINUTE, -7 * MINUTE, 90 * MINUTE]
METER_WIDTHS = [HOUR, 6 * HOUR, 12 * HOUR, DAY, DAY, 2 * DAY, 7 * DAY]
METER_OFFSETS = [6 * HOUR, -2 * HOUR, 30 * MINUTE]


@dataclass(frozen=True)
class Buckets:
    width: int
    offset: int

    def __str__(self) -> str:
        def duration(seconds: int) -> str:
            units = {"w": 7 * DAY, "d": DAY, "h": HOUR, "m": MINUTE, "s": 1}
            return next(f"{seconds // n}{unit}" for unit, n in units.items() if seconds % n == 0)

        return f"time({', '.join(duration(it) for it in (self.width, self.offset) if it)})"


@dataclass(frozen=True)
class Source:
    """What follows FROM."""

    text: str
    values: list[Value]
    # The tags that a condition or a column may name.
    tags: list[str]
    # Whether two rows of one series of the statement that reads it may have the same time.
    tied: bool = False
    subquery: bool = False


def _reading(name: str, kind: str, size: float, dense: bool = False) -> Value:
    return Value(name, kind, size, unique=True, dense=dense, positive=True)


_TEMP = _reading("temp", FLOAT, 100, dense=True)
# It is the same at every point of a series, so it has one mode there.
_RATED = Value("rated", INTEGER, 150, dense=True, positive=True)
_PUMP = [
    _TEMP,
    _reading("rpm", INTEGER, 6000),
    Value("flow", FLOAT, 20, unique=True),
    Value("gear", INTEGER, 5),
    Value("total", INTEGER, 400, dense=True),
    _RATED,
    Value("state", TEXT),
    Value("running", BOOLEAN),
]
_CPU = [
    _reading("usage", FLOAT, 100, dense=True),
    _reading("idle", FLOAT, 100),
    Value("procs", INTEGER, 9, dense=True, positive=True),
]
_METER = [_reading("power", FLOAT, 750, dense=True), Value("pulses", INTEGER, 100, dense=True)]
PUMP = Source("pump", _PUMP, ["line", "site", "unit"])
CPU = Source("cpu", _CPU, ["host", "region"])
METER = Source("meter", _METER, ["house"])
ARCHIVE = Source("archive.pump", [replace(_TEMP, unique=False)], PUMP.tags)
SEVERAL = Source("pump, valve", [_TEMP, _reading("rpm", FLOAT, 6000)], PUMP.tags)
SPELLINGS = {
    "pump": ["pump", "pump", '"pump"', "autogen.pump", "plant..pump", '"plant"."autogen"."pump"'],
    "pump, valve": ["pump, valve", "valve, pump", "/^(pump|valve)$/", "/^pump$|lv/"],
}


@dataclass
class Select:
    """A statement as it is being made. Its grouping comes first, since a subquery inherits that."""

    outer: "Select | None"
    own_tags: list[str]
    # Its own and those of the statements around it.
    tags: set[str]
    # Whether it has no aggregate.
    raw: bool = False
    # Its own buckets, and whether it has its own or inherits some.
    buckets: Buckets | None = None
    bucketed: bool = False
    # Whether it or a statement around it has both bounds on time.
    bounded: bool = False
    fill: str = ""
    columns: list[Value] = field(default_factory=list)
    # Whether InfluxDB's LIMIT counts the rows of its result.
    aligned: bool = True
    # Whether two rows of one series may have the same time.
    tied: bool = False
    # Whether each series of the measurement is sure to have a row.
    complete: bool = False

    @property
    def all_raw(self) -> bool:
        return self.raw and (not self.outer or self.outer.all_raw)

    @property
    def finer(self) -> bool:
        """Whether it is a subquery that has more series than the outermost statement."""
        return self.outer is not None and (self.outer.finer or self.tags != self.outer.tags)


class Statements(Expressions):
    """Makes one statement."""

    def __init__(self, random: Random, faults: Collection[Fault]) -> None:
        super().__init__(random, faults)
        self.base = self.pick([PUMP] * 7 + [CPU] * 4 + [METER] * 2 + [SEVERAL] * 2 + [ARCHIVE])
        self.descending = self.chance(0.2)
        zoned = self.chance(0.7 if self.base is METER else 0.1)
        self.zone = self.pick(CHANGING_ZONES * 2 + STEADY_ZONES) if zoned else ""
        start, span = (
            (self.pick(METER_STARTS), METER_SPAN) if self.base is METER else (START, END - START)
        )
        grain = self.pick([1, MINUTE, 10 * MINUTE, HOUR, HOUR])
        self.after = self.pick([">=", ">=", ">=", ">"])
        self.start = start + random.randrange(-span // 8, span // 2) // grain * grain
        self.end = self.start + random.randrange(span // 4, span * 3 // 4) // grain * grain

    def statement(self) -> str:
        if self.chance(0.05):
            return self._show()
        return self._select(
            None, self.pick([0] * 6 + [1] * 3 + [2, 3][: self.random.randint(1, 2)])
        ).text

    def _show(self) -> str:
        source = self.pick(["", "", " FROM pump", " FROM cpu, valve", " FROM /u/"])
        where = f" WHERE {self.condition([], self.base.tags)}" * self.chance(0.6)
        limit = f" LIMIT {self.random.randint(1, 4)}" + " OFFSET 1" * self.chance(0.4)
        one, other = self.pick(self.base.tags), self.pick(PUMP.tags)
        key = self.pick([f"= {one}", f"!= {one}", f"IN ({one}, {other})", "=~ /i/", "!~ /^[hl]/"])
        equality = f" WHERE {one} = '{TAG_VALUES[one][0]}'" * bool(where)
        test = where if self.allows(Fault.CONDITION_ON_MEASUREMENTS) else equality
        forms = [
            f"MEASUREMENTS{self.pick(['', ' WITH MEASUREMENT =~ /u|e/'])}{test}",
            f"TAG KEYS{source}{where}",
            f"TAG VALUES{source} WITH KEY {key}{where}",
            f"TAG VALUES{source} WITH KEY = {one}{where}",
            f"SERIES{source}{where}",
        ]
        return f"SHOW {self.pick(forms)}{limit * self.chance(0.3)}"

    def _select(self, outer: Select | None, depth: int) -> Source:
        """A statement with `depth` levels of subqueries, as a source for `outer`."""
        inherited = outer.tags if outer else set()
        own = self.some(self.base.tags, 1, 3) if self.chance(0.5) else []
        own = sorted({*own, *inherited}) if self.chance(0.7) else own
        select = Select(outer, own, {*own, *inherited})
        shape = self.pick(
            [self._points] * 5
            + [self._aggregates] * 9
            + [self._selector] * 2
            + [self._transformed_points, self._transformed_buckets] * 2
            + [self._top, self._distinct, self._integral]
        )
        select.raw = raw = shape in (self._points, self._transformed_points)
        if shape == self._transformed_buckets or (not raw and self.chance(0.6)):
            select.buckets = self._buckets(outer)
        select.bucketed = bool(select.buckets or (outer and outer.bucketed))
        surrounded = bool(outer and outer.bounded)
        bounds = self._bounds() if self.chance(0.5) or (select.buckets and not surrounded) else []
        select.bounded = surrounded or bool(bounds)
        source = self._select(select, depth - 1) if depth else self._measurement(select)

        # A shape declines a source on which InfluxDB would be wrong.
        only_simple = select.finer and not self.allows(Fault.FINER_SUBQUERY)
        if only_simple or not shape(select, source):
            select.fill = ""
            (self._points if raw else self._aggregates)(select, source)
        if bounds and not outer and self._may_lack_a_bound(select, source) and self.chance(0.15):
            del bounds[0 if select.buckets else self.random.randrange(2)]
        sound = not source.subquery or self.allows(Fault.NULL_BOOLEAN)
        tested = [value for value in source.values if sound or value.kind != BOOLEAN]
        filters = [self.condition(tested, source.tags)] if tested and self.chance(0.45) else []
        clauses = {
            "SELECT": self._column_list(select),
            "FROM": source.text,
            "WHERE": " AND ".join(self.some(bounds + filters, 3, 3)),
            "GROUP BY": self._dimensions(select, source),
            "ORDER BY": "time DESC" if self.descending else "time ASC" * self.chance(0.05),
            **self._limits(select, whole=not (bounds or filters or source.subquery)),
        }
        text = " ".join(f"{word} {rest}" for word, rest in clauses.items() if rest)
        text += f" tz('{self.zone}')" * bool(self.zone)
        if not outer:
            return Source(text, [], [])
        values = [replace(value, text=f"c{i}") for i, value in enumerate(select.columns)]
        merged = select.tags != outer.tags and (not raw or self.base is CPU or source.subquery)
        return Source(f"({text})", values, own, select.tied or merged, subquery=True)

    def _measurement(self, select: Select) -> Source:
        text = self.pick(SPELLINGS.get(self.base.text, [self.base.text]))
        return replace(self.base, text=text, tied=self.base is CPU and "host" not in select.tags)

    def _buckets(self, outer: Select | None) -> Buckets | None:
        widths, offsets = (METER_WIDTHS, METER_OFFSETS) if self.base is METER else (WIDTHS, OFFSETS)
        changing = self.base is METER and self.zone in CHANGING_ZONES
        if changing and not self.allows(Fault.BUCKETS_AT_CLOCK_CHANGE):
            widths, offsets = [width for width in widths if not HOUR < width < DAY], [0]
        offset = self.pick(offsets) * self.chance(0.2)
        choices = [Buckets(width, offset) for width in widths]
        if outer and not self.allows(Fault.BUCKET_BEFORE_THE_RANGE):
            choices = [buckets for buckets in choices if self._fits(buckets, outer)]
        return self.pick(choices or [None])

    def _fits(self, inner: Buckets, outer: Select | None) -> bool:
        """Whether the first bucket begins within the range of each aggregate around it."""
        if not outer:
            return True
        if around := outer.buckets:
            fits = around.width % inner.width == (around.offset - inner.offset) % inner.width == 0
        elif outer.bounded and not outer.raw:
            local = datetime.fromtimestamp(self.start, ZoneInfo(self.zone or "UTC")).replace(
                tzinfo=UTC
            )
            fits = self.after == ">=" and (local.timestamp() - inner.offset) % inner.width == 0
        else:
            fits = True
        return fits and self._fits(inner, outer.outer)

    def _bounds(self) -> list[str]:
        def spelled(at: int) -> str:
            moment = datetime.fromtimestamp(at, UTC)
            forms = [f"{at}s", f"{at}000ms", f"{at}000000000", f"{at + DAY}s - 1d"]
            forms += [f"'{moment:%Y-%m-%dT%H:%M:%SZ}'"] * 2
            # A time with no offset is in the statement's zone, where it might not exist.
            return self.pick(forms + [f"'{moment:%Y-%m-%d %H:%M:%S}'"] * (self.base is not METER))

        lower = f"time {self.after} {spelled(self.start)}"
        return [lower, f"time {self.pick(['<', '<', '<='])} {spelled(self.end)}"]

    def _may_lack_a_bound(self, select: Select, source: Source) -> bool:
        if source.subquery or self.base is METER:
            return False
        calls = "".join(column.text for column in select.columns).count("(")
        plain = calls == 1 and not (select.buckets and select.buckets.offset) and not self.zone
        return not select.buckets or plain or self.allows(Fault.NO_LOWER_BOUND)

    def _column_list(self, select: Select) -> str:
        return ", ".join(
            f"{column.text} AS c{number}"
            if select.outer or (column.kind and self.chance(0.2))
            else column.text
            for number, column in enumerate(select.columns)
        )

    def _dimensions(self, select: Select, source: Source) -> str:
        tags = [self.name(tag) + "::tag" * self.chance(0.1) for tag in select.own_tags]
        if not source.subquery and tags and self.chance(0.3):
            whole = len(tags) == len(self.base.tags)
            tags = ["*" if whole else f"/^({'|'.join(select.own_tags)})$/"]
        dimensions = self.some(tags + [str(select.buckets)] * bool(select.buckets), 4, 4)
        return ", ".join(dimensions) + f" fill({select.fill})" * bool(select.fill)

    def _limits(self, select: Select, whole: bool) -> dict[str, str]:
        limits = {}
        own_rows = not select.outer or (not select.finer and (select.all_raw or select.buckets))
        if (
            self.chance(0.25)
            and (not select.tied or self.allows(Fault.TIED_TIMES))
            and (select.aligned or self.allows(Fault.LIMIT_OF_EACH_CALL))
            and (own_rows or self.allows(Fault.LIMIT_IN_SUBQUERY))
        ):
            limits["LIMIT"] = str(self.pick([3, 4, 5, 10, 50]))
            limits["OFFSET"] = str(self.pick([1, 2, 7])) * self.chance(0.4)
        sound = (
            whole
            and select.complete
            and len(select.tags) == 1
            and self.base in (PUMP, CPU)
            and not self.descending
        )
        if select.tags and not select.outer and (sound or self.allows(Fault.SLIMIT_OF_THE_INDEX)):
            limits["SLIMIT"] = str(self.random.randint(1, 3))
            limits["SOFFSET"] = str(self.random.randint(1, 2)) * self.chance(0.5)
        return limits

    def _field(self, source: Source, numeric: bool = False) -> Value | None:
        values = [value for value in source.values if value.numeric or not numeric]
        return self.field(self.pick(values), not source.subquery) if values else None

    def _combine(self, select: Select, operands: list[Value]) -> None:
        """Makes columns of all the operands, with arithmetic between some of the numbers."""
        while operands:
            first = operands.pop()
            if not first.numeric:
                select.columns.append(first)
            elif operands and operands[-1].numeric and self.chance(0.4):
                select.columns.append(self.arithmetic([first, operands.pop()], bool(select.outer)))
            else:
                select.columns.append(self.arithmetic([first], bool(select.outer)))

    def _choose_fill(self, select: Select, calls: list[Value], more: bool = True) -> None:
        """Without `more`, only the fills that invent no values are considered."""
        fills = ["", "null", "none"]
        if (more or self.allows(Fault.FILL_OF_ABSENT_CALLS)) and (
            not select.finer or self.allows(Fault.FINER_SUBQUERY)
        ):
            numeric = all(call.numeric for call in calls)
            fills += ["previous"] + ["linear", "0", self.pick(["-1", "100", "2.5"])] * numeric
        select.fill = self.pick(fills) if select.buckets else ""
        for index, call in enumerate(calls):
            if select.fill == "linear":
                # Between integers the result is truncated, which would magnify a rounding error.
                calls[index] = replace(call, exact=call.exact and call.kind == INTEGER)
            elif select.fill in ("0", "-1"):
                calls[index] = replace(call, positive=False)

    def _points(self, select: Select, source: Source) -> bool:
        select.tied = source.tied
        if not select.outer and self.chance(0.2):
            patterns = [
                "*",
                "*",
                "*::field",
                "/^[a-m]/",
                "/e|c/",
                f"*::tag, {source.values[0].text}",
            ]
            select.columns = [Value(self.pick(patterns), "")]
            return True
        fields = [self._field(source) for _ in range(self.random.randint(1, 4))]
        select.complete = any(value.dense for value in fields)
        self._combine(select, fields)
        if not select.outer and source.tags and self.chance(0.3):
            select.columns.append(Value(self.name(self.pick(source.tags)), TEXT))
        return True

    def _aggregate_names(self, source: Source, final: bool) -> list[str]:
        unsafe = ["first", "last"] * (source.tied and not self.allows(Fault.TIED_TIMES))
        # The deviation of one point is NaN.
        unsafe += ["stddev"] * (not final and not self.allows(Fault.NOT_FINITE))
        return [name for name in AGGREGATES if name not in unsafe]

    def _aggregates(self, select: Select, source: Source) -> bool:
        if (
            not select.outer
            and not source.subquery
            and self.base is not SEVERAL
            and self.chance(0.08)
        ):
            return self._wildcard_call(select, source)
        several = not select.finer or self.allows(Fault.FINER_SUBQUERY)
        fields = [
            self._field(source) for _ in range(self.pick([1, 1, 2, 2, 3, 4]) if several else 1)
        ]
        same_rows = len(fields) == 1 or all(value.dense for value in fields)
        calls = []
        for value in fields:
            names = self._aggregate_names(source, final=not select.outer)
            if (_RATED.text in value.text and "unit" in select.tags) or self.allows(
                Fault.TIED_MODE
            ):
                names += ["mode"] * 6
            if select.bucketed and not same_rows and not self.allows(Fault.FILL_OF_ABSENT_CALLS):
                names = [name for name in names if not name.startswith("count")]
            # A lone selector gives the time of its point, which is left to _selector().
            if not select.bucketed and not calls:
                names = [name for name in names if name not in SELECTORS]
            calls.append(self.aggregate(value, names))
        select.aligned, select.complete = same_rows, all(value.dense for value in fields)
        self._choose_fill(select, calls)
        self._combine(select, calls)
        return True

    def _wildcard_call(self, select: Select, source: Source) -> bool:
        names = ["sum", "mean", "median", "spread", "stddev", "max", "min"]
        names += ["count"] * (not select.bucketed) + ["first", "last"] * (not source.tied)
        pattern = self.pick(["*", "*", "/e/", "/^[p-u]/"])
        select.columns, select.aligned = [Value(f"{self.pick(names)}({pattern})", "")], False
        self._choose_fill(select, [], more=False)
        return True

    def _selector(self, select: Select, source: Source) -> bool:
        value = self._field(source)
        names = ["first", "last"] * (not source.tied or self.allows(Fault.TIED_TIMES))
        if value.numeric and (value.unique or (value.exact and not source.tied)):
            names += ["min", "max"]
            names += ["percentile"] * (value.unique or self.allows(Fault.TIED_PERCENTILE))
        if not names:
            return False
        self._combine(select, [self.aggregate(value, names)])
        tags = [Value(tag, TEXT) for tag in source.tags if not select.outer]
        select.columns += [replace(it, dense=False) for it in self.some(source.values + tags, 0, 2)]
        self._choose_fill(select, select.columns, more=False)
        return True

    def _top(self, select: Select, source: Source) -> bool:
        value = self._field(source, numeric=True)
        if not value or not (value.unique or (value.exact and not source.tied)):
            return False
        if self.descending and not self.allows(Fault.TOP_DESCENDING):
            return False
        free = [tag for tag in source.tags if tag not in select.tags and not select.outer]
        arguments = [value.text, *self.some(free, 0, 1), str(self.random.randint(1, 3))]
        text = f"{self.pick(['top', 'bottom'])}({', '.join(arguments)})"
        select.aligned = False
        companions = [replace(it, dense=False) for it in self.some(source.values, 0, 1)]
        select.columns, select.tied = [replace(value, text=text), *companions], source.tied
        return True

    def _distinct(self, select: Select, source: Source) -> bool:
        value = self._field(source)
        if not value.exact:
            return False
        select.columns = [replace(value, text=f"distinct({value.text})", unique=False, dense=True)]
        select.tied = True
        return True

    def _integral(self, select: Select, source: Source) -> bool:
        value = self._field(source, numeric=True)
        if not value or (source.tied and not self.allows(Fault.TIED_TIMES)):
            return False
        wrong = self.descending or ((select.bucketed or source.subquery) and value.kind == INTEGER)
        disordered = bool(select.tags) or self.base is SEVERAL
        if (wrong or (select.outer and (disordered or not select.buckets))) and not self.allows(
            Fault.INTEGRAL
        ):
            return False
        text = f"integral({value.text}{self.pick(['', ', 1m', ', 1h'])})"
        select.aligned = not disordered
        self._combine(select, [Value(text, FLOAT, value.size * HOUR, exact=False)])
        return True

    def _transformed_points(self, select: Select, source: Source) -> bool:
        if select.bucketed or (source.tied and not self.allows(Fault.TIED_TIMES)):
            return False
        calls = [self.transformation(self._field(source)) for _ in range(self.pick([1, 1, 2]))]
        select.aligned = len(calls) == 1
        self._combine(select, calls)
        return True

    def _transformed_buckets(self, select: Select, source: Source) -> bool:
        clipped = select.outer and select.outer.bounded
        if not select.buckets or (clipped and not self.allows(Fault.LOOK_BACK_IN_SUBQUERY)):
            return False
        names = self._aggregate_names(source, final=False)
        calls = [self.aggregate(self._field(source), names) for _ in range(self.pick([1, 1, 2]))]
        self._choose_fill(select, calls, more=len(calls) == 1)
        select.aligned = len(calls) == 1
        self._combine(select, [self.transformation(call) for call in calls])
        return True


def random_case(seed: int, faults: Collection[Fault]) -> Case:
    random = Random(seed)
    epoch = {"epoch": random.choice(["s", "ms", "ns"])} if random.random() < 0.5 else {}
    text = Statements(random, faults).statement()
    return Case(f"VARVE_STATEMENT={seed}", text, {"db": "plant", **epoch}, notes=None)


def random_cases(seed: int, count: int, faults: Collection[Fault]) -> list[Case]:
    """The shortest come first, since a failure of one of those is the easiest to read."""
    cases = [random_case(seed * 10**6 + number, faults) for number in range(count)]
    return sorted(cases, key=lambda case: len(case.text))
