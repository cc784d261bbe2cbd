"""Fixtures for the tests that drive the `varve` executable."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

from support.server import Server

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def varve() -> Path:
    """The executable: $VARVE_BIN, or the release build's."""
    path = Path(os.environ.get("VARVE_BIN", ROOT / "build/release/bin/varve")).resolve()
    if not path.is_file():
        pytest.fail(f"{path} does not exist; run ./dev build or set VARVE_BIN")
    return path


@pytest.fixture(scope="session")
def reference_dir() -> Path:
    """The reference files. Without them a test is skipped, or fails under CI=true."""
    path = (ROOT / os.environ.get("VARVE_REFERENCE_DIR", "../shared")).resolve()
    if not path.is_dir():
        message = f"no reference files in {path}; set VARVE_REFERENCE_DIR"
        if os.environ.get("CI") == "true":
            pytest.fail(message)
        pytest.skip(message)
    return path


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
