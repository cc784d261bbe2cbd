"""`varve ql`, from arguments, pipes and a terminal."""

import fcntl
import json
import os
import pty
import select
import subprocess
import termios
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest

from support.command import TIMEOUT_SECONDS, environment, run
from support.server import Server

LINES = "tank,site=a level=1.5 1000000000\ntank,site=b;c level=4 2000000000\n"


@pytest.fixture
def filled(server: Server) -> Server:
    server.run("import", "-", "--db", "plant", stdin=LINES)
    return server


class Terminal:
    """The shell, on a terminal of its own."""

    def __init__(self, varve: Path, address: str, state: Path) -> None:
        self._ours, theirs = pty.openpty()
        termios.tcsetwinsize(theirs, (24, 200))
        self._unread = b""
        self.process = subprocess.Popen(
            [varve, "ql", "--server", address],
            env=environment({"XDG_STATE_HOME": str(state), "TERM": "vt100", "LC_ALL": "C"}),
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
        os.close(theirs)
        self.await_prompt()

    def type(self, keys: str) -> None:
        os.write(self._ours, keys.encode())

    def read_until(self, text: str) -> str:
        while text.encode() not in self._unread:
            assert select.select([self._ours], [], [], TIMEOUT_SECONDS)[0], self._unread
            self._unread += os.read(self._ours, 4096)
        before, found, self._unread = self._unread.partition(text.encode())
        return (before + found).decode()

    def await_prompt(self) -> str:
        """Returns what came before it, once the editor takes keys one by one."""
        shown = self.read_until("> ")
        while termios.tcgetattr(self._ours)[3] & termios.ICANON:
            assert self.process.poll() is None
            select.select([], [], [], 0.01)
        return shown

    def enter(self, keys: str) -> str:
        """Types a line, and returns what follows it, with the next prompt."""
        self.type(keys + "\r")
        self.read_until("\n")
        return self.await_prompt()

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        os.close(self._ours)


@pytest.fixture
def open_shell(varve: Path, tmp_path: Path) -> Iterator[Callable[[str], Terminal]]:
    terminals: list[Terminal] = []

    def start(address: str) -> Terminal:
        terminals.append(Terminal(varve, address, tmp_path / "state"))
        return terminals[-1]

    yield start
    for terminal in terminals:
        terminal.close()


class StallingServer(grpc.GenericRpcHandler):
    """Answers no call, and notes when one begins and ends."""

    def __init__(self) -> None:
        self.began, self.ended = threading.Event(), threading.Event()
        self.server = grpc.server(ThreadPoolExecutor(2), [self])
        self.address = f"127.0.0.1:{self.server.add_insecure_port('127.0.0.1:0')}"
        self.server.start()

    def service(self, _: grpc.HandlerCallDetails) -> grpc.RpcMethodHandler:
        def stall(_: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
            context.add_callback(self.ended.set)
            self.began.set()
            self.ended.wait(TIMEOUT_SECONDS)
            return iter(())

        return grpc.unary_stream_rpc_method_handler(stall)


def test_prints_a_result_in_each_format(filled: Server) -> None:
    ask = ["ql", "SELECT level FROM tank GROUP BY site", "--db", "plant"]
    assert filled.run(*ask, "--format", "csv", "--epoch", "s").rows() == [
        ["time", "site", "level"],
        ["1", "a", "1.5"],
        ["2", "b;c", "4"],
    ]
    first = json.loads(filled.run(*ask, "--format", "json", "--tz", "Asia/Tokyo").stdout)[0]
    assert first == {"time": "1970-01-01T09:00:01+09:00", "site": "a", "level": 1.5}
    assert filled.run(*ask).stdout.split()[:4] == ["time", "site", "level", "1970-01-01T00:00:01Z"]


def test_semicolons_part_statements_only_outside_text(filled: Server) -> None:
    text = (
        "SELECT level FROM tank WHERE site = 'b;c'; -- one; two\n"
        "CREATE DATABASE other; SELECT level FROM tank WHERE site =~ /b;c/ AND level > $least;"
    )
    flags = ["--db", "plant", "--format", "csv", "--epoch", "s", "--params", '{"least": 3}']
    expected = "time,level\n2,4\n\ntime,level\n2,4\n"
    assert filled.run("ql", text, *flags).stdout == expected
    assert filled.run("ql", *flags, stdin=text).stdout == expected


def test_a_script_stops_at_its_first_failure(server: Server) -> None:
    broken = server.run("ql", stdin="CREATE DATABASE a;\nSELECT FROM", status=1)
    assert "line 2" in broken.stderr
    script = "CREATE DATABASE b;\nSHOW RETENTION POLICIES ON nowhere;\nCREATE DATABASE c"
    failed = server.run("ql", stdin=script, status=1)
    assert failed.stderr.startswith("varve: statement 2 of 3, on line 2: ")
    assert server.run("ql", "SHOW DATABASES", "--format", "csv").rows() == [["name"], ["b"]]


def test_a_closed_pipe_does_not_hide_statements_that_were_not_run(filled: Server) -> None:
    reader, writer = os.pipe()
    os.close(reader)
    for text, status in ("SHOW DATABASES", 0), ("SHOW DATABASES; CREATE DATABASE b", 1):
        command = [filled.executable, "ql", text, "--server", filled.address]
        assert subprocess.run(command, stdout=writer, check=False).returncode == status
    os.close(writer)


@pytest.mark.parametrize("flag", ["--tz=UTC", "--epoch=s"])
def test_a_flag_for_times_gets_a_warning_without_any(server: Server, flag: str) -> None:
    assert "has no effect" in server.run("ql", "SHOW DATABASES", flag).stderr


def test_the_shell_switches_databases_and_formats_and_outlives_errors(
    filled: Server, open_shell: Callable[[str], Terminal]
) -> None:
    shell = open_shell(filled.address)
    assert "use DATABASE" in shell.enter("help")
    assert shell.enter("USE plant;").endswith("plant> ")
    assert "varve: " in shell.enter("SELECT FROM")
    assert "varve: write format" in shell.enter("format xml")
    shell.enter("format json")
    assert '"level":1.5' in shell.enter("SELECT level FROM tank")
    shell.enter('CREATE RETENTION POLICY "é.x" ON plant DURATION INF REPLICATION 1')
    assert shell.enter('use plant."é.x"').endswith("plant.é.x> ")
    assert "1.5" not in shell.enter("SELECT level FROM tank")
    shell.type("exit\r")
    assert shell.process.wait(TIMEOUT_SECONDS) == 0


def test_the_shell_edits_lines_and_keeps_a_private_history(
    filled: Server, open_shell: Callable[[str], Terminal], tmp_path: Path
) -> None:
    shell = open_shell(filled.address)
    assert "plant" in shell.enter("HOW DATABASEX\x7fS\x01S")
    shell.enter("CREATE USER u WITH PASSWORD 'secret'")
    shell.type("DROP DATABASE plant\x03")
    shell.read_until("\n")
    shell.await_prompt()
    shell.type("\x04")
    assert shell.process.wait(TIMEOUT_SECONDS) == 0
    history = tmp_path / "state/varve/ql_history"
    assert history.stat().st_mode & 0o777 == 0o600
    assert "secret" not in history.read_text()
    assert "plant" in open_shell(filled.address).enter("\x1b[A")


def test_ctrl_c_cancels_only_the_running_statement(open_shell: Callable[[str], Terminal]) -> None:
    stalling = StallingServer()
    shell = open_shell(stalling.address)
    shell.type("SHOW SERIES; SHOW DATABASES\r")
    assert stalling.began.wait(TIMEOUT_SECONDS)
    shell.type("\x03")
    assert "cancelled" in shell.await_prompt()
    assert stalling.ended.wait(TIMEOUT_SECONDS)
    assert "use DATABASE" in shell.enter("help")
    stalling.server.stop(None)


def test_a_statement_ends_at_its_timeout(varve: Path) -> None:
    stalling = StallingServer()
    flags = ["--server", stalling.address, "--timeout", "100ms"]
    assert "within its timeout" in run(varve, "ql", "SHOW SERIES", *flags, status=1).stderr
    stalling.server.stop(None)
