"""The last release's command line and SDKs work against today's server."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from google.protobuf import descriptor_pb2

from interop.installed import write_sdk_project
from support.api import PROTOS
from support.command import environment, run

CMAKE = Path("cmake")
# The answers that have changed on purpose, each of which docs/upgrades.md lists. An entry is one of
# the release's test files, a statement in it, and the statement that expects today's answer.
CHANGED_ANSWERS = [
    (
        "tests/cluster/test_lifecycle.py",
        'deployment.write(f"aged v=3i {now - 3 * HOUR}")',
        'with pytest.raises(AssertionError, match="points beyond retention policy dropped=1"): '
        'deployment.write(f"aged v=3i {now - 3 * HOUR}")',
    ),
]


def run_released_tests(python, release, executable, tmp_path, *arguments, **variables):
    """Runs some of the release's own tests, with `executable` in place of its `varve`."""
    source = shutil.copytree(release / "source", tmp_path / "source")
    for file, old, new in CHANGED_ANSWERS:
        text = (source / file).read_text()
        assert text.count(old) == 1, f"{file} must have this exactly once: {old}"
        (source / file).write_text(text.replace(old, new))
    options = ["-q", "-p", "no:cacheprovider", "--basetemp", tmp_path / "released"]
    done = subprocess.run(
        [python, "-m", "pytest", *options, *arguments],
        cwd=source,
        env=environment({"VARVE_BIN": str(executable), **variables}),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    print(done.stdout.splitlines()[-1])


def test_its_command_line_passes_its_own_tests(release, released, varve, reference_dir, tmp_path):
    mixed = tmp_path / "varve"
    mixed.write_text(
        f"""#!/bin/sh
        case $1 in serve | node | coordinator) exec '{varve}' "$@" ;; esac
        exec '{released}' "$@"
        """
    )
    mixed.chmod(0o755)
    # One of the tests runs the release's C++ example, which it looks for beside the executable.
    (tmp_path / "varve_sdk_example").symlink_to(released.with_name("varve_sdk_example"))
    tests = [f"tests/cli/test_{name}.py" for name in ("query", "import", "export")]
    tests += [f"tests/cluster/test_{name}.py" for name in ("lifecycle", "feed", "backup")]
    run_released_tests(
        sys.executable,
        release,
        mixed,
        tmp_path,
        *tests,
        VARVE_REFERENCE_DIR=str(reference_dir),
        VARVE_ETCD=os.environ.get("VARVE_ETCD", "etcd"),
    )


def test_its_python_sdk_passes_its_own_tests(release, varve, tmp_path):
    python = os.environ["VARVE_SDK_PYTHON"]
    path = f"{release}/python:{tmp_path}/source/tests"
    imported = run(Path(python), "-c", "import varve; print(varve)", env={"PYTHONPATH": path})
    assert str(release) in imported.stdout
    # The one installs from git, and the other takes long and uses no further call.
    left_out = [f"--ignore=tests/python/test_sdk_{name}.py" for name in ("install", "large")]
    run_released_tests(python, release, varve, tmp_path, "tests/python", *left_out, PYTHONPATH=path)


def test_its_cpp_example_builds_with_todays_sdk(release, varve, server, tmp_path):
    prefix, project, out = tmp_path / "prefix", tmp_path / "project", tmp_path / "out"
    run(CMAKE, "--install", varve.parents[1], "--component", "sdk", "--prefix", prefix)
    write_sdk_project(project, release / "source")
    headers = release / "include/varve"
    with (project / "write_and_query.cc").open("a") as example:
        example.writelines(f'#include "{h.relative_to(headers)}"\n' for h in headers.rglob("*.h"))
    run(CMAKE, "-S", project, "-B", out, "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}")
    assert f"{prefix}/include" in run(CMAKE, "--build", out, "--verbose").stdout
    assert run(out / "example", server.address).stdout == "pump-1 2.5\npump-2 449.875\n"


def declarations(protos: Path, file: str) -> set[tuple]:
    """All that a program or a peer can rely on in a .proto file."""
    output = subprocess.check_output(["protoc", f"-I{protos}", "-o/dev/stdout", file])
    (parsed,) = descriptor_pb2.FileDescriptorSet.FromString(output).file

    def members(name, enums, messages):
        for enum in enums:
            yield from ((name, enum.name, value.name, value.number) for value in enum.value)
        for message in messages:
            inner = f"{name}.{message.name}"
            for f in message.field:
                yield inner, f.name, f.number, f.label, f.type, f.type_name, f.proto3_optional
            yield from members(inner, message.enum_type, message.nested_type)

    methods = {(s.name, m.SerializeToString()) for s in parsed.service for m in s.method}
    return methods | set(members(parsed.package, parsed.enum_type, parsed.message_type))


@pytest.mark.parametrize("file", ["varve/v1/varve.proto", "varve/node/v1/node.proto"])
def test_its_protos_have_only_been_added_to(file, release):
    assert declarations(release / "source/protos", file) < declarations(PROTOS, file)
