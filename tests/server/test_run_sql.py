"""`./dev run sql`, from a private copy of the checkout in which everything is already built."""

import os
import re
import shlex
import shutil
import signal
import socket
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import pytest

from support.certificates import Authority
from support.command import Result, run
from support.daemon import Daemon, Ports, wait_until
from support.postgres import ROOT, distribution, staged_extension
from support.server import READY

# Debian's user `daemon`.
OTHER_USER = 1


class Checkout(Daemon):
    """A checkout that only its owner can enter. As a daemon, it is `./dev run sql`.

    Its `cmake` only notes how it was called, and its `psql` fails, as if there were none.
    """

    def __init__(self, varve: Path, user: int, log_dir: Path) -> None:
        super().__init__("dev", log_dir)
        self.root = Path(tempfile.mkdtemp(prefix="varve-checkout-"))
        self.data_dir = self.root / "varve-data"
        self.varve = self.root / "build/release/bin/varve"
        self._fill(varve)
        run(Path("chmod"), "--recursive", "go=", self.root)
        run(Path("chown"), "--recursive", str(user), self.root)
        self.wrapper = ["env", f"--chdir={self.root}", f"PATH={self.root}/stubs:/usr/bin:/bin"]
        self.wrapper += ["VARVE_SKIP_PACKAGES=1", f"TMPDIR={self.root}/tmp"]
        if user != os.geteuid():
            identity = [f"--reuid={user}", f"--regid={user}", "--clear-groups"]
            self.wrapper += ["setpriv", *identity, "--pdeathsig=KILL"]

    def launch(self, *flags: str, env: Mapping[str, str] | None = None) -> None:
        variables = {"VARVE_SQL_LISTEN": "127.0.0.1:0", **(env or {})}
        command = ["env", *(f"{name}={value}" for name, value in variables.items())]
        listen = ["--listen=127.0.0.1:0", "--http-listen=127.0.0.1:0"]
        self.spawn([*command, "./dev", "run", "sql", *listen, *flags])

    def start(self, *flags: str, env: Mapping[str, str] | None = None) -> None:
        self.launch(*flags, env=env)
        self.wait_until(lambda: "Ctrl-C stops them" in self.log(), "serves")
        (line,) = re.findall(r"^  (\S*psql .*)$", self.log(), re.MULTILINE)
        self.psql = shlex.split(line)
        self.address = READY.findall(self.log())[0][0]

    def sql(self, statement: str, *flags: str, status: int = 0) -> Result:
        """Uses the line that was printed."""
        command = [*self.wrapper[1:], *self.psql, "-XAtq", "-c", statement, *flags]
        return run(Path("env"), *command, status=status)

    def processes(self) -> dict[int, str]:
        """The names of all that descend from it, by ID."""
        found, pending = {}, [self.pid]
        while pending:
            pid = pending.pop()
            try:
                found[pid] = Path(f"/proc/{pid}/comm").read_text().strip()
                pending += map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())
            except (FileNotFoundError, ProcessLookupError):
                continue
        return found

    def servers(self) -> dict[str, int]:
        """The IDs of `varve` and of PostgreSQL's first process."""
        (varve,) = (pid for pid, name in self.processes().items() if name == "varve")
        lock = self.data_dir / "postgres.d/data/postmaster.pid"
        return {"varve": varve, "postgres": int(lock.read_text().split()[0])}

    def _fill(self, varve: Path) -> None:
        shutil.copy(ROOT / "dev", self.root)
        for name in "scripts", "packaging":
            shutil.copytree(ROOT / name, self.root / name)
        shutil.copytree(staged_extension(varve), self.root / "build/release/postgres")
        for part in "usr/lib/postgresql/15", "usr/share/postgresql/15":
            unused = shutil.ignore_patterns("bitcode", "man", "pgxs")
            target = self.root / "build/postgres" / part
            shutil.copytree(distribution() / part, target, ignore=unused, symlinks=True)
        for directory in self.varve.parent, self.root / "stubs", self.root / "tmp":
            directory.mkdir()
        shutil.copy(varve, self.varve)
        (self.root / "build/release/build.ninja").touch()
        for name, body in ("cmake", f'echo "$@" >>{self.root}/cmake.log'), ("psql", "exit 1"):
            (self.root / "stubs" / name).write_text(f"#!/bin/sh\n{body}\n")
            (self.root / "stubs" / name).chmod(0o755)


