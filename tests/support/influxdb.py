"""A real InfluxDB 1 on loopback."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from support import web
from support.daemon import Daemon, Ports

# Debian spells the switch for usage reports one way and upstream the other.
_CONFIG = """\
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:0"

[meta]
dir = {meta}

[data]
dir = {data}
wal-dir = {wal}
query-log-enabled = false
cache-snapshot-write-cold-duration = "{cold_after}"
cache-max-memory-size = 0
max-series-per-database = 0
max-values-per-tag = 0

[coordinator]
write-timeout = "10m"

[monitor]
store-enabled = false

[http]
bind-address = "{http_address}"
log-enabled = false
"""


def influxd_command(
    influxd: Path, data_dir: Path, http_address: str, cold_after: str = "10m"
) -> list[str | Path]:
    """Writes a configuration file beside `data_dir`, and returns the command that uses it.

    The server writes its cache out to files once it has had no write for `cold_after`.
    """
    folders = {name: json.dumps(str(data_dir / name)) for name in ("meta", "data", "wal")}
    config = data_dir.with_name("influxdb.conf")
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(_CONFIG.format(http_address=http_address, cold_after=cold_after, **folders))
    return [influxd, "run", "-config", config]


class InfluxDb(Daemon):
    """Keeps its address, and its data in `data_dir`/{meta,data,wal}, from one start to the next."""

    def __init__(self, influxd: Path, directory: Path) -> None:
        super().__init__("influxd", directory / "logs")
        self.data_dir = directory / "data"
        self._ports = Ports()
        self.http_address = self._ports.reserve()
        self._command = influxd_command(influxd, self.data_dir, self.http_address)

    def start(self) -> None:
        """Returns once it serves."""
        self.spawn(self._command)
        self.wait_until(lambda: web.is_ok(self.http_address, "/query?q=SHOW+DATABASES"), "serves")

    def stop(self) -> None:
        """Ends it for good, and gives up its port. kill() and terminate() allow another start."""
        self.kill()
        self._ports.close()

    def write(self, db: str, lines: str, **parameters: str) -> None:
        """Writes line protocol to a database that exists. `rp` and `precision` may be given."""
        path = f"/write?{urlencode({'db': db, **parameters})}"
        reply = web.request(self.http_address, path, lines)
        assert reply.status == 204, reply.text

    def query(self, statement: str, **parameters: str) -> list[dict[str, Any]]:
        """The series of one statement, which must succeed. `db` and `epoch` may be given."""
        path = f"/query?{urlencode({'q': statement, **parameters})}"
        reply = web.request(self.http_address, path, b"")
        assert reply.status == 200, reply.text
        (result,) = json.loads(reply.body)["results"]
        assert "error" not in result, result["error"]
        return list(result.get("series", []))
