"""Fixtures for the Python SDK's tests, which run against the installed wheel."""

import uuid
from collections.abc import Iterator
from pathlib import Path

import pytest
from sdk_servers import FixedServer, Proxy

from support.server import Server
from varve import Client


@pytest.fixture(scope="session")
def shared(varve: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    server = Server(varve, tmp_path_factory.mktemp("shared") / "data")
    server.start()
    yield server
    server.kill()


@pytest.fixture
def database() -> str:
    return uuid.uuid4().hex


@pytest.fixture
def client(shared: Server, database: str) -> Iterator[Client]:
    """A client of an empty database."""
    with Client(shared.address, database=database) as opened:
        yield opened


@pytest.fixture
def fixed(varve: Path, tmp_path: Path) -> Iterator[FixedServer]:
    server = FixedServer(varve, tmp_path)
    server.start()
    yield server
    server.close()


@pytest.fixture
def proxy(shared: Server) -> Iterator[Proxy]:
    started = Proxy(shared.address)
    yield started
    started.close()
