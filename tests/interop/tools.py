"""Other people's programs, where `./dev test interop` says they are."""

import json
import os
from pathlib import Path
from typing import Any

import pytest

from support.command import Result, run

ROOT = Path(__file__).resolve().parents[2]

_YAML_TO_JSON = """
import json, sys, yaml

class Loader(yaml.CSafeLoader):
    def construct_mapping(self, node, deep=False):
        keys = [key.value for key, _ in node.value]
        assert len(keys) == len(set(keys)), f"a key is repeated {node.start_mark}"
        return super().construct_mapping(node, deep)

json.dump([document for document in yaml.load_all(sys.stdin, Loader) if document], sys.stdout)
"""


def located(variable: str) -> Path:
    if variable not in os.environ:
        pytest.fail(f"{variable} is not set; run ./dev test interop")
    return Path(os.environ[variable])


def python(*arguments: str | Path, stdin: str = "", status: int | None = 0) -> Result:
    """Runs the interpreter that has the modules from PyPI."""
    return run(located("VARVE_INTEROP_PYTHON"), *arguments, stdin=stdin, status=status)


def load_yaml(text: str) -> list[Any]:
    """The documents that are not empty. A repeated key is an error, as it is for Kubernetes."""
    return list(json.loads(python("-c", _YAML_TO_JSON, stdin=text).stdout))


def promtool(*arguments: str | Path, stdin: str = "") -> None:
    program = located("VARVE_PROMETHEUS_DIR") / "promtool"
    result = run(program, *arguments, stdin=stdin, status=None)
    assert result.status == 0, result.stdout + result.stderr


def need(obstacle: str | None) -> None:
    """If something stands in a test's way, skips the test, or fails it under CI=true."""
    if obstacle:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(obstacle)
