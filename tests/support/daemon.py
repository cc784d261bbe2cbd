"""Background processes, the ports that they listen on, and waiting for what they do."""

import signal
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from support.command import environment

# Only ever reached by something that hangs.
PATIENCE_SECONDS = 120.0

T = TypeVar("T")


def wait_until(
    condition: Callable[[], T | None], what: str, patience: float = PATIENCE_SECONDS
) -> T:
    """Polls `condition` and returns its first true result."""
    deadline = time.monotonic() + patience
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {patience:.0f} s in vain until {what}")
        time.sleep(0.05)
    return result


class Ports:
    """Loopback ports that the system picks, and gives to nobody else until close().

    Each is held by a socket that is bound but does not listen. A server that sets SO_REUSEADDR can
    listen there, and finds the port still free when it restarts.
    """

    def __init__(self) -> None:
        self._holders: list[socket.socket] = []

    def reserve(self, owner: str = "") -> str:
        """A new address, as HOST:PORT. A subclass may give each owner a host of its own."""
        holder = socket.socket()
        self._holders.append(holder)
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{holder.getsockname()[1]}"

    def close(self) -> None:
        for holder in self._holders:
            holder.close()


class Daemon:
    """A program that can be started many times. All its runs append to one log.

    Start it from the main thread: it is killed when the thread that started it ends, so that
    nothing outlives a test run that was itself killed.
    """

    def __init__(self, name: str, log_dir: Path) -> None:
        self.name = name
        self.log_file = log_dir / f"{name}.log"
        # Put before its command. It must exec the rest, as env and nsenter do.
        self.wrapper: list[str] = []
        self._log_offset = 0
        self._child: subprocess.Popen[bytes] | None = None

    @property
    def started(self) -> bool:
        """Whether it ought to be running."""
        return self._child is not None

    @property
    def pid(self) -> int:
        return self._process().pid

    def spawn(self, command: Sequence[str | Path]) -> None:
        assert not self.started, f"{self.name} is already running"
        self.log_file.parent.mkdir(parents=True, exist_ok=True)
        with self.log_file.open("ab") as log:
            log.write(f"$ {' '.join(map(str, command))}\n".encode())
            log.flush()
            self._log_offset = log.tell()
            self._child = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *self.wrapper, *command],
                env=environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def log(self) -> str:
        """What its latest run has printed."""
        return self.log_file.read_bytes()[self._log_offset :].decode(errors="replace")

    def log_tail(self, lines: int) -> str:
        """The end of the log of all its runs."""
        if not self.log_file.exists():
            return ""
        return "\n".join(self.log_file.read_text(errors="replace").splitlines()[-lines:])

    def check_alive(self) -> None:
        """Fails if it ended without being told to."""
        if self._child is not None and (status := self._child.poll()) is not None:
            raise AssertionError(f"{self.name} exited with status {status}:\n{self.log_tail(10)}")

    def wait_until(
        self, condition: Callable[[], T | None], what: str, patience: float = PATIENCE_SECONDS
    ) -> T:
        """Like wait_until(), but fails as soon as the process ends."""

        def poll() -> T | None:
            self.check_alive()
            return condition()

        return wait_until(poll, f"{self.name} {what}", patience)

    def send_signal(self, number: signal.Signals) -> None:
        self._process().send_signal(number)

    def pause(self) -> None:
        self.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.send_signal(signal.SIGCONT)

    def wait(self) -> int:
        """Its exit status, once it has ended."""
        status = self._process().wait(PATIENCE_SECONDS)
        self._child = None
        return status

    def terminate(self) -> int:
        """Sends SIGTERM and returns the exit status."""
        self.send_signal(signal.SIGTERM)
        return self.wait()

    def kill(self) -> None:
        """Sends SIGKILL, if it is running."""
        kill(self)

    def _process(self) -> "subprocess.Popen[bytes]":
        assert self._child is not None, f"{self.name} is not running"
        return self._child


def kill(*daemons: Daemon) -> None:
    """Kills those that are running, so close together that none sees another go."""
    running = [daemon for daemon in daemons if daemon.started]
    for number in signal.SIGSTOP, signal.SIGKILL:
        for daemon in running:
            daemon.send_signal(number)
    for daemon in running:
        daemon.wait()
