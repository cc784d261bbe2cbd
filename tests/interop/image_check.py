"""Runs the Dockerfile, and installs the packages, in clean Debian roots.

It takes minutes and needs root, so pytest does not find it by itself; `./dev test image` names it.
"""

import json
import os
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest

from interop import dockerfile
from interop.installed import check_serves, make_packages, write_sdk_project
from interop.tools import ROOT
from support.command import run
from support.daemon import Daemon, Ports
from support.server import Server

PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
SOURCES = """deb http://deb.debian.org/debian bookworm main
deb http://deb.debian.org/debian bookworm-updates main
deb http://deb.debian.org/debian-security bookworm-security main
"""
INSTALL = "DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends"


class Root:
    """A copy of the base system, in which commands see no other files but this machine's ccache."""

    def __init__(self, base: Path, path: Path) -> None:
        run(Path("cp"), "--archive", base, path)
        self.path = path
        self.user = "0:0"
        self.directory = "/"
        self.variables = [f"PATH={PATH}"]

    def derive(self, path: Path) -> "Root":
        """A copy, as for a stage that starts from this one."""
        root = Root(self.path, path)
        root.user, root.directory, root.variables = self.user, self.directory, [*self.variables]
        return root

    def inside(self, path: str) -> Path:
        return self.path / Path(self.directory, path).relative_to("/")

    def entrance(self) -> list[str]:
        """The words that run a command there. Its mounts are seen by nobody else."""
        cache = run(Path("ccache"), "--get-config", "cache_dir").stdout.strip()
        script = """mount --rbind /dev "$0/dev"; mount --rbind /proc "$0/proc"
            mount --bind "$1" "$0/var/cache/ccache"; shift; exec "$@" """
        return [
            *("unshare", "--mount", "sh", "-ec", script, str(self.path), cache),
            *("/usr/sbin/chroot", f"--userspec={self.user}", str(self.path)),
            *("env", "-i", f"--chdir={self.directory}", *self.variables),
            "CCACHE_DIR=/var/cache/ccache",
        ]

    def shell(self, script: str) -> None:
        subprocess.run([*self.entrance(), "sh", "-c", script], check=True)

    def launcher(self, *command: str) -> Path:
        """An executable outside that runs the command inside, with more arguments."""
        words = shlex.join([*self.entrance(), "VARVE_SERVER=@", *command])
        words = words.replace("VARVE_SERVER=@", '${VARVE_SERVER:+"VARVE_SERVER=$VARVE_SERVER"}')
        file = self.path.with_suffix(".sh")
        file.write_text(f'#!/bin/sh\nexec {words} "$@"\n')
        file.chmod(0o755)
        return file


@pytest.fixture(scope="module")
def scratch(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Path]:
    directory = tmp_path_factory.mktemp("roots")
    yield directory
    shutil.rmtree(directory)


@pytest.fixture(scope="module")
def base(scratch: Path) -> Path:
    """Like the image debian:12-slim, and set to reach the mirror as this machine does."""
    assert os.geteuid() == 0, "debootstrap needs root"
    root = scratch / "base"
    debootstrap = ["/usr/sbin/debootstrap", "--variant=minbase", "bookworm", str(root)]
    subprocess.run(["unshare", "--mount", *debootstrap], check=True)
    (root / "etc/apt/sources.list").write_text(SOURCES)
    settings = [f"Acquire::{name}" for name in ("http", "Check-Date", "Check-Valid-Until")]
    (root / "etc/apt/apt.conf.d/host").write_text(run(Path("apt-config"), "dump", *settings).stdout)
    shutil.copy("/etc/hosts", root / "etc")
    (root / "var/cache/ccache").mkdir()
    # As in that image, a package starts no service.
    (root / "usr/sbin/policy-rc.d").write_text("#!/bin/sh\nexit 101\n")
    (root / "usr/sbin/policy-rc.d").chmod(0o755)
    return root


def copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, dirs_exist_ok=True)
    else:
        shutil.copy(source, target)


