"""Writes the tables and the chart to files."""

from pathlib import Path

from bench.compare.errors import BenchError
from bench.compare.report.chart import as_svg
from bench.compare.report.tables import as_markdown, influxql_as_markdown, sql_as_markdown
from bench.compare.report.targets import rows_of
from bench.compare.results import Results
from bench.compare.suites import influxql, sql

BEGIN, END = "<!-- Written by ./dev bench report --update-docs -->\n", "<!-- End of results -->\n"
BEGIN_INFLUXQL = "<!-- Written by ./dev bench report --update-docs influxql -->\n"
BEGIN_SQL = "<!-- Written by ./dev bench report --update-docs sql -->\n"
# These suites' tables have their own places on the page, so that each can be renewed alone.
OWN_TABLES = {
    influxql.NAME: (BEGIN_INFLUXQL, influxql_as_markdown),
    sql.NAME: (BEGIN_SQL, sql_as_markdown),
}


def write_report(results: Results) -> str:
    """Saves report.md and report.svg beside the figures, and returns the former's text."""
    page = results.directory / "report.md"
    text = "\n".join(_draw_and_tabulate(results, page).values())
    page.write_text(text)
    return text


def update_page(results: Results, page: Path) -> None:
    """Replaces each marked part that there are figures for, and the chart named like the page."""
    text = page.read_text()
    for begin, part in _draw_and_tabulate(results, page).items():
        before, _, rest = text.partition(begin)
        _, found, after = rest.partition(END)
        if not found:
            raise BenchError(f"{page} needs the line {begin.strip()} and then {END.strip()}")
        text = f"{before}{begin}\n{part}\n{END}{after}"
    page.write_text(text)


def _draw_and_tabulate(results: Results, page: Path) -> dict[str, str]:
    """The parts of the report, by the marks that they follow."""
    if not results.cases():
        raise BenchError(f"there are no figures in {results.directory}; run ./dev bench first")
    parts = {}
    if (others := results.only(results.suites.keys() - OWN_TABLES.keys())).cases():
        rows, chart = rows_of(others), page.with_suffix(".svg")
        chart.write_text(as_svg(rows))
        parts[BEGIN] = as_markdown(others, rows, chart.name)
    for suite, (begin, tabulate) in OWN_TABLES.items():
        if (alone := results.only([suite])).cases():
            parts[begin] = tabulate(alone, rows_of(alone))
    return parts
