"""Clusters of real processes. A failed test shows the end of each one's log."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pytest
from deployment import Deployment

from support.cluster import Cluster
from support.load import Load
from support.server import Server

SHARDS = 8


def _assemble(
    cluster: Cluster,
    nodes: int = 3,
    coordinators: int = 1,
    node_flags: Sequence[str] = (),
    coordinator_flags: Sequence[str] = (),
) -> Cluster:
    for _ in range(nodes):
        cluster.add_node(*node_flags)
    for _ in range(coordinators):
        cluster.add_coordinator("--shards", str(SHARDS), *coordinator_flags)
    return cluster


def _dispose(cluster: Cluster, keep_data: bool) -> None:
    try:
        cluster.check_alive()
    finally:
        cluster.close()
    if not keep_data:
        for directory in cluster.root.glob("*/"):
            if directory.name != "logs":
                shutil.rmtree(directory)


_CLUSTERS = pytest.StashKey[list[Cluster]]()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Iterator[None]:
    report = (yield).get_result()
    if report.failed:
        for cluster in item.config.stash.get(_CLUSTERS, []):
            report.sections.append((f"cluster in {cluster.root}", cluster.describe()))


def _clusters(request: pytest.FixtureRequest, varve: Path, root: Path) -> Callable[..., Cluster]:
    live = request.config.stash.setdefault(_CLUSTERS, [])
    failures = request.session.testsfailed

    def dispose(cluster: Cluster) -> None:
        live.remove(cluster)
        _dispose(cluster, keep_data=request.session.testsfailed > failures)

    def new(etcd_members: int = 1, executable: Path = varve, **shape: object) -> Cluster:
        cluster = Cluster(executable, root / f"cluster-{len(live) + 1}", etcd_members)
        live.append(cluster)
        request.addfinalizer(lambda: dispose(cluster))
        return _assemble(cluster, **shape)

    return new


@pytest.fixture
def new_cluster(
    request: pytest.FixtureRequest, varve: Path, tmp_path: Path
) -> Callable[..., Cluster]:
    """Makes a cluster that is not yet running: by default 3 nodes and a coordinator."""
    return _clusters(request, varve, tmp_path)


@pytest.fixture
def cluster(new_cluster: Callable[..., Cluster]) -> Cluster:
    """Three nodes and two coordinators, settled and empty."""
    cluster = new_cluster(coordinators=2)
    cluster.start()
    return cluster


@pytest.fixture
def load(cluster: Cluster) -> Load:
    """A load on `cluster`, of which a few requests have been acknowledged."""
    load = Load(cluster)
    load.write(5)
    return load


@pytest.fixture(scope="module")
def new_shared_cluster(
    request: pytest.FixtureRequest, varve: Path, tmp_path_factory: pytest.TempPathFactory
) -> Callable[..., Cluster]:
    """Like `new_cluster`, for one that lasts for all the tests of a file."""
    return _clusters(request, varve, tmp_path_factory.mktemp("shared"))


@pytest.fixture(scope="module")
def shared_cluster(new_shared_cluster: Callable[..., Cluster]) -> Cluster:
    """Like `cluster`, for the tests of a file that stop nothing."""
    cluster = new_shared_cluster(coordinators=2)
    cluster.start()
    return cluster


@pytest.fixture(scope="session")
def deploy(varve: Path, tmp_path_factory: pytest.TempPathFactory) -> Callable[..., Deployment]:
    """Starts "serve" or a "cluster", which lasts as long as the test or fixture of `request`.

    Every process gets `flags`. All but the nodes of a cluster also get `front_flags`.
    """

    def start(
        request: pytest.FixtureRequest,
        kind: str,
        *flags: str,
        front_flags: Sequence[str] = (),
        coordinators: int = 1,
    ) -> Deployment:
        root, all_flags = tmp_path_factory.mktemp(kind), [*flags, *front_flags]
        if kind == "serve":
            target = Server(varve, root / "data", "--shards", str(SHARDS), *all_flags)
            request.addfinalizer(target.kill)
        else:
            new = _clusters(request, varve, root)
            target = new(coordinators=coordinators, node_flags=flags, coordinator_flags=all_flags)
        target.start()
        return Deployment(target)

    return start


@pytest.fixture(scope="module", params=["serve", "cluster"])
def deployment(request: pytest.FixtureRequest, deploy: Callable[..., Deployment]) -> Deployment:
    """`varve serve`, and then a cluster, for all the tests of a file."""
    return deploy(request, request.param)
