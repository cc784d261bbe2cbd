"""Fetches the peers without installing them, so that no service is set up or started."""

import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bench.compare.errors import BenchError

MAVEN_COPY_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy"


@dataclass(frozen=True)
class Package:
    # Stands for the file system's root.
    root: Path
    version: str


def unpack(name: str, directory: Path) -> Package:
    """Downloads Debian's package, unless it already has a folder under `directory`."""
    root = directory / name
    if not root.exists():
        print(f"bench: unpacking Debian's {name} into {root}", file=sys.stderr)
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=directory) as scratch:
            _download(name, Path(scratch)).rename(root)
    return Package(root, (root / "version").read_text().strip())


def fetch_jar(group: str, name: str, version: str, directory: Path) -> Path:
    """Downloads a Maven artifact, unless it is already in `directory`."""
    jar = directory / f"{name}-{version}.jar"
    if not jar.exists():
        print(f"bench: fetching {jar}", file=sys.stderr)
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=directory) as scratch:
            flags = [f"-Dartifact={group}:{name}:{version}", f"-DoutputDirectory={scratch}"]
            result = subprocess.run(
                ["mvn", "-B", "-q", MAVEN_COPY_GOAL, *flags], capture_output=True
            )
            if result.returncode != 0:
                reason = (result.stdout + result.stderr).decode(errors="replace").strip()
                raise BenchError(f"could not download {jar.name}\n{reason}")
            (Path(scratch) / jar.name).rename(jar)
    return jar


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
