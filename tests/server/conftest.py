"""Fixtures for the tests of `varve serve`."""

from collections.abc import Iterator
from pathlib import Path

import pytest
from reflected_api import Api

from support.server import Server


@pytest.fixture
def api(server: Server) -> Api:
    """A gRPC client of `server`, good until it restarts."""
    return Api(server.address)


@pytest.fixture(scope="module")
def shared_server(varve: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    """One server for all of a module's tests."""
    server = Server(varve, tmp_path_factory.mktemp("data"))
    server.start()
    yield server
    server.kill()
