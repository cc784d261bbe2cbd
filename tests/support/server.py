"""A `varve serve` process on loopback."""

import http.client
import os
import re
import signal
import subprocess
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from support.command import TIMEOUT_SECONDS, Result, environment, run
from support.daemon import wait_until

READY = re.compile(r"ready: gRPC on (\S+), HTTP on (\S+:\d+)")


@dataclass(frozen=True)
class Response:
    """An HTTP reply. The names of its headers are in lower case."""

    status: int
    headers: dict[str, str]
    body: bytes

    @property
    def text(self) -> str:
        """The body, as UTF-8."""
        return self.body.decode()


class Server:
    """Serves one data directory. Each start takes new ports, which the system picks."""

    def __init__(self, executable: Path, data_dir: Path, *flags: str) -> None:
        self.executable = executable
        self.data_dir = data_dir
        self.flags = list(flags)
        self.address = ""
        self.http_address = ""
        # The lines that the latest start has written to standard error.
        self.log: list[str] = []
        self._process: subprocess.Popen[bytes] | None = None
        self._log_reader: threading.Thread | None = None

    @property
    def pid(self) -> int:
        """The ID of the running process."""
        assert self._process is not None, "the server is not running"
        return self._process.pid

    def start(self, env: Mapping[str, str] | None = None) -> None:
        """Returns once the server says that it is ready."""
        assert self._process is None, "the server is already running"
        self.address = self.http_address = ""
        self.log = []
        listen = ["--listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0"]
        self._process = subprocess.Popen(
            [str(self.executable), "serve", "--data-dir", str(self.data_dir), *listen, *self.flags],
            env=environment(env),
            stdin=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )
        settled = threading.Event()
        self._log_reader = threading.Thread(
            target=self._read_log, args=(self._process, settled), daemon=True
        )
        self._log_reader.start()
        settled.wait(TIMEOUT_SECONDS)
        if not self.address:
            self.kill()
            raise AssertionError("the server did not start:\n" + "\n".join(self.log))

    def stop(self) -> None:
        """Sends SIGTERM and checks that the server exits with 0."""
        assert self._process is not None, "the server is not running"
        self._process.terminate()
        status = self._wait()
        if status != 0:
            raise AssertionError(f"the server exited {status}:\n" + "\n".join(self.log))

    def kill(self) -> None:
        """Sends SIGKILL, if the server is running."""
        if self._process is not None:
            self._process.kill()
            self._wait()

    def restart(self, *, kill: bool = False) -> None:
        """Stops or kills the server, and starts it again."""
        if kill:
            self.kill()
        else:
            self.stop()
        self.start()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Has the server answer nothing meanwhile, although its connections stay open."""

        def has_stopped() -> bool:
            # The parent hears of a stop only once every thread has stopped.
            return os.waitid(os.P_PID, self.pid, os.WSTOPPED | os.WNOHANG) is not None

        os.kill(self.pid, signal.SIGSTOP)
        try:
            wait_until(has_stopped, "the server has stopped")
            yield
        finally:
            os.kill(self.pid, signal.SIGCONT)

    def run(
        self, *arguments: str | Path, stdin: str | bytes = b"", status: int | None = 0
    ) -> Result:
        """Runs a client command against this server, and checks its exit status."""
        env = {"VARVE_SERVER": self.address}
        return run(self.executable, *arguments, stdin=stdin, env=env, status=status)

    def query(self, *arguments: str) -> list[list[str]]:
        """The rows of `varve query ... --format csv`, header included."""
        return self.run("query", *arguments, "--format", "csv").rows()

    def get(self, path: str) -> Response:
        """Sends an HTTP GET."""
        return self.request("GET", path)

    def post(
        self, path: str, body: str | bytes, headers: Mapping[str, str] | None = None
    ) -> Response:
        """Sends an HTTP POST."""
        return self.request("POST", path, body.encode() if isinstance(body, str) else body, headers)

    def request(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Response:
        """Sends an HTTP request on a connection of its own."""
        connection = http.client.HTTPConnection(self.http_address, timeout=TIMEOUT_SECONDS)
        try:
            connection.request(method, path, body, dict(headers or {}))
            reply = connection.getresponse()
            names = {name.lower(): value for name, value in reply.getheaders()}
            return Response(reply.status, names, reply.read())
        finally:
            connection.close()

    def _read_log(self, process: "subprocess.Popen[bytes]", settled: threading.Event) -> None:
        assert process.stderr is not None
        with process.stderr as lines:
            for line in lines:
                self.log.append(line.decode(errors="replace").rstrip())
                if ready := READY.search(self.log[-1]):
                    self.address, self.http_address = ready.groups()
                    settled.set()
        settled.set()

    def _wait(self) -> int:
        assert self._process is not None
        assert self._log_reader is not None
        status = self._process.wait(TIMEOUT_SECONDS)
        self._log_reader.join()
        self._process = None
        return status
