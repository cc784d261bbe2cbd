"""Installing the package, and running its example."""

import subprocess
import sys
from pathlib import Path

from support.command import run
from support.server import Server

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = ROOT / "client/python"
PYTHON = Path(sys.executable)


def install(source: str | Path, target: Path) -> None:
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    run(PYTHON, "-m", "pip", "install", *offline, "--target", target, source)
    assert (target / "varve/py.typed").exists()
    assert (target / "varve/api.binpb").stat().st_size > 0


def test_the_example_runs_on_an_install_from_a_git_url(shared: Server, tmp_path: Path) -> None:
    install(f"git+{ROOT.as_uri()}#subdirectory=client/python", tmp_path)
    example = PACKAGE / "examples/write_and_query.py"
    lines = run(PYTHON, example, shared.address, env={"PYTHONPATH": str(tmp_path)}).stdout
    assert lines.startswith("wrote 7 points\n")
    assert lines.split()[-3:] == ["south", "3.0", "3.5"]


def test_a_source_distribution_needs_no_checkout(tmp_path: Path) -> None:
    build = [PYTHON, "-m", "hatchling", "build", "--target", "sdist", "--directory", tmp_path]
    subprocess.run(build, cwd=PACKAGE, check=True)
    install(next(tmp_path.glob("*.tar.gz")), tmp_path / "installed")
