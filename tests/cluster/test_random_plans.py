"""Random queries agree with the reference in `plans`, however the data is stored.

$VARVE_SEED chooses other data and plans, and $VARVE_PLANS how many plans each state of the data
gets. $VARVE_PLAN runs only the plan with that seed, which a failure prints.
"""

import functools
import os

import pytest
from deployment import Deployment
from plans import comparison, reference
from plans.plant import Plant
from plans.random_plans import random_plan

from support.memory import Client

SEED = int(os.environ.get("VARVE_SEED", 1))
PLANS = int(os.environ.get("VARVE_PLANS", 50))
ONLY = os.environ.get("VARVE_PLAN")
SPILLED = "varve_query_spilled_bytes_total"


@functools.cache
def cases(dense: bool) -> dict[str, list[tuple]]:
    """By the state of the data: seeds, plans, requests and answers, which all the tests share."""
    plant, found = Plant(SEED, dense=dense), {}
    count = max(1, PLANS // 10) if dense else PLANS
    for number, state in enumerate(plant.history()):
        first, table = SEED * 10**6 + number * 10**5, plant.table()
        found[state] = []
        for seed in [int(ONLY)] if ONLY else range(first, first + count):
            plan, request = random_plan(seed)
            found[state].append((seed, plan, request, reference.answer(plan, table)))
    return found


def check_plans(target: Deployment, dense: bool = False) -> None:
    client = Client(target.address)
    for state in Plant(SEED, target.address, dense).history():
        print(f"VARVE_SEED={SEED}, and the data is {state}")
        for case in cases(dense)[state]:
            comparison.check(client, *case)


@pytest.mark.parametrize("kind", ["serve", "cluster"])
def test_plans_in_memory(request, deploy, kind: str) -> None:
    target = deploy(request, kind)
    check_plans(target)
    assert target.total(SPILLED) == 0


@pytest.mark.parametrize("kind", ["serve", "cluster"])
def test_plans_that_spill(request, deploy, kind: str) -> None:
    target = deploy(request, kind, "--query-state-size", "1KiB")
    check_plans(target)
    assert ONLY or target.total(SPILLED) > 0


def test_plans_over_a_series_of_several_blocks(request, deploy) -> None:
    check_plans(deploy(request, "serve"), dense=True)


def test_most_plans_have_rows_to_compare() -> None:
    answers = [answer for found in cases(False).values() for *_, answer in found]
    assert ONLY or sum(map(bool, answers)) > 0.6 * len(answers)
