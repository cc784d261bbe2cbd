"""Shows that the tests of the replication rules can fail.

In a scratch copy of the tree, each rule is taken out in turn, and its test must then fail.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.simulation.mutation_list import MUTATIONS, Mutation

ROOT = Path(__file__).resolve().parents[2]
TARGET = "varve_simulation_tests"
# A mutant may loop for ever, which counts as failing.
TEST_SECONDS = 600


class CheckError(Exception):
    """The check itself could not be made."""


def run(command: list[str], tree: Path) -> str:
    done = subprocess.run(command, cwd=tree, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise CheckError(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def copy_tree(tree: Path) -> None:
    listing = run(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"], ROOT)
    for name in listing.split("\0"):
        if (ROOT / name).is_file():
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tree / name)


def build(tree: Path) -> None:
    # With the usual preset ccache already has all but the mutant.
    jobs = os.environ.get("VARVE_JOBS", str(os.cpu_count()))
    run(["ninja", "-C", "build/release", "-j", jobs, TARGET], tree)


def passes(tree: Path, pattern: str, seeds: int = 0) -> bool:
    environment = {name: value for name, value in os.environ.items() if name != "VARVE_SEED"}
    try:
        done = subprocess.run(
            [f"build/release/bin/{TARGET}", f"--gtest_filter={pattern}", "--gtest_fail_fast"],
            cwd=tree,
            env=environment | {"VARVE_SEEDS": str(seeds)},
            capture_output=True,
            timeout=TEST_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return False
    if b"Running 0 tests" in done.stdout:
        raise CheckError(f"there is no test {pattern}")
    return done.returncode == 0


def mutated(tree: Path, mutation: Mutation) -> str:
    source = (tree / mutation.path).read_text()
    if source.count(mutation.old) != 1:
        raise CheckError(f"{mutation.path} must have this exactly once: {mutation.old}")
    return source.replace(mutation.old, mutation.new)


def is_caught(tree: Path, mutation: Mutation, seeds: int) -> bool:
    path = tree / mutation.path
    original = path.read_text()
    path.write_text(mutated(tree, mutation))
    try:
        build(tree)
    except CheckError as error:
        print(error, file=sys.stderr)
        return False
    finally:
        path.write_text(original)
    caught = not passes(tree, mutation.test)
    line = f"{'caught' if caught else 'MISSED'}  rule {mutation.rule:<2}  {mutation.test}"
    if seeds > 0:
        missed = passes(tree, "*RandomFaults*", seeds)
        line += f"  (random runs: {'missed' if missed else 'caught'})"
    print(line, flush=True)
    return caught


def check(tree: Path, mutations: list[Mutation], seeds: int) -> int:
    """Returns how many mutations were missed."""
    copy_tree(tree)
    for mutation in mutations:
        mutated(tree, mutation)
    run(["cmake", "--preset", "release"], tree)
    build(tree)
    for test in [mutation.test for mutation in mutations] + ["*RandomFaults*"]:
        if not passes(tree, test, seeds):
            raise CheckError(f"{test} fails with no rule taken out")
    return sum(not is_caught(tree, mutation, seeds) for mutation in mutations)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="only the tests with this in their name")
    parser.add_argument("--seeds", type=int, default=0, help="also try so many random runs on each")
    arguments = parser.parse_args()
    mutations = [mutation for mutation in MUTATIONS if arguments.only in mutation.test]
    if not mutations:
        parser.error(f"no test has {arguments.only!r} in its name")
    with tempfile.TemporaryDirectory(prefix="varve-mutations-") as scratch:
        try:
            missed = check(Path(scratch), mutations, arguments.seeds)
        except CheckError as error:
            print(error, file=sys.stderr)
            return 1
    print(f"{len(mutations) - missed} of {len(mutations)} mutations were caught")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
