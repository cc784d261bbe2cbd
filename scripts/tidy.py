"""Runs clang-tidy on C++ files, skipping those that have passed before in the same state.

A pass is remembered under a digest of the tool's version, its configuration, the compiler flags,
and the contents of the file and of all that it includes. The checkout's path is no part of it.
"""

import argparse
import functools
import hashlib
import json
import os
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CONFIG = ROOT / ".clang-tidy"
TIDY = ("clang-tidy-19", "--quiet")
# Clang does not know GCC's own flags, and the configuration says what is an error.
DROPPED_FLAGS = ("-Werror", "-Wno-restrict", "-Wno-subobject-linkage", "-fvect-cost-model")


@dataclass
class Unit:
    """A source file, or the file that joins a folder's sources, and how it is compiled."""

    source: Path
    directory: str
    arguments: list[str]
    # The source and all that it includes. Empty if it could not be preprocessed.
    inputs: set[Path] = field(default_factory=set)


def read_units(build_dir: Path) -> dict[Path, Unit]:
    units = {}
    for entry in json.loads((build_dir / "compile_commands.json").read_text()):
        source = Path(entry["file"])
        arguments = [a for a in shlex.split(entry["command"]) if not a.startswith(DROPPED_FLAGS)]
        output = arguments.index("-o")
        del arguments[output : output + 2]
        if not source.is_relative_to(build_dir / "generated"):
            units[source] = Unit(source, entry["directory"], arguments)
    return units


def write_database(units: list[Unit], path: Path) -> None:
    entries = [
        {"file": str(unit.source), "directory": unit.directory, "arguments": unit.arguments}
        for unit in units
    ]
    path.write_text(json.dumps(entries))


def scan_inputs(units: dict[Path, Unit], database: Path, jobs: int) -> None:
    """Fills in each unit's inputs. A unit that cannot be scanned fails later, in clang-tidy."""
    command = ["clang-scan-deps-19", f"--compilation-database={database}", "-j", str(jobs)]
    scan = subprocess.run([*command, "--format=experimental-full"], capture_output=True, text=True)
    if not scan.stdout:
        sys.exit(f"clang-scan-deps-19 failed: {scan.stderr}")
    resolve = functools.cache(lambda name: Path(name).resolve())
    for scanned in json.loads(scan.stdout)["translation-units"]:
        for step in scanned["commands"]:
            units[Path(step["input-file"])].inputs = {resolve(name) for name in step["file-deps"]}


def choose_units(units: dict[Path, Unit], files: list[Path]) -> tuple[list[Unit], list[Path]]:
    """Returns units that between them cover the files, and the sources that nothing builds."""
    chosen: list[Unit] = []
    unbuilt = []
    # Sources first, since their units cover most headers.
    for file in sorted(files, key=lambda file: file.suffix == ".h"):
        if any(file in unit.inputs for unit in chosen):
            continue
        includers = [unit for unit in units.values() if file in unit.inputs]
        if includers:
            chosen.append(min(includers, key=lambda unit: len(unit.inputs)))
        elif file.suffix == ".h":
            print(f"{file.relative_to(ROOT)}: not checked, as nothing includes it")
        else:
            unbuilt.append(file)
    return chosen + [unit for unit in units.values() if not unit.inputs], unbuilt


@functools.cache
def content_digest(path: Path) -> str:
    # The files that join a folder's sources name them by absolute path.
    return hashlib.sha256(path.read_bytes().replace(bytes(ROOT), b"<root>")).hexdigest()


@functools.cache
def tool_version() -> str:
    output = subprocess.check_output([*TIDY, "--version"], text=True)
    return next(line for line in output.splitlines() if "version" in line)


def pass_marker(unit: Unit) -> Path:
    """The file whose existence says that the unit has passed in its present state."""
    inputs = [f"{path} {content_digest(path)}" for path in unit.inputs]
    parts = [tool_version(), *TIDY, content_digest(CONFIG), *unit.arguments]
    portable = [part.replace(str(ROOT), "<root>") for part in parts]
    portable += sorted(line.replace(str(ROOT), "<root>") for line in inputs)
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "varve" / "tidy"
    return cache / hashlib.sha256("\0".join(portable).encode()).hexdigest()


def check(unit: Unit, database: Path) -> bool:
    marker = pass_marker(unit)
    command = [*TIDY, f"--config-file={CONFIG}", f"-p={database.parent}", str(unit.source)]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if result.returncode != 0:
        print(result.stdout or f"{unit.source}: {result.stderr}", end="", flush=True)
        return False
    # A file that was edited meanwhile is not the one that passed.
    if unit.inputs and all(content_digest.__wrapped__(p) == content_digest(p) for p in unit.inputs):
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.touch()
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build-dir", type=Path, required=True)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("files", type=Path, nargs="+")
    options = parser.parse_args()

    units = read_units(options.build_dir.resolve())
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.jobs) as pool:
        database = Path(scratch) / "compile_commands.json"
        write_database(list(units.values()), database)
        scan_inputs(units, database, options.jobs)
        chosen, unbuilt = choose_units(units, [file.resolve() for file in options.files])
        for file in unbuilt:
            print(f"{file.relative_to(ROOT)}: error: no CMake target builds this file")
        due = [unit for unit in chosen if not pass_marker(unit).exists()]
        # The largest go first, so that the jobs end together.
        due.sort(key=lambda unit: len(unit.inputs), reverse=True)
        print(f"clang-tidy: {len(due)} to check, {len(chosen) - len(due)} unchanged", flush=True)
        passed = list(pool.map(lambda unit: check(unit, database), due))
    return 0 if all(passed) and not unbuilt else 1


if __name__ == "__main__":
    sys.exit(main())
