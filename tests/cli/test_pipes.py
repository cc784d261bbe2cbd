"""`varve import` from a pipe that stays open."""

import fcntl
import signal
import subprocess
import termios
from collections.abc import Iterator
from contextlib import contextmanager

import pytest

from support.command import TIMEOUT_SECONDS, environment
from support.daemon import wait_until
from support.server import Server

# The flags, what comes before the first row, and the form of a row.
LINES = ([], "", "p v={0} {0}\n")
CSV = (["--table", "p", "--device", "d"], "time,v\n", "2024-01-0{0},{0}\n")
FORMATS = pytest.mark.parametrize(("flags", "header", "row"), [LINES, CSV], ids=["lp", "csv"])


@contextmanager
def importing(server: Server, flags: list[str]) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(
        [server.executable, "import", "-", *flags],
        env=environment({"VARVE_SERVER": server.address}),
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        bufsize=0,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def values(server: Server) -> list[str]:
    found = server.run("query", "p", "--format", "csv", status=None)
    return [row[2] for row in found.rows()[1:]]


@FORMATS
def test_rows_are_stored_while_the_pipe_is_open(server, flags, header, row):
    with importing(server, flags) as process:
        second = row.format(2)
        process.stdin.write(f"{header}{row.format(1)}{second[:3]}".encode())
        wait_until(lambda: values(server) == ["1"], "the first row is stored")
        process.stdin.write(second[3:].encode())
        wait_until(lambda: values(server) == ["1", "2"], "the second row is stored")
        process.stdin.close()
        assert process.wait(TIMEOUT_SECONDS) == 0
        assert "Rows: 2 read, 2 stored" in process.stderr.read().decode()


def test_lines_without_times_get_the_moments_at_which_they_came(server):
    def is_read(process) -> bool:
        return fcntl.ioctl(process.stdin, termios.FIONREAD, bytes(4)) == bytes(4)

    with importing(server, []) as process:
        for number in range(10):
            process.stdin.write(f"p,sensor=kitchen v={number}\n".encode())
            wait_until(lambda: is_read(process), "the line is read")
        process.stdin.close()
        assert process.wait(TIMEOUT_SECONDS) == 0
    assert values(server) == [str(number) for number in range(10)]


@FORMATS
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=["TERM", "INT"])
def test_a_signal_sends_the_whole_rows_and_not_a_cut_one(server, flags, header, row, number):
    with importing(server, flags) as process:
        process.stdin.write(f"{header}{row.format(1)}".encode())
        wait_until(lambda: values(server) == ["1"], "the import is under way")
        process.stdin.write(f"{row.format(2)}{row.format(3).rstrip()}".encode())
        process.send_signal(number)
        assert process.wait(TIMEOUT_SECONDS) == 1
        said = process.stderr.read().decode()
    assert "Rows: 2 read, 2 stored" in said
    assert f"stopped by {number.name}" in said
    assert "were not a whole row" in said
    assert values(server) == ["1", "2"]
