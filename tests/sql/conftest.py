"""One PostgreSQL for the tests of a file, and a database of its own for each test."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from sql.session import Session
from support.cluster import Cluster
from support.postgres import Postgres
from support.server import Server

_numbers = itertools.count(1)


@pytest.fixture(scope="module")
def postgres(
    request: pytest.FixtureRequest, varve: Path, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Postgres]:
    """Has the POSTGRES_SETTINGS of the test's file, if any, and no shared_preload_libraries."""
    settings = getattr(request.module, "POSTGRES_SETTINGS", None)
    with Postgres(varve, tmp_path_factory.mktemp("postgres"), settings) as started:
        yield started


@contextmanager
def _database(postgres: Postgres, clauses: str = "") -> Iterator[Session]:
    name = f"test{next(_numbers)}"
    with Session(postgres, "postgres") as admin:
        admin.run(f"CREATE DATABASE {name} TEMPLATE template0 {clauses}")
    try:
        with Session(postgres, name) as session:
            session.run("CREATE EXTENSION varve")
            yield session
    finally:
        postgres.check_no_crash()
        with Session(postgres, "postgres") as admin:
            admin.run(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")


@pytest.fixture
def new_database(postgres: Postgres) -> Iterator[Callable[..., Session]]:
    """Makes a database with the extension, given any further clauses of CREATE DATABASE."""
    with ExitStack() as stack:
        yield lambda clauses="": stack.enter_context(_database(postgres, clauses))


@pytest.fixture
def sql(server: Server, new_database: Callable[..., Session]) -> Session:
    """A session in a new database, in which the foreign server `fleet` is `server`."""
    session = new_database()
    session.add_server(server.address)
    return session


@pytest.fixture(scope="module")
def shared_server(varve: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    """Like `server`, for all the tests of a file."""
    started = Server(varve, tmp_path_factory.mktemp("varve") / "data", "--shards", "4")
    started.start()
    yield started
    started.kill()


@pytest.fixture(scope="module")
def shared_sql(shared_server: Server, postgres: Postgres) -> Iterator[Session]:
    """Like `sql`, for all the tests of a file. Its foreign server is `shared_server`."""
    with _database(postgres) as session:
        session.add_server(shared_server.address)
        yield session


@pytest.fixture(scope="module")
def shared_cluster(varve: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Cluster]:
    """Three nodes and two coordinators, for all the tests of a file."""
    cluster = Cluster(varve, tmp_path_factory.mktemp("cluster"))
    for _ in range(3):
        cluster.add_node()
    for _ in range(2):
        cluster.add_coordinator("--shards", "6")
    try:
        cluster.start()
        yield cluster
        cluster.check_alive()
    finally:
        cluster.close()
