"""Random queries of the fleet, each of which has only one right answer."""

import random
from dataclasses import dataclass, field

from sql.fleet import Fleet
from sql.random_expressions import (
    ZONES,
    Expressions,
    Form,
    Match,
    Term,
    devices_form,
    narrow_form,
    wide_form,
)
from sql.session import literal

_PLANNER_SWITCHES = ["hashagg", "hashjoin", "mergejoin", "material", "memoize", "sort", "nestloop"]
_HOUR = "date_trunc('hour', time)"
# The docs leave the spelling of value_text open, so it is read back as the field's type.
_VALUE_TEXT = (
    "CASE WHEN field = 'state' THEN value_text WHEN field = 'on' THEN value_text::boolean::text"
    " WHEN field IN ('big', 'kwh', 'level') THEN value_text::bigint::text"
    " WHEN field = 'ratio' THEN value_text::real::text ELSE value_text::float8::text END"
)


@dataclass
class Query:
    text: str
    # How closely each column must agree.
    matches: list[Match]
    ordered: bool = False
    seed: int = 0
    # Each step is statements that set the session up, and then one that gives rows.
    steps: list[tuple[str, str]] = field(default_factory=list)


def _listed(terms: list[Term]) -> str:
    return ", ".join(term.sql for term in terms)


def _named(terms: list[Term]) -> str:
    return ", ".join(f"{term.sql} AS c{i}" for i, term in enumerate(terms))


def _query(terms: list[Term], rest: str, *, ordered: bool = False, head: str = "SELECT") -> Query:
    return Query(f"{head} {_named(terms)} {rest}", [term.match for term in terms], ordered)


def _as_key(term: Term) -> Term:
    """The term where rows that are equal in it may stand for one another."""
    is_float = term.type in ("FLOAT", "DOUBLE")
    return Term(term.sql, Match.EITHER_ZERO, term.type) if is_float else term


