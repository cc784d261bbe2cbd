"""A server's process, and what the kernel says that it has used."""

import os
import re
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from bench.compare.errors import BenchError

PATIENCE_SECONDS = 600
# A process that uses less than this share of one core is idle.
IDLE_SHARE = 0.03


def free_address() -> str:
    """A loopback address for a server that cannot say which port it was given."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


class Process:
    """Runs with an empty environment, so that only its command line configures it."""

    def __init__(self, command: Sequence[str | Path], log_file: Path) -> None:
        self._log_file = log_file
        with log_file.open("wb") as log:
            self._child = subprocess.Popen(
                command, env={}, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def log(self) -> str:
        return self._log_file.read_text(errors="replace")

    def cpu_seconds(self) -> float:
        """User and system time, of all its threads past and present."""
        after_name = self._read_proc("stat").rpartition(")")[2].split()
        return (int(after_name[11]) + int(after_name[12])) / os.sysconf("SC_CLK_TCK")

    def peak_resident_bytes(self) -> int:
        (kibibytes,) = re.findall(r"^VmHWM:\s*(\d+) kB", self._read_proc("status"), re.MULTILINE)
        return int(kibibytes) * 1024

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            self._check_running()
            if time.monotonic() > deadline:
                raise BenchError(f"it was not {what} after {PATIENCE_SECONDS} s")
            time.sleep(0.05)

    def wait_until_idle(self, seconds: float) -> None:
        """Returns once the process has done next to nothing for that long."""

        def idle() -> bool:
            before = self.cpu_seconds()
            time.sleep(seconds)
            return self.cpu_seconds() - before <= IDLE_SHARE * seconds

        if seconds > 0:
            self.wait_until(idle, "idle")

    def stop(self) -> None:
        """Asks the process to end, and kills it if it does not or the wait is interrupted."""
        try:
            self._child.terminate()
            self._child.wait(60)
        finally:
            self._child.kill()
            self._child.wait()

    def _check_running(self) -> None:
        if (status := self._child.poll()) is not None:
            raise BenchError(f"it exited with status {status}")

    def _read_proc(self, name: str) -> str:
        self._check_running()
        return Path(f"/proc/{self._child.pid}/{name}").read_text()
