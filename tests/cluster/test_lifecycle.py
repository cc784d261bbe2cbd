"""Deletes, tables and retention, on `varve serve` and on a cluster."""

import os
import pty
import time

import grpc
import pytest

from support import api

HOUR = 3600 * 10**9


def fill(deployment, table, db="root"):
    lines = (f"{table},site={s},n={n} v={t}i {t}\n" for s in "ab" for n in "12" for t in range(4))
    deployment.write("".join(lines), db)


def points(deployment, table):
    return [f"{device}@{time}" for time, device, _ in deployment.query(table)]


def test_deletes_by_device_tag_and_time_outlast_a_crash_and_a_seal(deployment):
    fill(deployment, "cut")
    deployment.run("flush")
    deployment.run("delete", "cut", "--device", "n=1,site=a", "--device", "nobody")
    deployment.run("delete", "cut", "--where", "site=b", "--from", "1", "--to", "3", "--epoch=ns")
    deployment.run("delete", "cut", "--from", "1970-01-01T01:00:00.000000003", "--tz", "+01:00")
    deployment.write("cut,site=b,n=2 v=9i 2")
    left = ["n=1,site=b@0", *(f"n=2,site=a@{t}" for t in range(3)), "n=2,site=b@0", "n=2,site=b@2"]
    assert points(deployment, "cut") == left
    deployment.crash()
    assert points(deployment, "cut") == left
    deployment.run("flush", "--seal")
    assert points(deployment, "cut") == left
    assert len(deployment.run("devices", "cut", "--format", "csv").rows()[1:]) == 3


def test_a_delete_of_everything_has_to_be_meant(deployment):
    fill(deployment, "all")
    assert "--yes" in deployment.run("delete", "all", status=1).stderr
    with pytest.raises(grpc.RpcError, match="set `everything`"):
        api.call(deployment.address, "Delete", table="all")
    for answer, status, left in [(b"no\n", 1, 16), (b"yes\n", 0, 0)]:
        keyboard, terminal = pty.openpty()
        os.write(keyboard, answer)
        assert deployment.spawn("delete", "all", stdin=terminal).wait() == status
        os.close(keyboard)
        os.close(terminal)
        assert len(points(deployment, "all")) == left
    fill(deployment, "all")
    deployment.run("delete", "all", "--yes")
    assert points(deployment, "all") == []
    assert 'no table "typo"' in deployment.run("delete", "typo", "--yes", status=1).stderr


def test_a_repeated_delete_spares_what_was_written_in_between(deployment):
    fill(deployment, "again")
    for _ in range(2):
        api.call(deployment.address, "Delete", table="again", everything=True, request_id=b"once")
        deployment.write(f"again v=1i {len(points(deployment, 'again'))}")
    assert points(deployment, "again") == ["@0", "@1"]


def test_a_dropped_table_gives_back_its_files_and_its_name(deployment):
    fill(deployment, "old")
    deployment.run("flush", "--seal")
    assert deployment.files("root/old.*")
    deployment.run("table", "drop", "old")
    assert "old" not in deployment.run("table", "list").stdout
    deployment.run("query", "old", status=1)
    deployment.run("table", "drop", "old", status=1)
    deployment.wait_until(lambda: not deployment.files("root/old.*"), "the files are gone")
    deployment.write('old,site=a,n=1 v="text" 1')
    deployment.crash()
    assert deployment.query("old") == [["1", "n=1,site=a", "text"]]


def test_a_dropped_database_takes_its_own_tables_only(deployment):
    for table, db in [("a", "going"), ("b", "going"), ("a", "going2")]:
        fill(deployment, table, db)
    deployment.run("database", "drop", "going")
    assert "going" not in deployment.run("databases").stdout.split()
    assert len(deployment.query("a", "--db", "going2")) == 16
    assert 'no database "going"' in deployment.run("database", "drop", "going", status=1).stderr


def test_a_created_table_has_the_types_that_it_was_given(deployment):
    deployment.run("table", "create", "made", "--field", "n=int32", "--retention", "90d")
    assert "already has" in deployment.run("table", "create", "made", status=1).stderr
    assert deployment.query("made") == []
    deployment.run("table", "alter", "made", "--field", "a=b=float", "--field", "n=INT32")
    refusal = deployment.run("table", "alter", "made", "--field", "n=text", status=1)
    assert 'field "n" of table "made" is INT32' in refusal.stderr
    shown = deployment.run("table", "show", "made", "--format", "csv").rows()
    assert shown[1:] == [["n", "INT32"], ["a=b", "FLOAT"]]
    assert ["made", "2", "90d"] in deployment.run("table", "list", "--format", "csv").rows()
    for wrong in [[], ["--field", "n"], ["--field", "n=real"], ["--retention", "soon"]]:
        deployment.run("table", "alter", "made", *wrong, status=2)
    deployment.run("table", "alter", "absent", "--retention", "1h", status=1)


def test_a_shorter_retention_deletes_for_good_and_a_longer_one_keeps_what_follows(deployment):
    now = time.time_ns()
    deployment.write("".join(f"aged v={hours}i {now - hours * HOUR}\n" for hours in (1, 5, 9)))
    deployment.run("table", "alter", "aged", "--retention", "2h")
    with pytest.raises(AssertionError, match="points beyond retention policy dropped=1"):
        deployment.write(f"aged v=3i {now - 3 * HOUR}")
    deployment.run("table", "alter", "aged", "--retention", "none")
    deployment.write(f"aged v=7i {now - 7 * HOUR}")
    deployment.crash()
    assert [row[2] for row in deployment.query("aged")] == ["7", "1"]


def test_points_expire_unasked_and_their_files_and_devices_go(deployment):
    deployment.run("table", "create", "brief", "--retention", "3s")
    deployment.write(f"brief,d=old v=1i\nbrief,d=future v=2i {time.time_ns() + HOUR}")
    deployment.run("flush")

    def devices():
        return [row[0] for row in deployment.run("devices", "brief", "--format", "csv").rows()[1:]]

    deployment.wait_until(lambda: devices() == ["d=future"], "the device has expired")
    assert [row[2] for row in deployment.query("brief")] == ["2"]
    copies = len(deployment.data_dirs)
    deployment.wait_until(lambda: len(deployment.files("root/brief.*")) == copies, "a file is gone")
    deployment.run("table", "drop", "brief")


def test_a_repeated_drop_spares_a_table_that_was_made_anew(deployment):
    deployment.write("again v=1i 1", "repeats")
    named = {"database": "repeats", "table": "again"}
    [table] = api.call(deployment.address, "GetTable", **named)
    api.call(deployment.address, "DropTable", **named, table_ids=[table.id])
    deployment.write("again v=2i 2", "repeats")
    for method, request in (("DropTable", named), ("DropDatabase", {"database": "repeats"})):
        with pytest.raises(grpc.RpcError) as refusal:
            api.call(deployment.address, method, **request, table_ids=[table.id])
        assert refusal.value.code() == grpc.StatusCode.NOT_FOUND
    assert deployment.query("again", "--db", "repeats") == [["2", "", "2"]]