class _Shapes(Expressions):
    """Each public method makes a query of one shape."""

    def rows(self) -> Query:
        terms, rest = self._selection(), f"FROM {self.form.relation}{self.where()}"
        if self.chance(0.6):
            return _query(terms, rest)
        return _query(terms, f"{rest} ORDER BY {self._whole_order()}", ordered=True)

    def top_rows(self) -> Query:
        keys = [self._collated(term) for term in self.some(self.columns(), 0, 2)]
        if self.form.has_time and self.chance(0.4):
            keys = [*self.pick([], [Term("device")]), Term("time")]
        order = [term.sql + self._direction() for term in keys]
        if keys and self.chance(0.4):
            terms = [_as_key(term) for term in keys]
        else:
            terms, order = self._selection(), [*order, self._whole_order()]
        rest = f"FROM {self.form.relation}{self.where()} ORDER BY {', '.join(order)}"
        return _query(terms, rest + self._limit(), ordered=True)

    def ties(self) -> Query:
        key = self.rng.choice(self.columns()).sql + self._direction()
        rest = f"FROM {self.form.relation}{self.where()} ORDER BY {key}"
        return _query(self._selection(), f"{rest} FETCH FIRST {self.pick(1, 4)} ROWS WITH TIES")

    def any_rows(self) -> Query:
        inner = f"SELECT device FROM {self.form.relation}{self.where()}{self._limit()}"
        return _query([Term("count(*)")], f"FROM ({inner}) s")

    def groups(self) -> Query:
        keys = [self._collated(term) for term in self.some(self.labels(), 0, self.pick(1, 1, 3))]
        if self.form.has_time and self.chance(0.55):
            keys.insert(self.pick(0, len(keys)), self.bucket())
        if self.local():
            keys.append(_as_key(self.rng.choice(self.columns())))
        aggregates = [self.aggregate() for _ in range(self.pick(1, 1, 2, 3, int(not keys)))]
        rest = f"FROM {self.form.relation}{self.where()}"
        rollup = keys and self.local()
        if keys:
            rest += f" GROUP BY {'ROLLUP ' * bool(rollup)}({_listed(keys)})"
        if self.chance(0.25):
            tests = [lambda key=key: f"{key.sql} IS NOT NULL" for key in keys]
            rest += f" HAVING {self.condition([*tests, *[self._aggregate_condition] * 4], 1)}"
        terms = [*keys, *aggregates]
        if aggregates and self.chance(0.1):
            terms = aggregates
        if rollup or self.chance(0.5):
            return _query(terms, rest)
        order = [term for term in aggregates if term.match != Match.ROUNDED][: self.pick(0, 1)]
        if order := order + self.rng.sample(keys, len(keys)):
            rest += " ORDER BY " + ", ".join(term.sql + self._direction() for term in order)
        return _query(terms, rest + (self._limit() if self.chance(0.6) else ""), ordered=True)

    def one_row_each(self) -> Query:
        keys = self.pick([Term("device")], self.some(self.labels(), 1, 2))
        time = self.pick("time", "time", "time_ns")
        order = [term.sql + self._direction() for term in keys]
        order.append(time + self.pick(" DESC", " DESC", "", " DESC NULLS LAST"))
        per_device = "field" not in self.form.key and any(key.sql == "device" for key in keys)
        decided = self.form.has_unique_times or (per_device and time == "time_ns")
        terms = self._selection() if decided else [*keys, Term(time)]
        rest = f"FROM {self.form.relation}{self.where()} ORDER BY {', '.join(order)}"
        rest += self._limit() if self.chance(0.2) else ""
        return _query(terms, rest, ordered=True, head=f"SELECT DISTINCT ON ({_listed(keys)})")

    def distinct(self) -> Query:
        keys = self.some(self.columns() if self.local() else self.labels(), 1, 2)
        keys, rest = [_as_key(key) for key in keys], f"FROM {self.form.relation}{self.where()}"
        if self.form.has_time and self.chance(0.5):
            extreme = Term(f"{self.pick('max', 'max', 'min')}({self.pick('time', 'time_ns')})")
            return _query([*keys, extreme], f"{rest} GROUP BY {_listed(keys)}")
        return _query(keys, rest, head="SELECT DISTINCT")

    def join(self) -> Query:
        inner = f"(SELECT {_named(self.columns())} FROM {self.form.relation}{self.where()}) t"
        names = {term.sql: f"t.c{i}" for i, term in enumerate(self.columns())}
        linked = names | {_HOUR: "date_trunc('hour', t.c0)"}
        on = " AND ".join(f"{linked[column]} {test}" for column, test in self._links())
        if self.chance(0.25):
            exists = f"{self.pick('', 'NOT ')}EXISTS (SELECT FROM {inner} WHERE {on})"
            return _query([Term("a.id")], f"FROM assets a WHERE {exists}")
        kind = self.pick("JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN")
        rest = f"FROM assets a {kind} {inner} ON {on}"
        rest += self.pick("", " WHERE a.id < 4", " WHERE a.id = 1")
        columns = [Term(name) for name in self.some(list(names.values()), 1, 3)]
        if self.form.table.name == "dense" or self.chance(0.3):
            return _query([Term("a.id"), Term(f"count({columns[0].sql})")], f"{rest} GROUP BY 1")
        return _query([Term("a.id"), *columns], rest)

    def lateral(self) -> Query:
        where = self.where(*(f"{column} {test}" for column, test in self._links()))
        rest = f"FROM {self.form.relation}{where}"
        if self.chance(0.35):
            terms = [self.aggregate() for _ in range(self.pick(1, 2))]
        else:
            terms, descending = self._selection(), self.pick(" DESC", " DESC", "")
            order = f"time{descending}" if self.form.has_unique_times else self._whole_order()
            rest += f" ORDER BY {order} LIMIT {self.pick(1, 1, 1, 3)}"
        outer = [Term(f"t.c{i}", term.match) for i, term in enumerate(terms)]
        inner = f"LATERAL (SELECT {_named(terms)} {rest}) t"
        joined = self.pick(f", {inner}", f" LEFT JOIN {inner} ON true")
        return _query([Term("a.id"), *outer], f"FROM assets a{joined}")

    def correlated(self) -> Query:
        term = self.aggregate()
        tests = " AND ".join(f"{column} {test}" for column, test in self._links())
        rest = f"FROM {self.form.relation}{self.where(tests)}"
        rest += self.pick(
            "", " HAVING count(*) > a.id", " HAVING max(time) > a.at", " LIMIT a.id % 2"
        )
        latest = f"SELECT time FROM {self.form.relation}{self.where(tests)} ORDER BY 1 DESC"
        terms = [Term("a.id"), Term(f"(SELECT {term.sql} {rest})", term.match)]
        return _query([*terms, Term(f"({latest} LIMIT 1 OFFSET a.id % 3)")], "FROM assets a")

    def self_join(self) -> Query:
        keys = self.pick(["device"], ["device", "time"], ["device", "time_ns"], ["time"])
        column = self.rng.choice(self.columns()).sql
        one, other = (
            f"(SELECT {', '.join(keys)}, {column} AS v FROM {self.form.relation}{self.where()})"
            for _ in range(2)
        )
        kind = self.pick("", "LEFT ", "FULL ")
        rest = f"FROM {one} a {kind}JOIN {other} b USING ({', '.join(keys)}) GROUP BY 1"
        return _query([Term(keys[0]), Term("count(a.v)"), Term("count(b.v)")], rest)

    def window(self) -> Query:
        column = self.rng.choice(self.columns()).sql
        call = self.pick(
            f"lag({column})", "row_number()", f"count({column})", f"first_value({column})"
        )
        partition = self.rng.choice(self.labels()).sql
        over = Term(f"{call} OVER (PARTITION BY {partition} ORDER BY {self._whole_order()})")
        terms = [*map(Term, self.form.key), over]
        rest = f"FROM {self.form.relation}{self.where()}"
        if self.chance(0.5):
            return _query(terms, rest)
        return _query(terms, f"{rest} ORDER BY {self._whole_order()}{self._limit()}", ordered=True)

    def window_over_groups(self) -> Query:
        key, aggregate = self.rng.choice(self.labels()), self.aggregate()
        over = Term(f"lag({aggregate.sql}) OVER (ORDER BY {key.sql})", aggregate.match)
        rest = f"FROM {self.form.relation}{self.where()} GROUP BY 1 ORDER BY 1{self._limit()}"
        return _query([key, aggregate, over, Term("count(*) OVER ()")], rest, ordered=True)

    def nested(self) -> Query:
        inner = self.pick(self.groups, self.groups, self.top_rows, self.distinct)()
        names = [f"c{i}" for i in range(len(inner.matches))]
        materialized = self.pick("", "MATERIALIZED ", "NOT MATERIALIZED ")
        head = f"WITH s({', '.join(names)}) AS {materialized}({inner.text}) SELECT"
        terms = [Term(name, match) for name, match in zip(names, inner.matches, strict=True)]
        terms, tested = self.some(terms, 1, 3), self.rng.choice(names)
        rest = self.pick(
            f"FROM s WHERE {tested} IS NOT NULL",
            f"FROM s UNION ALL SELECT {_listed(terms)} FROM s WHERE {tested} IS NULL",
            "FROM s, generate_series(1, 2)",
        )
        return _query(terms, rest, head=head)

    def _selection(self) -> list[Term]:
        extra = []
        if self.form.relation.endswith("_narrow"):
            extra = [Term("field"), Term("tags"), Term(_VALUE_TEXT)]
        return self.some([*self.columns(), *extra], 1, self.pick(2, 3, 6))

    def _collated(self, term: Term) -> Term:
        return Term(self.collated(term.sql)) if term.type == "TEXT" else term

    def _direction(self) -> str:
        return self.pick("", "", "", " DESC", " DESC", " NULLS FIRST", " DESC NULLS LAST")

    def _whole_order(self) -> str:
        """An order in which no two rows tie."""
        key = list(self.form.key)
        if self.form.has_time and self.form.table.name != "fine" and self.chance(0.7):
            key[1] = "time"
        if self.chance(0.3):
            key.reverse()
        return ", ".join(column + self.pick("", "", " DESC") for column in key)

    def _limit(self) -> str:
        limit = self.fixed("bigint", lambda: self.pick("0", "1", "1", "3", "3", "10", "10", "50"))
        if self.chance(0.7):
            return f" LIMIT {limit}"
        return (
            f" LIMIT {limit} OFFSET {self.fixed('bigint', lambda: self.pick('0', '1', '2', '20'))}"
        )

    def _links(self) -> list[tuple[str, str]]:
        """Columns, each with its test against the row `a` of the assets."""
        tags = self.form.tags
        links = [
            self.pick(
                *[("device", "= a.device")] * 3,
                (tags["pump"], "= a.pump"),
                (tags["site"], "= a.site"),
                (tags["site"], "IN (a.site, 'oslo')"),
            )
        ]
        if self.form.has_time and self.chance(0.6):
            tests = "<= a.at", "<= a.at", "> a.at", "= a.at", ">= a.at - interval '1 day'"
            time = self.pick(*(("time", test) for test in tests), ("time_ns", "<= a.at_ns"))
            if self.chance(0.2):
                time = _HOUR, self.pick("= date_trunc('hour', a.at)", "<= a.at")
            links = [*links[: self.pick(0, 1, 1, 1)], time]
        if self.form.has_time and self.chance(0.15):
            links.append((next(iter(self.form.fields)), self.pick("> a.bound", "< a.id")))
        return links

    def _aggregate_condition(self) -> str:
        while (term := self.aggregate()).match == Match.ROUNDED or term.type == "OTHER":
            pass
        if term.type == "TIME":
            return self.comparison(term.sql, "timestamptz", self.moment)
        if term.type == "TEXT":
            return self.comparison(term.sql, "text", lambda: self.pick("'ok'", "''", "'B'"))
        if term.type == "BOOLEAN":
            return self.pick(term.sql, f"{term.sql} IS NULL")
        if self.chance(0.5):
            return self.comparison(term.sql, "integer", lambda: str(self.rng.randrange(8)))
        return f"{term.sql} {self.pick('>', '<', '>=', '<>')} {self.number(range(30), 'DOUBLE')}"


