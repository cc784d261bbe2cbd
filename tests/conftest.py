"""Fixtures for the tests that drive the `varve` executable."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

from support.influxdb import InfluxDb
from support.server import Server

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def varve() -> Path:
    """The executable: $VARVE_BIN, or the release build's."""
    path = Path(os.environ.get("VARVE_BIN", ROOT / "build/release/bin/varve")).resolve()
    if not path.is_file():
        pytest.fail(f"{path} does not exist; run ./dev build or set VARVE_BIN")
    return path


def required(variable: str, default: str) -> Path:
    """The path that a variable names. If it is missing a test skips, or fails under CI=true."""
    path = (ROOT / os.environ.get(variable, default)).resolve()
    if not path.exists():
        message = f"{path} does not exist; set {variable}"
        if os.environ.get("CI") == "true":
            pytest.fail(message)
        pytest.skip(message)
    return path


@pytest.fixture(scope="session")
def reference_dir() -> Path:
    """The reference files."""
    return required("VARVE_REFERENCE_DIR", "../shared")


@pytest.fixture(scope="session")
def influxd() -> Path:
    """InfluxDB's server: $VARVE_INFLUXD, or Debian's, which ./dev test unpacks."""
    return required("VARVE_INFLUXD", "build/influxdb/usr/bin/influxd")


@pytest.fixture(scope="session")
def influx() -> Path:
    """InfluxDB's shell: $VARVE_INFLUX, or Debian's, which ./dev test unpacks."""
    return required("VARVE_INFLUX", "build/influxdb/usr/bin/influx")


@pytest.fixture
def influxdb(influxd: Path, tmp_path: Path) -> Iterator[InfluxDb]:
    """A running InfluxDB with no data."""
    started = InfluxDb(influxd, tmp_path / "influxdb")
    started.start()
    yield started
    started.stop()


@pytest.fixture
def start_server(varve: Path, tmp_path: Path) -> Iterator[Callable[..., Server]]:
    """Starts a server with the given flags and a data directory of its own."""
    servers: list[Server] = []

    def start(*flags: str) -> Server:
        servers.append(Server(varve, tmp_path / f"data{len(servers)}", *flags))
        servers[-1].start()
        return servers[-1]

    yield start
    for started in servers:
        started.kill()


@pytest.fixture
def server(start_server: Callable[..., Server]) -> Server:
    """A running server with no data."""
    return start_server()
