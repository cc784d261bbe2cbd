"""A store's processes, and what the kernel says that they have used."""

import ctypes
import os
import re
import time
from collections.abc import Sequence
from pathlib import Path

from bench.compare.errors import BenchError
from support.daemon import Daemon, wait_until

PATIENCE_SECONDS = 900
# A process that uses less than this share of one core is idle.
IDLE_SHARE = 0.03


def cpu_seconds(processes: Sequence[Daemon]) -> float:
    """User and system time, of all their threads past and present, to the nanosecond."""
    return sum(time.clock_gettime(_cpu_clock(process)) for process in processes)


def peak_resident_bytes(processes: Sequence[Daemon]) -> int:
    """The sum of their peaks."""
    status = "".join(_read_proc(process, "status") for process in processes)
    return sum(map(int, re.findall(r"^VmHWM:\s*(\d+) kB", status, re.MULTILINE))) * 1024


def wait_until_idle(processes: Sequence[Daemon], seconds: float) -> None:
    """Returns once they have done next to nothing for that long."""

    def idle() -> bool:
        before = cpu_seconds(processes)
        time.sleep(seconds)
        return cpu_seconds(processes) - before <= IDLE_SHARE * seconds * len(processes)

    if seconds > 0:
        wait_until(idle, "it is idle", PATIENCE_SECONDS)


def _cpu_clock(process: Daemon) -> int:
    process.check_alive()
    clock = ctypes.c_int()
    if error := ctypes.CDLL(None).clock_getcpuclockid(process.pid, ctypes.byref(clock)):
        raise BenchError(f"{process.name} has no CPU clock: {os.strerror(error)}")
    return clock.value


def _read_proc(process: Daemon, name: str) -> str:
    process.check_alive()
    return Path(f"/proc/{process.pid}/{name}").read_text()
