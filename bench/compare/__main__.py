"""Measures Varve beside other stores, saves each suite's figures and prints how they compare."""

import argparse
import functools
import signal
import sys
import tempfile
from collections.abc import Callable, Collection
from pathlib import Path

from bench.compare import locations
from bench.compare.errors import EXPECTED
from bench.compare.report.pages import write_report
from bench.compare.results import Results
from bench.compare.run import STORES, Paths, Run
from bench.compare.sizes import QUICK, Sizes
from bench.compare.suites import (
    devices,
    drills,
    influxql,
    ingest,
    nodes,
    query_times,
    scale,
    shapes,
    sharing,
    similar,
    size,
    small_writes,
    sql,
)

# In the order of a run. The two after ingest take over the directories that it has loaded.
SUITES: dict[str, Callable[[Run], None]] = {
    "ingest": ingest.run,
    "queries": query_times.run,
    "drills": drills.run,
    influxql.NAME: influxql.run,
    sql.NAME: sql.run,
    "devices": devices.run,
    "small-writes": small_writes.run,
    "sharing": sharing.run,
    "size": size.run,
    "shapes": shapes.run,
    "similar": similar.run,
    "scale": scale.run,
    "nodes": nodes.run,
}


def one_of(choices: Collection[str], name: str) -> str:
    if name not in choices:
        raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(choices)}")
    return name


def store_names(text: str) -> list[str]:
    return [STORES[one_of(STORES, name)] for name in text.split(",")]


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="./dev bench",
        description=__doc__,
        epilog="./dev bench report presents the saved figures again. See docs/benchmarks.md.",
    )
    add = parser.add_argument
    suite_name = functools.partial(one_of, SUITES)
    add("suites", nargs="*", type=suite_name, metavar="SUITE", help=f"of {', '.join(SUITES)}")
    add("--stores", type=store_names, default=",".join(STORES), help="some of %(default)s")
    add("--quick", action="store_true", help="tiny sizes, which only show that it works")
    add("--results", type=Path, help="the folder of saved figures")
    add("--work-dir", type=Path, default=locations.WORK_DIR, help="a folder on the disk to measure")
    add("--bin-dir", type=Path, default=locations.BIN_DIR, help="has varve and varve_bench")
    return parser.parse_intermixed_args()


def measure(options: argparse.Namespace, results: Results) -> bool:
    """Whether every case passed its checks."""
    options.work_dir.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=options.work_dir.resolve(), prefix="run-") as scratch:
        paths = Paths(
            varve=options.bin_dir.resolve() / "varve",
            tool=options.bin_dir.resolve() / "varve_bench",
            packages=locations.PACKAGES_DIR,
            reference=locations.REFERENCE_DIR,
            scratch=Path(scratch),
        )
        bench = Run(results, QUICK if options.quick else Sizes(), paths, options.stores)
        for name, suite in SUITES.items():
            if name in (options.suites or SUITES):
                bench.begin(name)
                suite(bench)
    bench.say(f"the figures are in {results.directory}")
    return not bench.failed


def main() -> int:
    options = parse_options()
    # These unwind like Ctrl-C, and so stop the server and remove its data.
    for number in signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.default_int_handler)
    usual = locations.QUICK_RESULTS_DIR if options.quick else locations.RESULTS_DIR
    try:
        results = Results(options.results or usual)
        passed = measure(options, results)
        print(write_report(results), end="")
    except EXPECTED as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("bench: interrupted", file=sys.stderr)
        return 130
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
