"""What the benchmark needs from a store."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from bench.compare.workload import Means, Workload
from support.daemon import Daemon, Ports

DATABASE = "root"


class Store(ABC):
    """Listens only on loopback, and takes line protocol at /write."""

    name: str
    version: str
    # What is true of a write once it has been acknowledged.
    promise: str
    # Whether finish_load() rewrites the data, so that queries are worth timing before it too.
    seals = False
    # Known while it is running.
    http_address: str

    @abstractmethod
    def running(self, directory: Path) -> AbstractContextManager[Sequence[Daemon]]:
        """Its processes, ready for writes, with data in `directory`/data and logs in /logs."""

    @abstractmethod
    def finish_load(self) -> None:
        """Starts or does the work that the load has left. The store is charged for it."""

    @abstractmethod
    def count_points(self, workload: Workload) -> int:
        """Asks the server how many points it holds."""

    @abstractmethod
    def query_means(self, workload: Workload) -> bytes:
        """Fetches the hourly mean of all fields per host. This is what is timed."""

    @abstractmethod
    def parse_means(self, reply: bytes) -> Means:
        """Reads the result of query_means()."""

    @abstractmethod
    def data_files(self, data_dir: Path) -> Iterable[Path]:
        """The files that hold points, without logs or the index of series."""


class SingleServer(Store):
    """A store that is one process."""

    @contextmanager
    def running(self, directory: Path) -> Iterator[Sequence[Daemon]]:
        server = Daemon("server", directory / "logs")
        with closing(Ports()) as ports:
            try:
                server.spawn(self.command(directory / "data", ports))
                self.prepare(server)
                yield [server]
                server.terminate()
            finally:
                server.kill()

    @abstractmethod
    def command(self, data_dir: Path, ports: Ports) -> list[str | Path]:
        """The command that starts the server."""

    @abstractmethod
    def prepare(self, server: Daemon) -> None:
        """Returns once the server can be written to."""
