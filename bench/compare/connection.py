"""HTTP requests to a store."""

import http.client
from contextlib import closing
from urllib.parse import urlencode

from bench.compare.errors import BenchError
from bench.compare.process import PATIENCE_SECONDS


class Connection:
    """A keep-alive connection. A reply other than 2xx is an error."""

    def __init__(self, address: str) -> None:
        self._http = http.client.HTTPConnection(address, timeout=PATIENCE_SECONDS)

    def request(self, method: str, path: str, body: bytes | None = None) -> bytes:
        try:
            self._http.request(method, path, body)
            reply = self._http.getresponse()
            content = reply.read()
        except (OSError, http.client.HTTPException) as error:
            raise BenchError(f"{method} {path} failed: {error!r}") from error
        if reply.status // 100 != 2:
            reason = content[:500].decode(errors="replace")
            raise BenchError(f"{method} {path} gave {reply.status}: {reason}")
        return content

    def close(self) -> None:
        self._http.close()


def call(address: str, method: str, path: str, **parameters: str | float) -> bytes:
    """Makes one request on a connection of its own."""
    with closing(Connection(address)) as connection:
        return connection.request(method, f"{path}?{urlencode(parameters)}" if parameters else path)


def responds(address: str, path: str) -> bool:
    try:
        call(address, "GET", path)
    except BenchError:
        return False
    return True
