"""Runs the executable to its end."""

import csv
import io
import os
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

# Only ever reached by a process that hangs.
TIMEOUT_SECONDS = 300


@dataclass(frozen=True)
class Result:
    """What a command printed, with line ends as they were."""

    status: int
    stdout: str
    stderr: str

    def rows(self) -> list[list[str]]:
        """Standard output as CSV, header included."""
        return list(csv.reader(io.StringIO(self.stdout, newline="")))


def environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """This process's environment without its VARVE_ settings, and with `extra`."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("VARVE_")}
    return {**kept, **(extra or {})}


def run(
    executable: Path,
    *arguments: str | Path,
    stdin: str | bytes = b"",
    env: Mapping[str, str] | None = None,
    status: int | None = 0,
) -> Result:
    """Runs a command and checks that it exits with `status`, unless that is None."""
    done = subprocess.run(
        [executable, *arguments],
        input=stdin.encode() if isinstance(stdin, str) else stdin,
        env=environment(env),
        capture_output=True,
        timeout=TIMEOUT_SECONDS,
        check=False,
    )
    result = Result(done.returncode, done.stdout.decode(), done.stderr.decode(errors="replace"))
    if status is not None and result.status != status:
        raise AssertionError(f"{arguments} exited {result.status}, not {status}:\n{result.stderr}")
    return result
