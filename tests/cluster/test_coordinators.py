"""Coordinators hold no state: what is true through one is true through another."""

import threading
from concurrent.futures import ThreadPoolExecutor

from support.cluster import NO_RETRY


def test_a_write_through_one_coordinator_is_read_at_once_through_another(shared_cluster):
    for turn in range(20):
        writer = shared_cluster.coordinators[turn % 2]
        reader = shared_cluster.coordinators[1 - turn % 2]
        # In turn a new table, a new field, a new device and a new value.
        table, field, device = f"t{turn // 8}", f"f{turn // 4}", f"d={turn // 2}"
        writer.write(f"{table},{device} {field}={turn}i 5")
        rows = reader.query(table, "--device", device, "--fields", field, *NO_RETRY)
        assert rows == [["5", device, str(turn)]]


def test_a_query_of_all_fields_has_one_just_added_through_another_coordinator(shared_cluster):
    writer, reader = shared_cluster.coordinators
    for count in range(1, 10):
        writer.write(f"wide,d=1 f{count}={count}i 5")
        assert reader.query("wide") == [["5", "d=1", *map(str, range(1, count + 1))]]


def test_coordinators_that_race_to_type_a_field_agree_on_one_type(shared_cluster):
    coordinators = shared_cluster.coordinators
    entries = [("1.5", "1.5", "DOUBLE"), ('"x"', "x", "TEXT")]
    barrier = threading.Barrier(2)

    def send(side, field):
        barrier.wait()
        return coordinators[side].post(f"race,d={side} {field}={entries[side][0]} 5")

    with ThreadPoolExecutor(2) as pool:
        for field in (f"f{number}" for number in range(20)):
            replies = list(pool.map(send, (0, 1), (field, field)))
            statuses = [reply.status for reply in replies]
            assert sorted(statuses) == [204, 400], [reply.text for reply in replies]
            winner = statuses.index(204)
            _, shown, type_name = entries[winner]
            assert field in replies[1 - winner].text
            assert type_name in replies[1 - winner].text
            for coordinator in coordinators:
                fields = coordinator.run("table", "show", "race", "--format", "csv").rows()
                assert dict(fields)[field].upper() == type_name
                assert coordinator.query("race", "--fields", field) == [["5", f"d={winner}", shown]]


def test_a_coordinator_added_later_serves_what_is_there(shared_cluster):
    shared_cluster.coordinator.write("early,d=1 v=1i 5")
    # The cluster exists, so this count of shards has no say.
    late = shared_cluster.add_coordinator("--shards", "3")
    late.start()
    late.await_ready()
    late.write("early,d=1 v=2i 6")
    for coordinator in late, shared_cluster.coordinator:
        assert coordinator.query("early") == [["5", "d=1", "1"], ["6", "d=1", "2"]]
    late.stop()
    shared_cluster.coordinators.remove(late)
