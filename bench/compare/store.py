"""What the benchmark needs from a store."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path

from bench.compare.process import Process
from bench.compare.workload import Means, Workload

DATABASE = "root"


class Store(ABC):
    """One server, listening only on loopback. It takes line protocol at /write."""

    name: str
    version: str
    # What is true of a write once it has been acknowledged.
    promise: str
    # Whether finish_load() rewrites the data, so that queries are worth timing before it too.
    seals = False
    # Known once prepare() has returned.
    http_address: str

    @abstractmethod
    def command(self, data_dir: Path) -> list[str | Path]:
        """The command that starts the server."""

    @abstractmethod
    def prepare(self, process: Process) -> None:
        """Returns once the server can be written to."""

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
