"""Certificates for tests, made with the `openssl` command."""

import ssl
import subprocess
from dataclasses import dataclass
from pathlib import Path

LOOPBACK = "IP:127.0.0.1"


@dataclass(frozen=True)
class Identity:
    """The PEM files of a certificate and its key."""

    cert: Path
    key: Path

    def flags(self, prefix: str = "tls") -> list[str]:
        return [f"--{prefix}-cert", str(self.cert), f"--{prefix}-key", str(self.key)]


def _make(stem: Path, *options: str | Path) -> Identity:
    made = Identity(stem.with_suffix(".crt"), stem.with_suffix(".key"))
    command = ["openssl", "req", "-x509", "-nodes", "-subj", f"/CN={stem.name}"]
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", str(made.key)]
    subprocess.run([*command, *key, "-out", made.cert, *options], check=True, capture_output=True)
    return made


class Authority:
    """A CA that keeps its files, and those that it issues, in `directory`."""

    def __init__(self, directory: Path, name: str = "ca") -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self._stem = directory / name
        self._own = _make(self._stem, "-days", "30")
        self.cert = self._own.cert

    def issue(self, name: str, hosts: str = LOOPBACK, days: int = 2) -> Identity:
        """`hosts` is as in subjectAltName: "DNS:a.example,IP:127.0.0.1"."""
        return _make(
            self._stem.with_name(f"{self._stem.name}-{name}"),
            *("-CA", self.cert, "-CAkey", self._own.key, "-days", str(days)),
            *("-addext", f"subjectAltName={hosts}", "-addext", "basicConstraints=CA:FALSE"),
        )

    def context(self) -> ssl.SSLContext:
        """For a client that trusts only this authority."""
        return ssl.create_default_context(cafile=self.cert)
