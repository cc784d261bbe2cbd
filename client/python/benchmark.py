"""Measures how fast the SDK writes and reads, against a server that it starts."""

import argparse
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import varve
from support.server import Server


def make_frame(points: int, fields: int, devices: int) -> pd.DataFrame:
    """Readings with two decimals, one a second from each device, in the order of their times."""
    rows = np.arange(points // fields)
    random = np.random.default_rng(1)
    names = pd.Series([f"device-{number:05}" for number in range(devices)])
    return pd.DataFrame(
        {
            "time": pd.to_datetime(1_700_000_000 + rows // devices, unit="s", utc=True),
            "device": names.array.take(rows % devices),
            **{f"f{n}": random.normal(50, 5, len(rows)).round(2) for n in range(fields)},
        }
    )


def measure(action: Callable[[], int], points: int) -> tuple[float, float]:
    """Millions of points a second, and for each CPU-second of this process."""
    wall, cpu = time.perf_counter(), time.process_time()
    moved = action()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    if moved != points:
        raise SystemExit(f"{moved} points were moved, not {points}")
    return points / wall / 1e6, points / cpu / 1e6


def run(client: varve.Client, frame: pd.DataFrame, rounds: int) -> None:
    def count(result: pd.DataFrame) -> int:
        return len(result) * (len(result.columns) - 2)

    actions: dict[str, Callable[[str], int]] = {
        "write": lambda table: client.write(table, frame),
        "query": lambda table: count(client.query(table)),
        "stream": lambda table: sum(map(count, client.stream(table))),
    }
    rates: dict[str, list[tuple[float, float]]] = {name: [] for name in actions}
    for _ in range(rounds):
        for name, action in actions.items():
            rates[name].append(measure(partial(action, "readings"), count(frame)))
        client.drop_table("readings")
    print(f"Million points a second, median of {rounds} (least to most); per client CPU-second")
    for name, pairs in rates.items():
        wall, cpu = zip(*pairs, strict=True)
        spread = f"({min(wall):.1f} to {max(wall):.1f})"
        print(f"{name:7}{statistics.median(wall):6.1f} {spread:16}{statistics.median(cpu):6.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=20_000_000)
    parser.add_argument("--fields", type=int, default=10)
    parser.add_argument("--devices", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if min(vars(options).values()) < 1 or options.points < options.fields:
        parser.error("every number must be above 0, and --points no less than --fields")
    frame = make_frame(options.points, options.fields, options.devices)
    print(f"{len(frame):,} rows of {options.fields} doubles from {options.devices:,} devices")
    with tempfile.TemporaryDirectory() as directory:
        server = Server(Path(os.environ["VARVE_BIN"]), Path(directory) / "data")
        server.start()
        try:
            with varve.Client(server.address) as client:
                run(client, frame, options.rounds)
        finally:
            server.kill()
    print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
