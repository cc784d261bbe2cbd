"""Sends the same InfluxQL to an oracle and to Varve, and prints where their answers differ.

With no FILE, --generate, --repeat or --ask, it runs every file. An executable is started afresh
and loaded. A server at a URL is loaded if it has no database `plant`, and is given no scenarios.
"""

import argparse
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from influxql import dataset
from influxql.cases import (
    HERE,
    SCENARIO_FILES,
    STATEMENT_FILES,
    Case,
    failures,
    read_cases,
    summary,
)
from influxql.endpoint import Endpoint, opened
from influxql.exclusions import avoided
from influxql.random_statements import random_case, random_cases

BUILD = HERE.parents[1] / "build"


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="PYTHONPATH=tests python3 -m influxql", description=__doc__
    )
    add, variable = parser.add_argument, os.environ.get
    add("files", nargs="*", metavar="FILE", help="a path, or a name such as `fill`")
    influxd = variable("VARVE_INFLUXD", BUILD / "influxdb/usr/bin/influxd")
    add("--oracle", default=influxd, help="a URL or an executable (%(default)s)")
    varve = variable("VARVE_BIN", BUILD / "release/bin/varve")
    add("--subject", default=varve, help="a URL or an executable (%(default)s)")
    add("-n", "--generate", type=int, default=0, metavar="N", help="run N generated statements")
    add("--seed", type=int, default=variable("VARVE_SEED", "1"))
    add("--repeat", type=int, metavar="N", help="run the statement reported as VARVE_STATEMENT=N")
    add("--lift", default=variable("VARVE_LIFT", ""), help="`1.6`, or names from exclusions.py")
    add("--match", default="", metavar="REGEX", help="run only the reads that match")
    add("--skip", default="^$", metavar="REGEX", help="run none of the reads that match")
    add("--show", type=int, default=10, metavar="N", help="print N failures of each file")
    add("--seal", action="store_true", help="have Varve seal the data first")
    add("--ask", metavar="STATEMENT", help="print both whole replies, with times in seconds")
    add("--db", default="plant", help="the database for --ask")
    return parser.parse_args()


@contextmanager
def servers(options: argparse.Namespace, load: bool) -> Iterator[tuple[Endpoint, Endpoint]]:
    with opened(options.oracle) as oracle, opened(options.subject) as subject:
        for endpoint in oracle, subject:
            if load and '["plant"]' not in endpoint.query("SHOW DATABASES", {}).text:
                dataset.load(endpoint)
            if options.seal:
                endpoint.seal()
        yield oracle, subject


def main() -> int:
    options = parse_options()
    known = {file.stem: file for file in STATEMENT_FILES + SCENARIO_FILES}
    files = [known.get(name, Path(name)) for name in options.files]
    if not (files or options.generate or options.repeat is not None or options.ask):
        files = list(known.values())
    reads = {file.stem: read_cases(file) for file in files if file.parent.name != "scenarios"}
    scenarios = [file for file in files if file.stem not in reads]
    faults = avoided(options.lift.split(","))
    if options.generate:
        reads[f"seed {options.seed}"] = random_cases(options.seed, options.generate, faults)
    if options.repeat is not None:
        reads["repeated"] = [random_case(options.repeat, faults)]

    def passes(title: str, cases: list[Case], sides: tuple[Endpoint, Endpoint]) -> bool:
        reports = failures(cases, *sides)
        print(f"== {title}: " + "\n" * bool(reports) + summary(reports, len(cases), options.show))
        return not reports

    def chosen(case: Case) -> bool:
        match, skip = (
            re.search(p, case.text, re.IGNORECASE) for p in (options.match, options.skip)
        )
        return bool(match and not skip)

    with servers(options, load=True) as sides:
        for name, side in zip(("oracle ", "subject"), sides, strict=True):
            if options.ask:
                print(name, side.query(options.ask, {"db": options.db, "epoch": "s"}).text.strip())
        passed = [
            passes(title, list(filter(chosen, cases)), sides) for title, cases in reads.items()
        ]
    if not any(str(where).startswith("http://") for where in (options.oracle, options.subject)):
        for file in scenarios:
            with servers(options, load=False) as sides:
                passed.append(passes(file.stem, read_cases(file), sides))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
