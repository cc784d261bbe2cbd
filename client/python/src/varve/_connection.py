"""The connection to one coordinator."""

import socket
import ssl
import time
import weakref
from contextlib import suppress
from typing import Any

import grpc

from varve._credentials import Credentials

# For how many seconds a connection that has answered is used without asking again.
_TRUSTED_FOR = 1.0
# OpenSSL's X509_V_ERR_ codes.
_NOT_VALID_NOW = (9, 10)
_WRONG_HOST = (62, 64)


class Connection:
    """A channel that closes once neither the client nor a stream needs it."""

    def __init__(self, address: str, credentials: Credentials) -> None:
        self.address = address
        self.channel: Any = credentials.open_channel(address)
        self.close = weakref.finalize(self, self.channel.close)
        self.timed_out = False
        self._trusted_until = 0.0

    def answers(self, timeout: float) -> bool:
        """Whether a server is there. It is asked without the token."""
        if time.monotonic() < self._trusted_until:
            return True
        try:
            self.channel.unary_unary("/grpc.health.v1.Health/Check")(b"", timeout=timeout)
        except grpc.RpcError as error:
            self.timed_out = error.code() is grpc.StatusCode.DEADLINE_EXCEEDED
            if self.timed_out or error.code() is grpc.StatusCode.UNAVAILABLE:
                return False
        except ValueError:  # Another thread has closed the channel.
            return False
        self._trusted_until = time.monotonic() + _TRUSTED_FOR
        return True

    def distrust(self) -> None:
        self._trusted_until = 0.0


def find_tls_mismatch(address: str, credentials: Credentials, timeout: float) -> str | None:
    """Why a connection was refused, if TLS is to blame."""
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    pem = credentials.ca_pem.decode("ascii", "ignore") if credentials.ca_pem else None
    context = ssl.create_default_context(cadata=pem) if pem else ssl.create_default_context()
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # As lenient as gRPC.
    context.set_alpn_protocols(["h2"])
    try:
        plain = socket.create_connection((host, int(port)), timeout)
    except (OSError, UnicodeError):
        return None
    speaks_tls, objection = False, None
    with plain, suppress(OSError):
        try:
            context.wrap_socket(plain, server_hostname=host).close()
        except ssl.SSLCertVerificationError as error:
            objection = _objection(error, host)
        speaks_tls = True
    if not credentials.tls:
        return f"{address} uses TLS; connect with tls=True or tls_ca" if speaks_tls else None
    if objection:
        return f"the TLS certificate of {address} {objection}"
    # A server that hangs up on a handshake may only be stopping, so this asks in plain text.
    if not speaks_tls and Connection(address, Credentials()).answers(timeout):
        return f"{address} does not use TLS; connect without tls and tls_ca"
    return None


def _objection(error: ssl.SSLCertVerificationError, host: str) -> str:
    if error.verify_code in _WRONG_HOST:
        return f"is not for the host {host}; use a name that it lists"
    if error.verify_code in _NOT_VALID_NOW:
        return f"is not valid now ({error.verify_message})"
    return f"is not from a trusted CA ({error.verify_message}); name its CA with tls_ca"
