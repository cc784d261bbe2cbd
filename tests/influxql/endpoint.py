"""A server that answers InfluxQL over HTTP, which is either Varve or InfluxDB."""

import http.client
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from support.daemon import PATIENCE_SECONDS
from support.influxdb import InfluxDb
from support.server import Response, Server

FORM = {"Content-Type": "application/x-www-form-urlencoded"}


class Endpoint:
    """One keep-alive connection."""

    def __init__(self, address: str, process: Server | InfluxDb | None = None) -> None:
        self.address = address
        self.is_influxdb = isinstance(process, InfluxDb)
        self._process = process
        self._http = http.client.HTTPConnection(address, timeout=PATIENCE_SECONDS)

    def request(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Response:
        try:
            self._http.request(method, path, body, dict(headers or {}))
            reply = self._http.getresponse()
            names = {name.lower(): value for name, value in reply.getheaders()}
            return Response(reply.status, names, reply.read())
        except (OSError, http.client.HTTPException) as error:
            self.close()
            raise ConnectionError(f"{error!r} from {self.address}\n{self._last_words()}") from error

    def query(self, text: str, parameters: Mapping[str, str]) -> Response:
        return self.request("POST", "/query", urlencode({"q": text, **parameters}).encode(), FORM)

    def write(self, lines: str, parameters: Mapping[str, str]) -> Response:
        return self.request("POST", f"/write?{urlencode(parameters)}", lines.encode())

    def seal(self) -> None:
        """Moves the points into TsFiles, if this is a Varve that was started here."""
        if isinstance(self._process, Server):
            self._process.run("flush", "--seal")

    def close(self) -> None:
        """The next request makes a new connection."""
        self._http.close()

    def _last_words(self) -> str:
        if isinstance(self._process, InfluxDb):
            return "\n".join(re.findall("(?m)^(?:panic|fatal).*", self._process.log()))
        return "\n".join(self._process.log[-20:]) if self._process else ""


@contextmanager
def opened(where: str | Path) -> Iterator[Endpoint]:
    """Connects to a URL, or runs an executable on an empty directory for the length of the block.

    An executable is InfluxDB's if its name begins with `influxd`. So one InfluxDB can stand in
    for Varve against another, which is how the tests themselves are checked.
    """
    with ExitStack() as stack:
        if str(where).startswith("http://"):
            endpoint = Endpoint(urlsplit(str(where)).netloc)
        else:
            executable = Path(where).absolute()
            directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="influxql-")))
            if executable.name.startswith("influxd"):
                influxdb = InfluxDb(executable, directory)
                # Some statements make it fill buckets until the machine has no memory left.
                influxdb.wrapper = ["prlimit", f"--data={2 << 30}"]
                stack.callback(influxdb.stop)
                influxdb.start()
                endpoint = Endpoint(influxdb.http_address, influxdb)
            else:
                varve = Server(executable, directory / "data")
                stack.callback(varve.kill)
                varve.start()
                endpoint = Endpoint(varve.http_address, varve)
        yield stack.enter_context(closing(endpoint))
