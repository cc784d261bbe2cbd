"""Unpacks a Debian package without installing it, so that no service is set up or started."""

import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bench.compare.errors import BenchError


@dataclass(frozen=True)
class Package:
    # Stands for the file system's root.
    root: Path
    version: str


def unpack(name: str, directory: Path) -> Package:
    """Downloads the package, unless it is already in a folder of its name under `directory`."""
    root = directory / name
    if not root.exists():
        print(f"bench: unpacking Debian's {name} into {root}", file=sys.stderr)
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=directory) as scratch:
            _download(name, Path(scratch)).rename(root)
    return Package(root, (root / "version").read_text().strip())


def _download(name: str, scratch: Path) -> Path:
    result = subprocess.run(["apt-get", "download", name], cwd=scratch, capture_output=True)
    if result.returncode != 0:
        reason = result.stderr.decode(errors="replace").strip()
        raise BenchError(f"could not download {name}; run apt-get update as root first\n{reason}")
    (archive,) = scratch.glob("*.deb")
    root = scratch / "root"
    subprocess.run(["dpkg", "-x", archive, root], check=True)
    (root / "version").write_bytes(subprocess.check_output(["dpkg", "-f", archive, "Version"]))
    return root
