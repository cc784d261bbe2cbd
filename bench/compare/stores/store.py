"""What the benchmark needs from a store."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from bench.compare.errors import BenchError
from bench.compare.fleet import Fleet
from bench.compare.points import Points
from bench.compare.queries import Answer, Query, Statistic
from bench.compare.tool import Figures, Repetition, Tool
from support.daemon import Daemon, Ports

DATABASE = "root"


class Store(ABC):
    """Listens only on loopback, and takes line protocol at /write."""

    # What is true of a write once it has been acknowledged.
    promise: str
    # How long it must rest after finish_load() for its background work to count as done.
    idle_seconds: float
    # How long a query is repeated before it is timed.
    query_warm_up_seconds = 0.3
    # What its nearest function gives, for each hourly query that it defines in a way of its own.
    statistics: Mapping[Query, Statistic] = {}
    # These are known once it has run.
    version = ""
    http_address: str
    processes: Sequence[Daemon]

    def __init__(self, tool: Tool, directory: Path) -> None:
        """`directory` is new, or was left by a store of the same kind."""
        self.tool = tool
        self.directory = directory
        self.data_dir = directory / "data"
        self.log_dir = directory / "logs"

    @abstractmethod
    def running(self) -> AbstractContextManager[None]:
        """It is ready for writes inside the block, and stopped after it whatever happens."""

    def warm_up(self, fleet: Fleet) -> None:  # noqa: B027 - Only a JVM needs it.
        """Readies it for a load like that one, uncharged."""

    def load(self, fleet: Fleet) -> Figures:
        """Sends the fleet in large requests. Returns at least `points` and `seconds`."""
        return self.tool.post(self.http_address, fleet)

    @abstractmethod
    def finish_load(self) -> None:
        """Does or awaits the work that the load has left. The store is charged for it."""

    @abstractmethod
    def count_points(self) -> int:
        """Asks the server how many points it holds."""

    @abstractmethod
    def ask(self, query: Query, fleet: Fleet, how: Repetition) -> tuple[Figures, Answer] | None:
        """The query's timings and its last answer, or None if the store cannot express it."""

    def check_count(self, sent: float) -> None:
        if (count := self.count_points()) != sent:
            raise BenchError(f"it holds {count:,} points, not {sent:,.0f}")


class SizedStore(Store):
    """A store whose bytes a point are measured."""

    @abstractmethod
    def compact(self) -> None:
        """After finish_load(), makes its files as small as it can be told to."""

    @abstractmethod
    def data_files(self) -> Iterable[Path]:
        """The files that hold points, without logs or the index of series."""

    @abstractmethod
    def read_points(self) -> Points:
        """All that it holds."""

    @abstractmethod
    def read_back(self, fleet: Fleet) -> Figures:
        """How many of the fleet's values were `compared`, and how many of those are `altered`."""


class SingleServer(Store):
    """A store that is one process."""

    @contextmanager
    def running(self) -> Iterator[None]:
        self.server = Daemon("server", self.log_dir)
        self.processes = [self.server]
        with closing(Ports()) as ports:
            self._command = self.command(ports)
            try:
                self.start()
                yield
                self.server.terminate()
            finally:
                self.server.kill()

    def start(self) -> None:
        """Inside running(), this also starts it again after `server` has been stopped."""
        self.server.spawn(self._command)
        self.prepare()

    @abstractmethod
    def command(self, ports: Ports) -> list[str | Path]:
        """The command that starts the server."""

    @abstractmethod
    def prepare(self) -> None:
        """Returns once the server can be written to."""
