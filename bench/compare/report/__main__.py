"""Prints the tables and draws the chart from the saved figures, without measuring anything."""

import argparse
import sys
from pathlib import Path

from bench.compare import locations
from bench.compare.errors import EXPECTED
from bench.compare.report.pages import OWN_TABLES, update_page, write_report
from bench.compare.results import Results


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev bench report", description=__doc__)
    add = parser.add_argument
    add("--results", type=Path, default=locations.RESULTS_DIR, help="the folder of saved figures")
    add(
        "--update-docs",
        nargs="?",
        const="all",
        choices=["all", *OWN_TABLES],
        help="also put them, or only that suite's, in docs/benchmarks.md",
    )
    options = parser.parse_args()
    try:
        results = Results(options.results)
        print(write_report(results), end="")
        if options.update_docs:
            chosen = (
                results if options.update_docs == "all" else results.only([options.update_docs])
            )
            update_page(chosen, locations.DOCS_PAGE)
    except EXPECTED as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
