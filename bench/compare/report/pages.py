"""Writes the tables and the chart to files."""

from pathlib import Path

from bench.compare.errors import BenchError
from bench.compare.report.chart import as_svg
from bench.compare.report.tables import as_markdown
from bench.compare.report.targets import rows_of
from bench.compare.results import Results

BEGIN, END = "<!-- Written by ./dev bench report --update-docs -->\n", "<!-- End of results -->\n"


def write_report(results: Results) -> str:
    """Saves report.md and report.svg beside the figures, and returns the former's text."""
    page = results.directory / "report.md"
    text = _draw_and_tabulate(results, page)
    page.write_text(text)
    return text


def update_page(results: Results, page: Path) -> None:
    """Replaces what is between the page's marks, and the chart that is named like the page."""
    before, _, rest = page.read_text().partition(BEGIN)
    _, found, after = rest.partition(END)
    if not found:
        raise BenchError(f"{page} needs the line {BEGIN.strip()} and then {END.strip()}")
    page.write_text(f"{before}{BEGIN}\n{_draw_and_tabulate(results, page)}\n{END}{after}")


def _draw_and_tabulate(results: Results, page: Path) -> str:
    if not results.cases():
        raise BenchError(f"there are no figures in {results.directory}; run ./dev bench first")
    rows, chart = rows_of(results), page.with_suffix(".svg")
    chart.write_text(as_svg(rows))
    return as_markdown(results, rows, chart.name)
