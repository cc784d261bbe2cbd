"""Each chaos run is a process of its own, since it moves into a network namespace.

Runs spend most of their time waiting, so the selected ones are queued at the start and go on side
by side. A test then only waits for its own.
"""

import functools
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pytest

from chaos import mutant, network, schedule
from chaos.plants import Plant
from chaos.programs import ROOT
from chaos.report import Report

SIDE_BY_SIDE = 3
SEED = int(os.environ.get("VARVE_SEED", "1"))
# Whether a planted bug does harm depends on what is in flight when the fault strikes.
PLANT_TRIES = 3
# A run's report, and what it printed.
Result = tuple[Report, str]

_building = threading.Lock()
_build_mutant = functools.cache(mutant.build)


def _run(directory: Path, seed: int, options: list[str], **settings: str) -> Result:
    command = ["setpriv", "--pdeathsig", "KILL", sys.executable, "-P", "-m", "chaos"]
    done = subprocess.run(
        [*command, "--seed", str(seed), "--dir", str(directory), *options],
        env={**os.environ, "PYTHONPATH": str(ROOT / "tests"), **settings},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    output = f"./dev chaos --seed {seed} {' '.join(options)}\n{done.stdout}"
    assert (directory / "report.json").exists(), output
    report = Report.load(directory / "report.json")
    assert done.returncode == (0 if report.passed else 1), output
    return report, output


def _run_planted(directory: Path, plant: Plant) -> Result:
    with _building:
        executable = _build_mutant()
    options = ["--faults", plant.fault, "--patience", "30"]
    for seed in range(SEED, SEED + PLANT_TRIES):
        report, output = _run(
            directory / str(seed), seed, options, VARVE_BIN=str(executable), CHAOS_PLANT=plant.name
        )
        if any(violation.broken is plant.breaks for violation in report.violations):
            break
    return report, output


def _obstacle(item: pytest.Item) -> str | None:
    """Why the test cannot be run here, if it cannot."""
    parameters = item.callspec.params
    faults = parameters["plant"].fault if "plant" in parameters else parameters["faults"]
    only_partitions = set(schedule.choose(faults)) <= set(schedule.GROUPS["partitions"])
    return network.obstacle() if only_partitions else None


@pytest.fixture(scope="session")
def _runs(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[dict[str, Future[Result]]]:
    pool = ThreadPoolExecutor(SIDE_BY_SIDE)
    runs = {}
    for item in request.session.items:
        if "result" not in item.fixturenames or _obstacle(item):
            continue
        parameters = item.callspec.params
        directory = tmp_path_factory.mktemp("chaos") / "run"
        if "plant" in parameters:
            runs[item.nodeid] = pool.submit(_run_planted, directory, parameters["plant"])
        else:
            options = ["--faults", parameters["faults"], *parameters["options"].split()]
            runs[item.nodeid] = pool.submit(_run, directory, SEED, options)
    yield runs
    pool.shutdown(cancel_futures=True)


@pytest.fixture
def result(request: pytest.FixtureRequest, _runs: dict[str, Future[Result]]) -> Future[Result]:
    """The run that the test's parameters describe: `faults` and `options`, or `plant`."""
    if obstacle := _obstacle(request.node):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(obstacle)
    return _runs[request.node.nodeid]
