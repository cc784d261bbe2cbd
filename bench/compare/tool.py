"""Runs varve_bench, the C++ client that generates data, loads it and times queries."""

import json
import socket
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from bench.compare.errors import BenchError
from bench.compare.fleet import Fleet
from bench.compare.process import PATIENCE_SECONDS
from support.daemon import Daemon

# What was measured, by name.
Figures = dict[str, float]


@dataclass(frozen=True)
class Repetition:
    """Each member is the flag of that name."""

    warm_up: float
    seconds: float
    runs: int


class Tool:
    def __init__(self, executable: Path) -> None:
        self._executable = executable

    def lines(self, fleet: Fleet) -> str:
        return self._run("lines", asdict(fleet)).decode()

    def values(self, fleet: Fleet) -> bytes:
        """A byte for each value, in order of time, host and field."""
        return self._run("values", asdict(fleet))

    def post(self, address: str, fleet: Fleet, **flags: float) -> Figures:
        return _split(self._run("post", {**asdict(fleet), "http": address, **flags}))[0]

    def posting(
        self, address: str, fleet: Fleet, logs: Path, **flags: float
    ) -> AbstractContextManager[None]:
        """Loads in the background, and fails unless that lasts as long as the block does."""
        command = self._command("post", {**asdict(fleet), "http": address, **flags})
        return _in_background(Daemon("loader", logs), command)

    def querying(
        self, server: str, name: str, fleet: Fleet, logs: Path
    ) -> AbstractContextManager[None]:
        """Like posting(), for a client that repeats a query. A query that fails ends it."""
        flags = {**asdict(fleet), "server": server, "seconds": PATIENCE_SECONDS}
        return _in_background(Daemon("queries", logs), self._command("query", flags, name))

    def stream(self, address: str, fleet: Fleet) -> None:
        """Sends bare lines over one TCP connection."""
        host, port = address.split(":")
        with socket.create_connection((host, int(port))) as connection:
            command = self._command("lines", asdict(fleet))
            subprocess.run(
                command, stdout=connection.fileno(), timeout=PATIENCE_SECONDS, check=True
            )

    def write(self, server: str, fleet: Fleet) -> Figures:
        return _split(self._run("write", {**asdict(fleet), "server": server}))[0]

    def verify(self, server: str, fleet: Fleet) -> Figures:
        return _split(self._run("verify", {**asdict(fleet), "server": server}))[0]

    def similar(self, server: str, probes: int) -> Figures:
        return _split(self._run("similar", {"server": server, "probes": probes}))[0]

    def query(
        self, server: str, name: str, fleet: Fleet, repetition: Repetition
    ) -> tuple[Figures, bytes]:
        flags = {**asdict(fleet), **asdict(repetition), "server": server}
        return _split(self._run("query", flags, name))

    def get(self, address: str, target: str, repetition: Repetition) -> tuple[Figures, bytes]:
        return _split(self._run("get", {**asdict(repetition), "http": address}, target))

    def sql(self, url: str, statement: str, repetition: Repetition) -> tuple[Figures, bytes]:
        """Runs in a new session. The result has a header, and tabs between its cells."""
        return _split(self._run("sql", {**asdict(repetition), "postgres": url}, statement))

    def copy(self, url: str, fleet: Fleet) -> Figures:
        return _split(self._run("copy", {**asdict(fleet), "postgres": url}))[0]

    def _command(self, verb: str, flags: Mapping[str, object], *words: str) -> list[str | Path]:
        options = (f"--{name.replace('_', '-')}={value}" for name, value in flags.items())
        return [self._executable, verb, *words, *options]

    def _run(self, verb: str, flags: Mapping[str, object], *words: str) -> bytes:
        command = self._command(verb, flags, *words)
        done = subprocess.run(command, capture_output=True, timeout=PATIENCE_SECONDS)
        if done.returncode != 0:
            raise BenchError(f"{verb} failed: {done.stderr.decode(errors='replace').strip()}")
        return done.stdout


@contextmanager
def _in_background(client: Daemon, command: list[str | Path]) -> Iterator[None]:
    client.spawn(command)
    try:
        yield
        client.check_alive()
    finally:
        client.kill()


def _split(output: bytes) -> tuple[Figures, bytes]:
    figures, _, rest = output.partition(b"\n")
    return json.loads(figures), rest
