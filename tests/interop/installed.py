"""What an installed copy of Varve must be able to do, and the packages that bring one."""

import shutil
from pathlib import Path

from interop.tools import ROOT
from support.command import run
from support.server import Server

READINGS = "time,temperature\n2024-05-01 12:00,21.5\n2024-05-01 13:00,-0.25\n"


def check_serves(executable: Path, data_dir: Path) -> None:
    """It serves, imports and queries, with the time zones that it needs for that."""
    server = Server(executable, data_dir)
    server.start()
    try:
        flags = ["--table=weather", "--device=lyon", "--tz=Europe/Paris"]
        server.run("import", "-", *flags, stdin=READINGS)
        assert server.query("weather")[1:] == [
            ["2024-05-01T10:00:00Z", "lyon", "21.5"],
            ["2024-05-01T11:00:00Z", "lyon", "-0.25"],
        ]
        server.stop()
    finally:
        server.kill()


def make_packages(build: Path, directory: Path) -> dict[str, Path]:
    """The .deb files, by the name of the package."""
    run(Path("cpack"), "--config", build / "CPackConfig.cmake", "-B", directory)
    return {file.name.partition("_")[0]: file for file in directory.glob("*.deb")}


def write_sdk_project(directory: Path, checkout: Path = ROOT) -> None:
    """A user's project, whose program `example` is the example of the checkout's SDK."""
    directory.mkdir()
    shutil.copy(checkout / "client/examples/write_and_query.cc", directory)
    (directory / "CMakeLists.txt").write_text(
        """cmake_minimum_required(VERSION 3.25)
        project(Example C CXX)
        find_package(Varve REQUIRED)
        add_executable(example write_and_query.cc)
        target_link_libraries(example PRIVATE Varve::client)
        """
    )
