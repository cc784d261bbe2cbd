"""Varve as it is installed: by CMake, from its packages, and from a clone."""

import configparser
import re
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

import pytest

from interop import dockerfile
from interop.installed import check_serves, make_packages, write_sdk_project
from interop.tools import ROOT
from support.command import run
from support.postgres import Postgres
from support.server import Server

CMAKE = Path("cmake")
# The Debian base image has these, or apt would not run.
BASE_PACKAGES = {"libc6", "libgcc-s1", "libstdc++6"}


@pytest.fixture(scope="module")
def build(varve: Path) -> Path:
    return varve.parents[1]


@pytest.fixture(scope="module")
def packages(build: Path, tmp_path_factory: pytest.TempPathFactory) -> dict[str, Path]:
    return make_packages(build, tmp_path_factory.mktemp("packages"))


def extract(package: Path, directory: Path) -> Path:
    run(Path("dpkg-deb"), "--extract", package, directory)
    return directory / "usr"


def field(package: Path, name: str) -> str:
    return run(Path("dpkg-deb"), "--field", package, name).stdout.strip()


def test_cmake_installs_a_server(build: Path, tmp_path: Path) -> None:
    run(CMAKE, "--install", build, "--prefix", tmp_path / "prefix")
    check_serves(tmp_path / "prefix/bin/varve", tmp_path / "data")


def test_the_package_holds_a_server_of_its_version(
    packages: dict[str, Path], tmp_path: Path
) -> None:
    varve = extract(packages["varve"], tmp_path) / "bin/varve"
    assert run(varve, "--version").stdout == f"varve {field(packages['varve'], 'Version')}\n"
    check_serves(varve, tmp_path / "data")


def test_the_unit_starts_a_server_as_the_packages_user(
    packages: dict[str, Path], tmp_path: Path
) -> None:
    usr = extract(packages["varve"], tmp_path)
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(usr / "lib/systemd/system/varve.service")
    service = unit["Service"]
    assert (usr / "lib/sysusers.d/varve.conf").read_text().split()[:2] == ["u", service["User"]]

    state = f"/var/lib/{service['StateDirectory']}"
    variables = service["Environment"].replace(state, str(tmp_path / "state"))
    assert str(tmp_path) in variables, "the unit lets the server write nowhere else"
    # It drops the `serve --data-dir DIR` that Server passes, and keeps the addresses.
    launcher = tmp_path / "launch"
    launcher.write_text(
        f"""#!/bin/sh
        export PATH={usr}/bin {variables}
        shift 3
        exec {service["ExecStart"]} "$@"
        """
    )
    launcher.chmod(0o755)
    server = Server(launcher, tmp_path / "unused")
    server.start()
    server.stop()
    assert (tmp_path / "state/turdb.meta").exists()


def test_the_package_completes_commands(packages: dict[str, Path], tmp_path: Path) -> None:
    usr = extract(packages["varve"], tmp_path)
    script = """source "$1/share/bash-completion/completions/varve"
        function=$(complete -p varve | sed 's/.*-F \\([^ ]*\\).*/\\1/')
        COMP_LINE='varve coor' COMP_POINT=10 COMP_WORDS=(varve coor) COMP_CWORD=1
        "$function" varve coor varve
        echo "${COMPREPLY[@]}" """
    assert run(Path("bash"), "-c", script, "bash", usr).stdout == "coordinator\n"


@pytest.mark.parametrize("name", ["varve", "postgresql-15-varve"])
def test_the_image_lists_every_library_that_is_linked(packages: dict[str, Path], name: str) -> None:
    linked = set(re.findall(r"(?:^|, )(z?lib\S+?)(?=[ ,]|$)", field(packages[name], "Depends")))
    assert any(library.startswith("libgrpc") for library in linked)
    listed = " ".join(rest for keyword, rest in dockerfile.stages()["server"] if keyword == "RUN")
    assert linked - BASE_PACKAGES - set(listed.split()) == set()


def test_only_the_extension_needs_postgres(packages: dict[str, Path]) -> None:
    mention = re.compile("postgres|libpq", re.IGNORECASE)
    needs = {name: field(package, "Depends") for name, package in packages.items()}
    assert [name for name in needs if mention.search(needs[name])] == ["postgresql-15-varve"]
    assert "rocksdb" not in needs["postgresql-15-varve"]
    stages = dockerfile.stages()
    assert list(stages.values())[-1] == [("FROM", "server")]
    assert not mention.search(str(stages["build"] + stages["server"]))


def test_the_extensions_package_is_all_that_a_postgres_needs(
    packages: dict[str, Path], start_server: Callable[..., Server], tmp_path: Path
) -> None:
    (tmp_path / "tokens").write_text("s3cret read,write\n")
    server = start_server(f"--tokens-file={tmp_path / 'tokens'}")
    assert server.post("/write?db=demo&p=s3cret", "pumps,site=lyon rpm=900i").status == 204
    with Postgres(None, tmp_path) as postgres:
        extract(packages["postgresql-15-varve"], postgres.directory)
        script = f"""CREATE EXTENSION varve;
            CREATE SERVER fleet FOREIGN DATA WRAPPER varve OPTIONS (address '{server.address}');
            CREATE USER MAPPING FOR CURRENT_USER SERVER fleet OPTIONS (token 's3cret');
            IMPORT FOREIGN SCHEMA demo FROM SERVER fleet INTO public;
            SELECT site, rpm FROM pumps;"""
        assert postgres.psql(script) == "lyon|900\n"


def test_an_outside_project_builds_with_the_sdk_alone(
    packages: dict[str, Path], server: Server, tmp_path: Path
) -> None:
    usr = extract(packages["libvarve-dev"], tmp_path / "sdk")
    assert not (usr / "bin").exists()
    write_sdk_project(tmp_path / "project")
    out = tmp_path / "out"
    run(CMAKE, "-S", tmp_path / "project", "-B", out, "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={usr}")
    commands = run(CMAKE, "--build", out, "--verbose").stdout
    assert "libvarve_client.a" in commands
    assert str(ROOT) not in commands and "rocksdb" not in commands
    assert run(out / "example", server.address).stdout == "pump-1 2.5\npump-2 449.875\n"


def test_a_clone_builds_and_installs(tmp_path: Path) -> None:
    """The clone has what is committed."""
    clone, prefix = tmp_path / "clone", tmp_path / "prefix"
    run(Path("git"), "clone", "--quiet", "--depth=1", ROOT.as_uri(), clone)
    steps = """cmake --preset release -DVARVE_BUILD_TESTS=OFF -DVARVE_BUILD_BENCHMARKS=OFF
        cmake --build --preset release --target varve --parallel "$(nproc)"
        cmake --install build/release --prefix "$3" """
    # Sources name their own paths, so ccache has them only if the clone stands where the checkout
    # does. A mount namespace, if there can be one, puts it there for this build alone.
    private = ["unshare", "--map-root-user", "--mount"]
    if run(Path("env"), *private, "true", status=None).status == 0:
        command = [*private, "sh", "-ec", f'mount --bind "$1" "$2"; cd "$2"; {steps}']
    else:
        command = ["sh", "-ec", f'cd "$1"; {steps}']
    subprocess.run([*command, "sh", clone, ROOT, prefix], check=True)
    shutil.rmtree(clone)
    check_serves(prefix / "bin/varve", tmp_path / "data")
