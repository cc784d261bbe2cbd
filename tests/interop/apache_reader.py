"""Reads TsFiles with Apache's own library, by way of DumpTsFile.java."""

import subprocess
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from support.command import TIMEOUT_SECONDS

# The reader and all that it needs at run time. Its POM lists much more.
ARTIFACTS = (
    "org.apache.iotdb:tsfile:0.9.3",
    "org.xerial.snappy:snappy-java:1.1.10.12",
    "org.slf4j:slf4j-api:2.0.20",
    "org.slf4j:slf4j-nop:2.0.20",
)
COPY_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy"
NANOSECONDS = {"ms": 1_000_000, "us": 1_000, "ns": 1}

# From (device, field, nanoseconds) to (type, value). A float's value is its bits.
Points = dict[tuple[str, str, int], tuple[str, int | str]]


@dataclass
class Dump:
    """What the reader found in some files. Field names are as stored."""

    points: Points = field(default_factory=dict)
    # Of (type, encoding).
    encodings: set[tuple[str, str]] = field(default_factory=set)
    compressions: set[str] = field(default_factory=set)
    time_units: set[str] = field(default_factory=set)
    chunks_by_file: Counter[str] = field(default_factory=Counter)


class JavaProgram:
    """Fetches the jars that `directory` lacks, and compiles NAME.java there."""

    def __init__(self, name: str, artifacts: Sequence[str], directory: Path) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        jars = [str(_fetch(artifact, directory)) for artifact in artifacts]
        self._name = name
        self._class_path = ":".join([*jars, str(directory)])
        source = Path(__file__).with_name(f"{name}.java")
        _run("javac", "-encoding", "UTF-8", "-cp", self._class_path, "-d", directory, source)

    def run(self, *arguments: str | Path) -> str:
        """Returns what it prints."""
        return _run(
            "java", "-Dfile.encoding=UTF-8", "-cp", self._class_path, self._name, *arguments
        )


class ApacheReader:
    """The reader of version 000001."""

    def __init__(self, directory: Path) -> None:
        self._program = JavaProgram("DumpTsFile", ARTIFACTS, directory)

    def read(self, files: Sequence[Path]) -> Dump:
        """Queries every series of the files, and checks that no point is there twice."""
        output = self._program.run(*files)
        dump = Dump()
        file = device = name = kind = unit = ""
        for line in output.splitlines():
            match line.split("\t"):
                case ["file", path]:
                    file = path
                case ["chunk", chunk_kind, encoding, compression]:
                    dump.encodings.add((chunk_kind, encoding))
                    dump.compressions.add(compression)
                    dump.chunks_by_file[file] += 1
                case ["series", device_hex, name_hex, kind, unit]:
                    device, name = _text(device_hex), _text(name_hex)
                    dump.time_units.add(unit)
                case [time, value]:
                    key = (device, name, int(time) * NANOSECONDS[unit])
                    assert key not in dump.points, f"{file} repeats {key}"
                    dump.points[key] = (kind, _text(value) if kind == "TEXT" else int(value))
                case _:
                    raise AssertionError(f"DumpTsFile printed {line!r}")
        return dump


def _text(hexadecimal: str) -> str:
    return bytes.fromhex(hexadecimal).decode()


def _fetch(artifact: str, directory: Path) -> Path:
    _, name, version = artifact.split(":")
    jar = directory / f"{name}-{version}.jar"
    if not jar.is_file():
        _run(
            "mvn", "-B", "-q", COPY_GOAL, f"-Dartifact={artifact}", f"-DoutputDirectory={directory}"
        )
    return jar


def _run(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, timeout=TIMEOUT_SECONDS, check=False)
    if done.returncode != 0:
        said = (done.stdout[-2000:] + done.stderr[-4000:]).decode(errors="replace")
        raise AssertionError(f"{command[0]} exited {done.returncode}:\n{said}")
    return done.stdout.decode()
