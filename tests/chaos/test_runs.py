"""The product keeps its promises under every fault, and a copy that does not is caught."""

import pytest

from chaos import schedule
from chaos.plants import PLANTS

ALONE = "--mixed 0"
RUNS = {
    "processes": ("processes", ALONE),
    "disks": ("disks,damage,membership", ALONE),
    "mixed": (",".join(schedule.GROUPS), "--mixed 1 --minutes 2"),
    "partitions": ("partitions", ALONE),
    "etcd": ("etcd", ALONE),
}


@pytest.mark.parametrize(("faults", "options"), RUNS.values(), ids=RUNS)
def test_every_property_holds(result, faults, options):
    report, output = result.result()
    print(output)
    assert report.passed, f"see the output; the seed was {report.seed}"
    if options == ALONE:
        assert set(report.faults) == {fault.name for fault in schedule.choose(faults)}


@pytest.mark.parametrize("plant", PLANTS, ids=lambda plant: plant.name)
def test_a_planted_bug_is_caught(result, plant):
    report, output = result.result()
    print(output)
    assert plant.breaks in {violation.broken for violation in report.violations}
