"""A client's token, and the authorities that it trusts."""

import os
import re
import ssl
from dataclasses import dataclass, field
from typing import TypeAlias

import grpc

from varve._errors import InvalidArgumentError

FilePath: TypeAlias = str | os.PathLike[str]

_MOST_BYTES = 4 << 20


@dataclass(frozen=True)
class Credentials:
    metadata: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    tls: bool = False
    ca_pem: bytes | None = None

    def open_channel(self, address: str) -> grpc.Channel:
        options = [
            ("grpc.max_receive_message_length", -1),
            ("grpc.enable_retries", 0),
            # Finds a dead peer under a long call. Servers hang up on pings under 5 minutes apart.
            ("grpc.keepalive_time_ms", 6 * 60 * 1000),
            # A shared pool would hand a new channel the reconnection back-off of an old one.
            ("grpc.use_local_subchannel_pool", 1),
        ]
        if address.startswith(("127.", "localhost:", "[::1]:", "0.0.0.0:")):
            options.append(("grpc.enable_http_proxy", 0))
        target = f"dns:///{address}"
        if not self.tls:
            return grpc.insecure_channel(target, options)
        return grpc.secure_channel(target, grpc.ssl_channel_credentials(self.ca_pem), options)


def load_credentials(
    token: str | None, token_file: FilePath | None, tls: bool, tls_ca: FilePath | None
) -> Credentials:
    """No error repeats the token."""
    source = "the token"
    if token_file is not None:
        token = _read("token file", token_file).decode(errors="replace")
        source = f"the token in {token_file}"
        if not token.strip():
            raise InvalidArgumentError(f"{token_file} holds no token")
    if token is not None and not (isinstance(token, str) and re.fullmatch(r"\s*[!-~]*\s*", token)):
        raise InvalidArgumentError(f"{source} is not one word of printable ASCII")
    token = (token or "").strip()

    ca_pem = None
    if tls_ca is not None:
        ca_pem = _read("CA file", tls_ca)
        try:
            ssl.create_default_context(cadata=ca_pem.decode("ascii", "ignore") or "-")
        except ssl.SSLError:
            raise InvalidArgumentError(f"{tls_ca} holds no PEM certificate") from None
    elif tls and (system := ssl.get_default_verify_paths().cafile):
        # Left to itself, gRPC trusts a list of its own rather than the system's.
        ca_pem = _read("CA file", system)
    metadata = (("authorization", f"Bearer {token}"),) if token else ()
    return Credentials(metadata, tls or tls_ca is not None, ca_pem)


def _read(what: str, path: FilePath) -> bytes:
    try:
        with open(os.fspath(path), "rb") as file:
            contents = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InvalidArgumentError(f"cannot read the {what} {path}: {error.strerror}") from None
    if len(contents) > _MOST_BYTES:
        raise InvalidArgumentError(f"cannot read the {what} {path}: too large")
    return contents
