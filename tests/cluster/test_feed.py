"""`varve tail` and Subscribe."""

import json
import signal
import subprocess

from deployment import Deployment

from support import api
from support.bulk import Bulk


def values(changes):
    return [change["fields"]["v"] for change in changes]


def test_it_gives_sealed_and_new_changes_in_order_and_resumes_after_a_crash(deployment, tmp_path):
    cursor = ["--cursor-file", tmp_path / "cursor"]
    deployment.write('fed,d=a v=1i,s="x\\"y" 10\nother,d=a v=9i 10')
    deployment.write("fed,d=a v=9i 10", db="elsewhere")
    deployment.run("flush", "--seal")
    deployment.run("delete", "fed", "--device", "d=a", "--to", "20", "--epoch", "ns")
    deployment.write("fed,d=a v=2i 10")
    changes = deployment.tail("fed", *cursor)
    sequences = [change.pop("sequence") for change in changes]
    assert sequences == sorted(set(sequences))
    assert len({change.pop("shard") for change in changes}) == 1
    row = {"change": "write", "time": 10, "device": "d=a", "tags": {"d": "a"}}
    assert changes == [
        {**row, "fields": {"v": 1, "s": 'x"y'}},
        {"change": "delete", "devices": ["d=a"], "to": 20},
        {**row, "fields": {"v": 2}},
    ]
    assert deployment.tail("fed", *cursor) == []
    deployment.write("fed,d=b v=3i 10")
    deployment.crash()
    assert values(deployment.tail("fed", *cursor)) == [3]
    deployment.run("table", "drop", "fed")
    assert {change["change"] for change in deployment.tail("fed", *cursor)} == {"drop"}


def test_it_follows_live_and_a_signal_leaves_the_cursor_exact(deployment, tmp_path):
    cursor = tmp_path / "cursor"
    deployment.write("live v=0i 0")
    arguments = ["tail", "live", "--from-now", "--cursor-file", cursor]
    with deployment.spawn(*arguments, stdout=subprocess.PIPE) as tail:
        try:
            deployment.wait_until(cursor.exists, "it has subscribed")
            for value in (1, 2):
                deployment.write(f"live v={value}i {value}")
                assert json.loads(tail.stdout.readline())["fields"] == {"v": value}
        finally:
            tail.send_signal(signal.SIGINT)
    assert tail.returncode == 0
    deployment.write("live v=3i 3")
    assert values(deployment.tail("live", "--cursor-file", cursor)) == [3]


def test_a_large_write_comes_in_messages_that_any_client_takes(deployment):
    deployment.write("".join(f'large v="{"x" * 1000}" {time}\n' for time in range(6000)))
    replies = api.call(deployment.address, "Subscribe", table="large", stop_at_end=True)
    assert [t for r in replies for c in r.changes for t in c.write.times] == list(range(6000))
    assert replies[-1].caught_up
    assert [reply.partial for reply in replies if reply.changes][-2:] == [True, False]


def test_a_cursor_that_is_not_this_tables_is_refused_and_kept(deployment, tmp_path):
    cursor = tmp_path / "cursor"
    deployment.write("mine v=1i\nyours v=1i")
    deployment.tail("mine", "--cursor-file", cursor)
    good = cursor.read_text()
    flipped = good[:9] + ("A" if good[9] != "A" else "B") + good[10:]
    for text, words in [(good, "another table"), (flipped, "damaged"), ("a,b\n", "not hold")]:
        cursor.write_text(text)
        refusal = deployment.run("tail", "yours", "--cursor-file", cursor, status=1)
        assert words in refusal.stderr
        assert str(cursor) in refusal.stderr
        assert cursor.read_text() == text


def test_a_cursor_older_than_the_log_is_told_so(new_cluster, tmp_path):
    cluster = new_cluster(node_flags=["--wal-segment-size=256KiB", "--log-retention-size=512KiB"])
    cluster.start()
    deployment = Deployment(cluster)
    bulk = Bulk(devices=1)
    bulk.write(cluster.coordinator, 1)
    deployment.tail("bulk", "--cursor-file", tmp_path / "cursor")
    bulk.write(cluster.coordinator, 4 << 20)
    # The second trims what the first has flushed.
    for _ in range(2):
        deployment.run("flush", "--seal")
    refusal = deployment.run("tail", "bulk", "--cursor-file", tmp_path / "cursor", status=1)
    assert "the cursor is older than the retained log" in refusal.stderr
    assert refusal.stdout == ""
    bulk.write(cluster.coordinator, 1)
    times = [change["time"] for change in deployment.tail("bulk")]
    assert times[0] > 64
    assert times == list(range(times[0], 18 * 64))


def test_it_has_no_gap_or_repeat_when_a_leader_and_its_coordinator_are_killed(cluster):
    first, second = cluster.coordinators
    servers = f"{first.address},{second.address}"
    first.write("moving,d=0 v=0i 0")
    arguments = ["tail", "moving", "--server", servers]
    with Deployment(cluster).spawn(*arguments, stdout=subprocess.PIPE) as tail:
        try:
            seen = [json.loads(tail.stdout.readline())]
            for value in range(1, 40):
                second.write(f"moving,d={value % 8} v={value}i 0")
                if value == 10:
                    cluster.nodes[0].kill()
                if value == 20:
                    first.kill()
            seen += [json.loads(tail.stdout.readline()) for _ in range(39)]
        finally:
            tail.kill()
    seen.sort(key=lambda change: change["device"])
    assert values(seen) == sorted(range(40), key=lambda value: value % 8)


def test_a_leader_whose_log_has_moved_on_leaves_old_changes_to_its_followers(new_cluster, tmp_path):
    cluster = new_cluster()
    forgetful = cluster.nodes[0]
    forgetful.arguments += ["--log-retention-size", "0"]
    cluster.start()
    deployment = Deployment(cluster)
    deployment.write("t v=0i")
    deployment.tail("t", "--cursor-file", tmp_path / "cursor")
    deployment.write("".join(f"t,d={device} v={device}i\n" for device in range(50)))
    deployment.run("flush", "--seal")
    assert not list(forgetful.data_dir.glob("log/*/*.sst"))
    assert cluster.status_of(forgetful)["leads"] > 0
    changes = deployment.tail("t", "--cursor-file", tmp_path / "cursor")
    assert sorted(values(changes)) == list(range(50))


def test_it_starts_at_the_oldest_change_that_any_replica_retains(cluster):
    forgetful = cluster.nodes[0]
    forgetful.stop()
    forgetful.arguments += ["--log-retention-size", "0"]
    cluster.start()
    front = cluster.coordinator
    front.write("".join(f"t,d={device} v=1i 1\n" for device in range(50)))
    front.run("flush", "--seal")
    cluster.wait_until(lambda: not any(forgetful.data_dir.glob("log/*/*.sst")), "its log is gone")
    assert cluster.status_of(forgetful)["leads"] > 0
    assert len(front.run("tail", "t", "--no-follow").stdout.splitlines()) == 50
