"""The results as Markdown."""

from collections import Counter
from collections.abc import Iterable, Sequence

from bench.compare.report.rows import Row, Unit
from bench.compare.results import Results
from bench.compare.run import INFLUXDB, PEERS, VARVE
from bench.compare.sizes import Sizes
from bench.compare.suites import nodes, sql

NODE_COLUMNS = {
    "Points per node": ("node_points", Unit.MILLIONS),
    "CPU per node": ("node_cpu_seconds", Unit.SECONDS),
    "Busiest / mean": ("node_cpu_seconds_spread", Unit.TIMES),
    "Coordinator CPU": ("coordinator_cpu_seconds", Unit.SECONDS),
    "etcd CPU": ("etcd_cpu_seconds", Unit.SECONDS),
    "Idle node": ("idle_node_share", Unit.PERCENT),
    "Idle coordinator": ("idle_coordinator_share", Unit.PERCENT),
    "Idle etcd": ("idle_etcd_share", Unit.PERCENT),
}


def as_markdown(results: Results, rows: Sequence[Row], chart: str) -> str:
    parts = [
        _summary(results, rows),
        f"![Varve beside its peers, with the targets]({chart})",
        _figures(rows, [VARVE, *PEERS]),
        _nodes(results),
        _stores(results),
    ]
    return _with_failures(results, parts)


def influxql_as_markdown(results: Results, rows: Sequence[Row]) -> str:
    return _with_failures(results, [_summary(results, rows), _figures(rows, [VARVE, INFLUXDB])])


def sql_as_markdown(results: Results, rows: Sequence[Row]) -> str:
    columns = [VARVE, sql.NATIVE, sql.POSTGRES]
    return _with_failures(results, [_summary(results, rows), _figures(rows, columns)])


def _with_failures(results: Results, parts: Sequence[str]) -> str:
    failures = "\n".join(f"- **Failed:** {' '.join(text.split())}" for text in results.failures())
    return "\n\n".join(filter(None, [*parts, failures])) + "\n"


def _summary(results: Results, rows: Sequence[Row]) -> str:
    runs = sorted({case.run for case in results.cases()})
    days = " to ".join(dict.fromkeys(run.partition("T")[0] for run in (runs[0], runs[-1])))
    machines = " and ".join(sorted({suite.machine for suite in results.suites.values()}))
    how_many = "One run" if len(runs) == 1 else f"{len(runs)} runs"
    lines = [f"{how_many} of `./dev bench`, {days}, on {machines}."]
    if any(suite.sizes != Sizes() for suite in results.suites.values()):
        lines.append("**The sizes are not the default ones, so the figures are only a trial.**")
    if verdicts := Counter(goal.verdict for row in rows for goal in row.goals):
        lines.append(
            f"Targets: {', '.join(f'{n} {word}' for word, n in sorted(verdicts.items()))}."
        )
    return "\n".join(lines)


def _figures(rows: Sequence[Row], stores: Sequence[str]) -> str:
    def cells(row: Row) -> list[str]:
        return [
            row.work,
            *(row.unit.format(row.values.get(store)) for store in stores),
            "; ".join(goal.target for goal in row.goals),
            "; ".join(goal.unit.format(goal.measured) or "-" for goal in row.goals),
            "; ".join("**missed**" if goal.met is False else goal.verdict for goal in row.goals),
        ]

    return _table(["Work", *stores, "Target", "Measured", "Verdict"], map(cells, rows))


def _nodes(results: Results) -> str:
    lines = [
        [count, *(unit.format(figures[name]) for name, unit in NODE_COLUMNS.values())]
        for count in nodes.labels(results.sizes("nodes"))
        if (figures := results.figures("nodes", count))
    ]
    return _table(["Nodes", *NODE_COLUMNS], lines) if lines else ""


def _stores(results: Results) -> str:
    stores = {(case.store, case.version, case.promise) for case in results.cases() if case.version}
    return _table(["Store", "Version", "An acknowledged write is"], sorted(stores))


def _table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    head, *body = (f"| {' | '.join(cells)} |" for cells in (header, *lines))
    return "\n".join([head, "|---" * len(header) + "|", *body])
