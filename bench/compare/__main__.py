"""Loads the same data into each store in turn, and prints how they compare."""

import argparse
import dataclasses
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from bench.compare import report, workload
from bench.compare.cluster import VarveCluster
from bench.compare.errors import BenchError
from bench.compare.influxdb import InfluxDb
from bench.compare.measure import Measurement, Method, measure
from bench.compare.store import Store
from bench.compare.varve import Varve
from bench.compare.victoria_metrics import VictoriaMetrics

BUILD_DIR = Path(__file__).resolve().parents[2] / "build"
BIN_DIR = BUILD_DIR / "release/bin"
BENCH_DIR = BUILD_DIR / "bench"

STORES: dict[str, Callable[[], Store]] = {
    "varve": lambda: Varve(BIN_DIR / "varve"),
    "varve-cluster": lambda: VarveCluster(BIN_DIR / "varve"),
    "victoria-metrics": lambda: VictoriaMetrics(BENCH_DIR / "packages"),
    "influxdb": lambda: InfluxDb(BENCH_DIR / "packages"),
}


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def store_names(text: str) -> list[str]:
    names = list(dict.fromkeys(text.split(",")))
    for name in names:
        if name not in STORES:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(STORES)}")
    return names


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="./dev bench",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("--stores", type=store_names, default=",".join(STORES), help="which to run, in order")
    add("--hosts", type=positive, default=1000, help="hosts in the generated data")
    add("--hours", type=positive, default=6, help="hours of generated data")
    add("--seed", type=positive, default=1, help="seed of the generated data")
    add("--connections", type=positive, default=Method.connections, help="writers at once")
    add("--queries", type=positive, default=Method.queries, help="timed runs of the query")
    add("--kills", type=positive, default=Method.kills, help="timed failovers of the cluster")
    add("--work-dir", type=Path, default=BENCH_DIR, help="a folder on the disk to measure")
    add("--json", type=Path, default=BENCH_DIR / "results.json", help="where to save the figures")
    return parser.parse_args()


def say(message: str) -> None:
    print(f"bench: {message}", file=sys.stderr)


def measure_all(options: argparse.Namespace, method: Method) -> list[Measurement]:
    stores = [STORES[name]() for name in options.stores]
    results = []
    options.work_dir.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=options.work_dir.resolve(), prefix="run-") as scratch:
        say("generating the data")
        generator = BIN_DIR / "varve_bench_generate"
        data = workload.generate(
            generator, Path(scratch), options.hosts, options.hours, options.seed
        )
        for store in stores:
            say(f"measuring {store.name}")
            # Or the first store to sync would pay for what was written before it.
            subprocess.run(["sync", "--file-system", scratch], check=True)
            directory = Path(scratch) / store.name
            directory.mkdir()
            results.append(measure(store, data, method, directory))
            if isinstance(store, VarveCluster):
                say("timing its rebuild, small writes and failover")
                results[-1].drills = store.drill(data, method, directory)
    return results


def main() -> int:
    options = parse_options()
    # These unwind like Ctrl-C, and so stop the server and remove its data.
    for number in signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.default_int_handler)
    method = Method(connections=options.connections, queries=options.queries, kills=options.kills)
    settings = {"hosts": options.hosts, "hours": options.hours, "seed": options.seed}
    settings |= dataclasses.asdict(method)
    try:
        results = measure_all(options, method)
        print(report.as_markdown(results, settings), flush=True)
        options.json.write_text(report.as_json(results, settings))
    except (BenchError, OSError, subprocess.SubprocessError) as error:
        say(str(error))
        return 1
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    say(f"saved {options.json}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
