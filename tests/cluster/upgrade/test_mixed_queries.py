"""Queries in a cluster in which only the nodes, or only the coordinator, have been upgraded."""

import grpc
import pytest
from plans import comparison, reference
from plans.plant import TABLE, Plant
from plans.random_plans import released_plan

from support.command import run
from support.memory import Client

SEED = 1
PLANS = 25


def upgrade(cluster, processes, varve) -> None:
    for process in processes:
        process.stop()
        process.executable = varve
        cluster.start()


@pytest.fixture
def old_cluster(new_cluster, released):
    cluster = new_cluster(executable=released)
    cluster.start()
    return cluster


@pytest.mark.parametrize("upgraded", ["nothing", "coordinator", "nodes", "coordinator and a node"])
def test_released_kinds_of_query_keep_their_answers(old_cluster, varve, upgraded):
    """The answers are the reference's, and the case that upgrades nothing shows the release's."""
    processes = {
        "nothing": [],
        "coordinator": old_cluster.coordinators,
        "nodes": old_cluster.nodes,
        "coordinator and a node": [old_cluster.coordinator, old_cluster.nodes[0]],
    }
    upgrade(old_cluster, processes[upgraded], varve)
    address = old_cluster.coordinator.address
    plant, client = Plant(SEED, address), Client(address)
    for number, state in enumerate(plant.history()):
        print(f"the data has the seed {SEED}, and is {state}")
        table = plant.table()
        for seed in range(number * PLANS, (number + 1) * PLANS):
            plan, request = released_plan(seed)
            comparison.check(client, seed, plan, request, reference.answer(plan, table))


def test_an_upgraded_coordinator_fills_what_released_nodes_aggregate(old_cluster, varve):
    address = old_cluster.coordinator.address
    next(Plant(SEED, address).history())
    aggregation = {"functions": ["FUNCTION_AVG"], "by_device": True, "every": 60 * 10**9}
    request = {"fields": ["temp"], "aggregation": aggregation | {"fill": "linear"}}

    def rows() -> list[tuple]:
        replies = Client(address).query(table=TABLE, **request)
        return [row for reply in replies for row in comparison.rows_of(reply.batch, ["device"])]

    upgrade(old_cluster, old_cluster.coordinators, varve)
    mixed = rows()
    upgrade(old_cluster, old_cluster.nodes, varve)
    run(varve, "upgrade", "finish", "--server", address)
    assert len(mixed) > 100
    assert repr(mixed) == repr(rows())


def test_a_new_function_names_the_node_that_must_be_upgraded(old_cluster, varve):
    address = old_cluster.coordinator.address
    next(Plant(SEED, address).history())
    *others, last = old_cluster.nodes
    requests = [
        {"select": "stddev(temp)"},
        {"fields": ["temp"], "aggregation": {"function_names": ["p95"], "by_device": True}},
    ]

    def check_refusals(old_nodes) -> None:
        for request in requests:
            with pytest.raises(grpc.RpcError) as refusal:
                list(Client(address).query(table=TABLE, **request))
            message = refusal.value.details()
            assert "upgraded" in message
            named = [node for node in old_cluster.nodes if node.address in message]
            assert named and all(node in old_nodes for node in named), message

    upgrade(old_cluster, old_cluster.coordinators, varve)
    check_refusals(old_cluster.nodes)
    upgrade(old_cluster, others, varve)
    check_refusals([last])
    upgrade(old_cluster, [last], varve)
    for request in requests:
        first, *_ = Client(address).query(table=TABLE, **request)
        assert first.batch.columns[0].doubles