def is_running(pid: int) -> bool:
    try:
        return "\nState:\tZ" not in Path(f"/proc/{pid}/status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.fixture
def checkout(varve: Path, tmp_path: Path, request: pytest.FixtureRequest) -> Iterator[Checkout]:
    """It belongs to this user, unless the test's parameter is another."""
    user = getattr(request, "param", os.geteuid())
    if os.geteuid() not in (0, user):
        pytest.skip("only root can become another user")
    made = Checkout(varve, user, tmp_path)
    yield made
    print(made.log_tail(40))
    if made.started:
        made.terminate()
    shutil.rmtree(made.root)


@pytest.mark.parametrize("checkout", [0, OTHER_USER], ids=["root", "not root"], indirect=True)
def test_it_serves_the_demo_stops_everything_and_keeps_the_users_tables(checkout: Checkout) -> None:
    checkout.start()
    assert re.search(r"^ lyon +\| +1440 \|", checkout.log(), re.MULTILINE)
    built = re.findall(r"--target (.*)", (checkout.root / "cmake.log").read_text())
    assert built == ["varve", "varve_postgres"]
    checkout.sql("CREATE TABLE owners AS SELECT 'p01' AS pump, 'Ada' AS owner")
    checkout.sql("CREATE VIEW owned AS SELECT * FROM owners JOIN demo.pumps USING (pump)")

    processes, first_address = checkout.processes(), checkout.address
    copy = Path(f"/proc/{checkout.servers()['postgres']}/exe").readlink().parents[5]
    assert checkout.terminate() == 0
    assert not {"varve", "postgres"} & {name for pid, name in processes.items() if is_running(pid)}
    assert not copy.exists()

    # Whatever still calls the old port gets no answer.
    host, _, port = first_address.partition(":")
    with socket.create_server((host, int(port))):
        checkout.start()
        assert checkout.sql("SELECT owner, count(*) FROM owned GROUP BY 1").stdout == "Ada|360\n"


def test_the_user_is_ordinary_and_new_tables_appear_beside_its_own(checkout: Checkout) -> None:
    checkout.start()
    facts = """SELECT rolsuper OR rolcreaterole, current_setting('TimeZone'),
        current_setting('jit'), datcollate, upper('é')
        FROM pg_roles, pg_database WHERE rolname = user AND datname = user"""
    assert checkout.sql(facts).stdout == "f|UTC|off|C|É\n"
    # PostgreSQL takes an object with a lower OID for one of its own.
    assert (
        checkout.sql("SELECT oid >= 16384 FROM pg_extension WHERE extname = user").stdout == "t\n"
    )
    plan = "EXPLAIN SELECT time_bucket('1h', time), last(rpm, time) FROM demo.pumps GROUP BY 1"
    assert "Varve Group By: every 1h" in checkout.sql(plan).stdout
    assert "rejects connection" in checkout.sql("SELECT", "-U", "postgres", status=2).stderr
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", int(checkout.psql[checkout.psql.index("-p") + 1])))

    # A database of this name has a directory of this name, which must not be PostgreSQL's.
    for database in "root", "postgres":
        flags = ["--format=lp", "--db", database, "--server", checkout.address]
        run(checkout.varve, "import", "-", *flags, stdin="valves,id=1 open=3i 1\n")
    tables = "SELECT to_regclass('valves') IS NOT NULL AND to_regclass('postgres.valves') > 0"
    checkout.wait_until(lambda: checkout.sql(tables).stdout == "t\n", "shows the new tables")
    assert checkout.sql("SELECT open FROM valves").stdout == "3\n"

    run(checkout.varve, "flush", "--server", checkout.address)
    assert "OK" in run(checkout.varve, "verify", checkout.data_dir).stdout
    overview = run(checkout.varve, "inspect", checkout.data_dir).stdout
    assert "postgres.d/" in overview and "PG_VERSION" not in overview


@pytest.mark.parametrize(
    ("victim", "message"),
    [("varve", "Varve stopped with exit status 137"), ("postgres", "PostgreSQL is not running")],
)
def test_if_one_server_dies_the_other_is_stopped_and_the_next_start_recovers(
    checkout: Checkout, victim: str, message: str
) -> None:
    checkout.start()
    checkout.sql("CREATE TABLE notes AS SELECT 'kept' AS note")
    processes, servers = checkout.processes(), checkout.servers()
    os.kill(servers[victim], signal.SIGKILL)
    assert checkout.wait() == 1
    assert message in checkout.log()
    assert not any(map(is_running, servers.values()))
    wait_until(lambda: not any(map(is_running, processes)), "PostgreSQL's orphans have stopped")
    checkout.start()
    assert checkout.sql("SELECT note FROM notes").stdout == "kept\n"


def test_killing_the_command_stops_both_servers(checkout: Checkout) -> None:
    checkout.start()
    copy = Path(f"/proc/{checkout.servers()['postgres']}/exe").readlink().parents[5]
    processes = checkout.processes()
    checkout.kill()
    wait_until(lambda: not any(map(is_running, processes)), "all have stopped")
    shutil.rmtree(copy)


def test_a_port_that_is_taken_is_a_failure_that_says_so(checkout: Checkout) -> None:
    with socket.create_server(("127.0.0.1", 0)) as taken:
        checkout.launch("--sql-listen", f"127.0.0.1:{taken.getsockname()[1]}")
        assert checkout.wait() == 1
    assert "Address already in use" in checkout.log()


@pytest.mark.parametrize("address", ["0.0.0.0:7452", "127.0.0.1.example:1", "7452", "[::1]:65536"])
def test_an_address_that_is_not_on_loopback_is_refused(checkout: Checkout, address: str) -> None:
    checkout.launch(f"--sql-listen={address}")
    assert checkout.wait() == 2
    assert "--sql-listen" in checkout.log() and not checkout.data_dir.exists()


def test_with_tokens_and_tls_it_takes_the_client_commands_credentials(
    checkout: Checkout, tmp_path: Path
) -> None:
    authority = Authority(tmp_path / "tls")
    (tmp_path / "tokens").write_text("s3cret admin\n")
    flags = [*authority.issue("server").flags(), f"--tokens-file={tmp_path / 'tokens'}"]
    trust = {"VARVE_TLS_CA": str(authority.cert)}
    for half in trust, {"VARVE_TOKEN": "s3cret"}:
        checkout.launch(*flags, env=half)
        assert checkout.wait() == 2
        assert "with --tokens-file, set VARVE_TOKEN" in checkout.log()

    ports = Ports()
    address = ports.reserve()
    checkout.start(*flags, "--sql-listen", address, env={**trust, "VARVE_TOKEN": "s3cret"})
    ports.close()
    assert address.partition(":")[2] in checkout.psql
    assert checkout.sql("SELECT count(*) FROM demo.pumps").stdout == "4320\n"
    mapping = checkout.sql("SELECT umoptions FROM pg_user_mappings").stdout
    assert "token_file=" in mapping and "s3cret" not in mapping

    assert checkout.terminate() == 0
    checkout.start()
    assert checkout.sql("SELECT count(*) FROM demo.pumps").stdout == "4320\n"
