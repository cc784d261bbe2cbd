"""Single HTTP requests."""

import http.client
import ssl
from collections.abc import Mapping

from support.daemon import PATIENCE_SECONDS
from support.server import Response


def request(
    address: str,
    path: str,
    body: str | bytes | None = None,
    timeout: float = PATIENCE_SECONDS,
    tls: ssl.SSLContext | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    """A GET, or a POST if there is a body. Raises OSError if there is no whole reply."""
    connection = (
        http.client.HTTPSConnection(address, timeout=timeout, context=tls)
        if tls
        else http.client.HTTPConnection(address, timeout=timeout)
    )
    try:
        data = body.encode() if isinstance(body, str) else body
        connection.request("GET" if body is None else "POST", path, data, dict(headers or {}))
        reply = connection.getresponse()
        names = {name.lower(): value for name, value in reply.getheaders()}
        return Response(reply.status, names, reply.read())
    except http.client.HTTPException as error:
        raise ConnectionError(f"{address}{path}: {error!r}") from error
    finally:
        connection.close()


def is_ok(address: str, path: str, tls: ssl.SSLContext | None = None) -> bool:
    """Whether a GET is soon answered with 200."""
    try:
        return request(address, path, timeout=2, tls=tls).status == 200
    except OSError:
        return False
