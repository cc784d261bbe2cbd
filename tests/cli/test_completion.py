"""`varve completion bash`, run by Bash."""

import subprocess
from pathlib import Path

import pytest

from support.command import run

DRIVER = """
source "$1"; shift
COMP_WORDS=(varve "$@") COMP_CWORD=$#
_varve
echo "${COMPREPLY[@]}"
"""


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        (["ser"], "serve"),
        (["--v"], "--version"),
        (["table", ""], "--help list show create alter drop"),
        (["table", "drop", "t", "--y"], "--yes"),
        (["serve", "--con"], "--config"),
        (["serve", "--log-format", ""], "text json"),
        (["serve", "--log-format", "="], "text json"),
        (["serve", "--log-format", "=", "j"], "json"),
        (["serve", "--data-dir", "s"], "some-directory"),
        (["serve", "--shards", ""], ""),
        (["status", "--token-file", "some-f"], "some-file"),
        (["ql", "--format", "j"], "json"),
        (["import", "some-f"], "some-file"),
        (["import", "--tab"], "--table"),
    ],
)
def test_it_completes_commands_flags_and_values(
    varve: Path, tmp_path: Path, words: list[str], offered: str
) -> None:
    (tmp_path / "some-directory").mkdir()
    (tmp_path / "some-file").touch()
    (tmp_path / "varve.bash").write_text(run(varve, "completion", "bash").stdout)
    command = ["bash", "-c", DRIVER, "bash", "./varve.bash", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == (offered, "")
