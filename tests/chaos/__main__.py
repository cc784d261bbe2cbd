"""Runs a cluster under seeded faults, and checks what its clients saw. See docs/chaos.md."""

import argparse
import itertools
import math
import os
import random
import shutil
import sys
import tempfile
import traceback
from pathlib import Path

# Servers are started by fork and exec, for which gRPC need not stop its threads.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"
# A channel whose calls all fail at once notices a new connection only at this poll.
os.environ["GRPC_CLIENT_CHANNEL_BACKUP_POLL_INTERVAL_MS"] = "50"

from chaos import network, programs, schedule
from chaos.check.verdict import check
from chaos.faults.round import Fault
from chaos.report import Report
from chaos.run import Run
from chaos.testbed import Testbed


def parse_arguments() -> argparse.Namespace:
    groups = (
        f"{name}: {', '.join(f.name for f in each)}." for name, each in schedule.GROUPS.items()
    )
    parser = argparse.ArgumentParser(
        prog="./dev chaos",
        description="Runs a cluster under seeded faults, and checks what its clients saw. "
        "With no options at all, runs the suite that CI runs.",
        epilog=f"The groups and their faults. {' '.join(groups)}",
    )
    add = parser.add_argument
    add(
        "--minutes", type=float, metavar="N", help="for so long (default: one round for each fault)"
    )
    add("--seed", type=int, default=os.environ.get("VARVE_SEED"), help="default: a random one")
    add("--faults", default=",".join(schedule.GROUPS), metavar="NAME,...", help="faults or groups")
    add("--mixed", type=float, default=0.6, metavar="SHARE", help="of rounds (default: 0.6)")
    add(
        "--patience", type=float, default=90, metavar="SECONDS", help="for a recovery (default: 90)"
    )
    add("--dir", type=Path, help="a new directory for logs and data (default: in build/chaos)")
    add("--check-arguments", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.minutes is not None and not 0 < options.minutes < math.inf:
        parser.error("--minutes must be above 0")
    if not 0 <= options.mixed <= 1:
        parser.error("--mixed must be from 0 to 1")
    if options.dir and options.dir.exists():
        parser.error(f"{options.dir} exists already")
    try:
        options.faults = schedule.choose(options.faults)
    except ValueError as error:
        parser.error(str(error))
    return options


def possible(faults: list[Fault]) -> list[Fault]:
    """Leaves out the partitions if they cannot be made, and says so. CI may not do without them."""
    kept = [fault for fault in faults if fault not in schedule.GROUPS["partitions"]]
    if kept == faults or not network.obstacle():
        return faults
    if os.environ.get("CI") == "true" or not kept:
        sys.exit(network.obstacle())
    print(f"Skipped: {network.obstacle()}")
    return kept


def main() -> int:
    options = parse_arguments()
    if options.check_arguments:
        return 0
    seed = random.randrange(10**6) if options.seed is None else options.seed
    faults = possible(options.faults)
    if options.dir:
        root = options.dir.resolve()
        root.mkdir(parents=True)
    else:
        (runs := programs.ROOT / "build" / "chaos").mkdir(parents=True, exist_ok=True)
        root = Path(tempfile.mkdtemp(prefix=f"seed-{seed}-", dir=runs))
    print(f"Seed {seed}. Logs are in {root / 'logs'}\n", flush=True)

    rounds = schedule.rounds(faults, options.mixed, seed)
    if options.minutes is None:
        rounds = itertools.islice(rounds, len(faults))
    hosts = None if network.obstacle() else network.Network()
    run = Run(Testbed(programs.varve(), root, hosts, options.patience), seed)
    failure = None
    try:
        run.play(rounds, options.minutes and 60 * options.minutes)
    except AssertionError as error:
        failure = str(error)
    except KeyboardInterrupt:
        failure = "it was interrupted"
    except Exception:
        failure = traceback.format_exc()

    run.tell("checking the history")
    report = Report(seed, dict(run.faults), dict(run.totals()), check(run.history), failure)
    report.save(root / "report.json")
    print(report)
    if not report.passed:
        run.history.save(root / "history.jsonl")
        print(f"The history, the logs and the data are in {root}")
        return 1
    for directory in root.glob("*/"):
        if directory.is_dir() and directory.name != "logs":
            shutil.rmtree(directory)
    return 0


if __name__ == "__main__":
    sys.exit(main())