def _form(rng: random.Random, fleet: Fleet) -> Form:
    table = fleet.tables[rng.choice(["plain", "plain", "fine"])]
    others = narrow_form(table, rng), devices_form(table), wide_form(fleet.tables["dense"])
    return rng.choices([wide_form(table), *others], [70, 17, 6, 7])[0]


def random_query(seed: int, fleet: Fleet) -> Query:
    rng = random.Random(seed)
    form, prepared = _form(rng, fleet), rng.random() < 0.2
    shapes = _Shapes(rng, form, parameters=prepared)
    weights = {shapes.groups: 32, shapes.top_rows: 10, shapes.distinct: 4, shapes.join: 6}
    weights |= {shapes.any_rows: 1, shapes.window_over_groups: 2, shapes.nested: 4}
    if form.has_time:
        weights |= {shapes.one_row_each: 8, shapes.lateral: 7, shapes.correlated: 3}
    if form.table.name != "dense":
        weights |= {shapes.rows: 20, shapes.ties: 1, shapes.window: 3}
    if form.has_time and form.table.name != "dense" and "field" not in form.key:
        weights |= {shapes.self_join: 3}
    query = rng.choices(list(weights), list(weights.values()))[0]()
    query.seed = seed

    def zone() -> str:
        return f"SET timezone = {literal(rng.choice(ZONES))}"

    switches = [f"SET enable_{name} = off" for name in _PLANNER_SWITCHES if rng.random() < 0.1]
    setup = ["RESET ALL", "DEALLOCATE ALL", zone(), *switches]
    if not prepared:
        query.steps = [("; ".join(setup), query.text)]
        return query

    # One generic plan is run twice, with other parameters and in another time zone.
    types, first, second = (
        f"({', '.join(each[i] for each in shapes.parameters)})" if shapes.parameters else ""
        for i in range(3)
    )
    setup += ["SET plan_cache_mode = force_generic_plan", f"PREPARE q{types} AS {query.text}"]
    query.steps = [("; ".join(setup), f"EXECUTE q{first}"), (zone(), f"EXECUTE q{second}")]
    return query
