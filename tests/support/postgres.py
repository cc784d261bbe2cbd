"""A private PostgreSQL 15 on loopback, with the extension `varve` installed."""

import os
import re
import shutil
import signal
import tempfile
from collections.abc import Mapping
from pathlib import Path

from support.command import Result, run
from support.daemon import Daemon, Ports

ROOT = Path(__file__).resolve().parents[2]
SUPERUSER = "postgres"

_PROGRAMS = Path("usr/lib/postgresql/15/bin")
_LIBRARIES = Path("usr/lib/postgresql/15/lib")
_SHARED = Path("usr/share/postgresql/15")
# PostgreSQL refuses to run as root, so root runs it as Debian's user `nobody`.
_NOBODY = 65534
# A background worker that exits with 1 has only reported an error, or has been told to stop.
_CRASH = re.compile(
    r"^.*(?:was terminated by signal|exited with exit code (?!1$)|PANIC: |TRAP: "
    r"|terminating any other active server processes|terminate called).*$",
    re.MULTILINE,
)


def distribution() -> Path:
    """Where usr/ holds Debian's PostgreSQL: $VARVE_POSTGRES_DIR, or where ./dev unpacks it."""
    return ROOT / os.environ.get("VARVE_POSTGRES_DIR", "build/postgres")


def staged_extension(varve: Path) -> Path:
    """Where usr/ holds the extension that was built along with the executable `varve`."""
    return varve.parent.parent / "postgres"


class Postgres(Daemon):
    """Keeps its port and its data from one start to the next, and trusts every local client.

    Its log is in `log_dir`. Its programs and data are in `directory`, a temporary one that the
    server's user can reach even if the checkout is private. Files that the server is to read, such
    as a token, belong there too. Databases are UTF8 in the collation C. As a context manager it
    starts, and then closes.
    """

    def __init__(
        self, varve: Path | None, log_dir: Path, settings: Mapping[str, str] | None = None
    ) -> None:
        """Without `varve` there is no extension. `settings` count from the next start."""
        super().__init__("postgres", log_dir)
        self.settings = {"fsync": "off", "timezone": "UTC", **(settings or {})}
        self._checked_bytes = 0
        self._ports = Ports()
        self.address = self._ports.reserve()
        self.host, _, port = self.address.partition(":")
        self.port = int(port)
        self.directory = Path(tempfile.mkdtemp(prefix="varve-postgres-"))
        self.data_dir = self.directory / "data"
        self.wrapper = ["env", f"--chdir={self.directory}"]
        try:
            self._install(varve)
            self._initialize()
        except BaseException:
            self._discard()
            raise

    def __enter__(self) -> "Postgres":
        try:
            self.start()
        except BaseException:
            self._discard()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def start(self) -> None:
        """Returns once it accepts connections."""
        settings = {
            "listen_addresses": self.host,
            "port": str(self.port),
            "unix_socket_directories": "",
            **self.settings,
        }
        flags = [f"--{name}={value}" for name, value in settings.items()]
        self.spawn([self.directory / _PROGRAMS / "postgres", "-D", self.data_dir, *flags])
        self.wait_until(lambda: "ready to accept connections" in self.log(), "accepts connections")

    def stop(self) -> None:
        """Ends the sessions and shuts down cleanly. It can be started again."""
        self.send_signal(signal.SIGINT)
        status = self.wait()
        assert status == 0, f"postgres exited with status {status}:\n{self.log_tail(20)}"

    def restart(self) -> None:
        self.stop()
        self.start()

    def close(self) -> None:
        """Stops it for good and removes its data. Fails if any of its processes has crashed."""
        try:
            if self.started:
                self.check_alive()
                self.stop()
        finally:
            self._discard()
        self.check_no_crash()

    def check_no_crash(self) -> None:
        """Fails if the log shows that a backend or a worker has crashed since the last check."""
        whole = self.log_file.read_bytes() if self.log_file.exists() else b""
        start, self._checked_bytes = self._checked_bytes, whole.rfind(b"\n") + 1
        log = whole[start : self._checked_bytes].decode(errors="replace")
        if crash := _CRASH.search(log):
            around = log[max(0, crash.start() - 1000) : crash.end() + 2000]
            raise AssertionError(f"PostgreSQL crashed; see {self.log_file}:\n{around}")

    def url(self, database: str = "postgres", user: str = SUPERUSER) -> str:
        """What libpq and psycopg connect to."""
        return f"postgresql://{user}@{self.address}/{database}"

    def run(
        self, program: str, *arguments: str | Path, stdin: str = "", status: int | None = 0
    ) -> Result:
        """Runs a client such as pg_dump as the superuser, and checks its exit status."""
        env = {
            "PGHOST": self.host,
            "PGPORT": str(self.port),
            "PGUSER": SUPERUSER,
            "PGCLIENTENCODING": "UTF8",
        }
        executable = distribution() / _PROGRAMS / program
        return run(executable, *arguments, stdin=stdin, env=env, status=status)

    def psql(self, script: str, database: str = "postgres") -> str:
        """Runs a script that must succeed. Returns a line for each row, with | between cells."""
        flags = ["--no-psqlrc", "--quiet", "--no-align", "--tuples-only", "--set=ON_ERROR_STOP=1"]
        return self.run("psql", *flags, "--dbname", database, stdin=script).stdout

    def _install(self, varve: Path | None) -> None:
        """Copies the server, which finds its other files relative to its own executable."""
        source = distribution()
        (self.directory / _PROGRAMS).mkdir(parents=True)
        for program in "initdb", "postgres":
            shutil.copy(source / _PROGRAMS / program, self.directory / _PROGRAMS)
        # Without llvmjit.so the server compiles no expressions, and so needs no LLVM.
        unused = shutil.ignore_patterns("bitcode", "llvmjit*", "man", "pgxs", "*.a")
        for root in [source, staged_extension(varve)] if varve else [source]:
            for part in _LIBRARIES, _SHARED:
                target = self.directory / part
                shutil.copytree(root / part, target, ignore=unused, dirs_exist_ok=True)

    def _initialize(self) -> None:
        if os.geteuid() == 0:
            run(Path("chown"), "--recursive", f"{_NOBODY}:{_NOBODY}", self.directory)
            # A change of user clears the signal that Daemon has asked for.
            identity = [f"--reuid={_NOBODY}", f"--regid={_NOBODY}", "--clear-groups"]
            self.wrapper += ["setpriv", *identity, "--pdeathsig", "KILL"]
        flags = ["--no-sync", "--auth=trust", "--encoding=UTF8", "--locale=C"]
        wrapper, *arguments = *self.wrapper, str(self.directory / _PROGRAMS / "initdb")
        run(Path(wrapper), *arguments, *flags, "--username", SUPERUSER, self.data_dir)

    def _discard(self) -> None:
        self.kill()
        self._ports.close()
        shutil.rmtree(self.directory, ignore_errors=True)
