"""No command ignores a flag in silence, or exits with 0 when its output was lost."""

import shlex
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest

from support.command import environment, run
from support.server import Server

LINES = "t,site=a v=1 1\n"


@pytest.fixture(scope="module")
def filled(varve: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    server = Server(varve, tmp_path_factory.mktemp("flags") / "data", "--shards", "2")
    server.start()
    server.run("import", "-", stdin=LINES)
    yield server
    server.kill()


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("accept-loss --all", "--db=root"),
        ("query t --plot", "--format=csv"),
        ("query t --plot", "--epoch=s"),
        ("query t --plot", "--desc"),
        ("query t --agg max --group-by site", "--desc"),
        ("query t --select max(v)", "--desc"),
        ("query t --outer-select max(v)", "--outer-desc"),
        ("query t", "--escape-formulas"),
        ("devices t --format json", "--escape-formulas"),
        ("export t -o /nowhere/t.tsfile", "--epoch=s"),
        ("restore /nowhere --check", "--resume"),
        ("import -", "--null=-999"),
        ("import -", "--time-column=when"),
        ("import -", "--device-column=site"),
        ("import -", "--delimiter=;"),
        ("import - --time-format %d/%m/%Y", "--date-order=mdy"),
        ("import - --format csv", "--repeated-time=later"),
        ("table alter t --similar v=8", "--similar=v=9"),
    ],
)
def test_a_flag_that_would_mislead_is_refused(filled: Server, command: str, flag: str) -> None:
    result = filled.run(*command.split(), flag, stdin=LINES, status=2)
    assert result.stderr.startswith(f"varve: {flag.partition('=')[0]}")


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("flush", "--db=root"),
        ("status", "--db=root"),
        ("scrub", "--db=root"),
        ("databases", "--db=root"),
        ("status --wait", "--retry-for=9s"),
        ("query t --agg max", "--tz=Asia/Tokyo"),
        ("query t --agg max --from 1970-01-01T00:00:00Z", "--tz=Asia/Tokyo"),
        ("query t --epoch s", "--tz=Asia/Tokyo"),
        ("query t --agg max", "--epoch=s"),
        ("query t --select max(v)", "--epoch=s"),
        ("queries", "--db=root"),
        ("delete t --from -1h", "--tz=Asia/Tokyo"),
        ("delete t --from -1h", "--epoch=s"),
        ("export t -o - --format lp", "--tz=Asia/Tokyo"),
        ("import -", "--tz=Asia/Tokyo"),
    ],
)
def test_a_harmless_flag_gets_a_warning(filled: Server, command: str, flag: str) -> None:
    assert "warning" not in filled.run(*command.split(), stdin=LINES).stderr
    said = filled.run(*command.split(), flag, stdin=LINES).stderr
    assert said.startswith(f"varve: warning: {flag.partition('=')[0]} ")


@pytest.mark.parametrize(
    "command",
    [
        "query t --tz Asia/Tokyo",
        "query t --agg max --from 1970-01-01 --tz Asia/Tokyo",
        "query t --agg max --every 1d --epoch s --tz Asia/Tokyo",
        "query t --select last_time(v) --tz Asia/Tokyo",
        "query t --agg last_time --epoch s",
        "query t --plot --from 0 --epoch s",
        "tail t --no-follow --db root",
    ],
)
def test_a_flag_that_has_an_effect_gets_none(filled: Server, command: str) -> None:
    assert filled.run(*command.split()).stderr == ""


def test_the_environment_may_hold_what_a_command_has_no_use_for(
    filled: Server, tmp_path: Path
) -> None:
    filled.run("backup", tmp_path)
    check = ["restore", tmp_path, "--check"]
    assert "warning: --server" in filled.run(*check, "--server", filled.address).stderr
    env = {"VARVE_SERVER": filled.address, "VARVE_DATA_DIR": "/nowhere"}
    assert "warning" not in run(filled.executable, *check, env=env).stderr


@pytest.mark.parametrize("redirection", [">/dev/full", ">&-"])
@pytest.mark.parametrize(
    "command",
    [
        "--help",
        "--version",
        "completion bash",
        "status",
        "scrub",
        "databases",
        "table show t",
        "query t",
        "query t --plot",
        "tail t --no-follow",
        "export t -o - --format csv",
        "import - --dry-run",
        "delete t --dry-run",
    ],
)
def test_output_that_cannot_be_written_is_a_failure(
    filled: Server, command: str, redirection: str
) -> None:
    done = subprocess.run(
        ["sh", "-c", f"{shlex.quote(str(filled.executable))} {command} {redirection}"],
        env=environment({"VARVE_SERVER": filled.address}),
        input=LINES,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 1
    assert "cannot write the output" in done.stderr