@pytest.fixture(scope="module")
def images(base: Path, scratch: Path) -> dict[str, Root]:
    """What each stage of the Dockerfile leaves, by its name."""
    context = scratch / "context"
    for path in dockerfile.context():
        copy(ROOT / path, context / path)
    roots: dict[str, Root] = {}
    for name, stage in dockerfile.stages().items():
        for keyword, rest in stage:
            match keyword, *rest.split():
                case "FROM", "debian:12-slim", *_:
                    root = roots[name] = Root(base, scratch / name)
                case "FROM", parent, *_:
                    root = roots[name] = roots[parent].derive(scratch / name)
                case "WORKDIR", directory:
                    root.directory = directory
                    root.inside(".").mkdir(parents=True, exist_ok=True)
                case "COPY", source, target:
                    copy(context / source, root.inside(target))
                case "COPY", origin, source, target:
                    copy(roots[origin.removeprefix("--from=")].inside(source), root.inside(target))
                case "RUN", *_:
                    root.shell(rest)
                case "USER", user:
                    root.user = user
                case "ENV", variable:
                    root.variables.append(variable)
                case _:
                    assert keyword in ("EXPOSE", "ENTRYPOINT", "CMD"), f"cannot do {keyword} {rest}"
    return roots


def words_of(stage: str, keyword: str) -> list[str]:
    """The stage's ENTRYPOINT or CMD."""
    return list(json.loads(dict(dockerfile.stages()[stage])[keyword]))


def test_the_dockerfile_makes_an_image_that_serves(images: dict[str, Root]) -> None:
    image = images["default"]
    image.shell('[ "$(id -un)" = varve ] && ! command -v c++ && [ ! -e /usr/lib/postgresql ]')
    # What the chart's pods run besides varve.
    image.shell("etcd --version && etcdctl version && sleep 0 && date | grep .")
    varve = image.launcher(*words_of("server", "ENTRYPOINT"))
    check_serves(varve, Path("/var/lib/varve/data"))
    refusal = run(Path("unshare"), "--net", varve, *words_of("server", "CMD"), status=2)
    assert "--insecure" in refusal.stderr


# A platform may assign a user that the image has no name for.
@pytest.mark.parametrize("user", ["10001:10001", "54321:0"])
def test_the_target_sql_makes_an_image_that_answers_sql(
    images: dict[str, Root], server: Server, tmp_path: Path, user: str
) -> None:
    image = images["sql"]
    assert not list(image.inside("/var/lib/postgresql").glob("*/*"))
    assert not list(image.inside("/etc/ssl/private").iterdir())
    image.user = user
    launcher = image.launcher()
    command = [*words_of("sql", "ENTRYPOINT"), *words_of("sql", "CMD")]
    assert "--password-file" in run(Path("unshare"), "--net", launcher, *command, status=2).stderr

    server.post("/write", "pumps rpm=900i")
    ports, daemon = Ports(), Daemon("sql", tmp_path)
    address = ports.reserve()
    flags = [f"--data-dir=/tmp/data-{user}", f"--run-dir=/tmp/run-{user}", f"--listen={address}"]
    daemon.spawn([launcher, f"VARVE_SERVER={server.address}", *command, *flags])
    try:
        daemon.wait_until(lambda: "varve-sql: ready" in daemon.log(), "is ready")
        url = f"postgresql://varve@{address}/varve"
        assert run(launcher, "psql", url, "-Atc", "SELECT rpm FROM pumps").stdout == "900\n"
    finally:
        status = daemon.terminate()
        ports.close()
    assert status == 0


def test_the_packages_bring_all_that_they_need(varve: Path, base: Path, scratch: Path) -> None:
    root = Root(base, scratch / "system")
    make_packages(varve.parents[1], root.inside("/packages"))
    write_sdk_project(root.inside("/project"))
    root.shell(f"apt-get update && {INSTALL} /packages/libvarve-dev_*.deb g++ cmake make")
    assert not list(root.inside("/usr/lib").glob("**/*rocksdb*"))
    root.shell("cmake -S /project -B /project/out && cmake --build /project/out")

    root.shell(f"{INSTALL} /packages/varve_*.deb && install -d -o varve /var/lib/varve")
    root.user = "varve:varve"
    check_serves(root.launcher("varve"), Path("/var/lib/varve"))

    root.user = "0:0"
    root.shell(f"{INSTALL} systemd")
    verdict = run(root.launcher("systemd-analyze"), "verify", "varve.service")
    assert "varve" not in verdict.stderr
    root.shell("dpkg --purge varve")
    assert root.inside("/var/lib/varve/turdb.meta").exists()

    root.shell(f"{INSTALL} /packages/postgresql-15-varve_*.deb")
    root.user = "postgres:postgres"
    postgres = root.launcher("/usr/lib/postgresql/15/bin/postgres", "--single")
    flags = ["-D", "/etc/postgresql/15/main", "-c", "exit_on_error=on", "postgres"]
    script = "CREATE EXTENSION varve\nSELECT time_bucket('1 day', '2024-05-01 12:00Z'::timestamptz)"
    assert "2024-05-01 00:00:00" in run(postgres, *flags, stdin=script).stdout
