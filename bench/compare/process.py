"""A store's processes, and what the kernel says that they have used."""

import os
import re
import time
from collections.abc import Sequence
from pathlib import Path

from support.daemon import Daemon, wait_until

PATIENCE_SECONDS = 600
# A process that uses less than this share of one core is idle.
IDLE_SHARE = 0.03


def cpu_seconds(processes: Sequence[Daemon]) -> float:
    """User and system time, of all their threads past and present."""
    stats = (_read_proc(process, "stat").rpartition(")")[2].split() for process in processes)
    return sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")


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


def _read_proc(process: Daemon, name: str) -> str:
    process.check_alive()
    return Path(f"/proc/{process.pid}/{name}").read_text()
