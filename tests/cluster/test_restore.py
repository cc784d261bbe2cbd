"""A restore touches only what it names, and --resume only finishes one that was begun."""

import json
import time
import uuid
import zlib

import pytest

from support.gate import Gate

DEVICES = 40
DAY = 86_400 * 10**9


def fill(deployment, db, value=1, table="m"):
    now = time.time_ns() // DAY * DAY
    deployment.write("".join(f"{table},d={d} v={value}i {now}\n" for d in range(DEVICES)), db)


def values(deployment, db, table="m"):
    return [int(row[2]) for row in deployment.query(table, "--db", db)]


def retention(deployment, db):
    return deployment.run("table", "list", "--db", db, "--format=csv").rows()[1][2]


@pytest.fixture
def db():
    return f"db{uuid.uuid4().hex}"


@pytest.fixture
def cut_short(deployment, db, tmp_path):
    """A backup of `db`, whose restore has stopped after three shards."""
    deployment.run("table", "create", "m", "--db", db, "--retention", "30d")
    fill(deployment, db)
    deployment.run("backup", tmp_path / "backup", "--db", db)
    deployment.run("database", "drop", db)
    with Gate(deployment.address, RestoreShard=3) as gate:
        said = deployment.run("restore", tmp_path / "backup", "--server", gate.address, status=1)
    assert "--resume finishes it" in said.stderr
    assert 0 < len(values(deployment, db)) < DEVICES
    return tmp_path / "backup"


def test_one_database_comes_back_beside_a_live_one(deployment, db, tmp_path):
    live = db + "live"
    deployment.run("table", "create", "m", "--db", live, "--retention", "30d")
    fill(deployment, db)
    fill(deployment, live)
    deployment.run("backup", tmp_path)
    deployment.run("table", "alter", "m", "--db", live, "--retention", "none")
    fill(deployment, live, value=2)
    deployment.run("delete", "m", "--db", live, "--device", "d=0")
    deployment.run("database", "drop", db)

    for flags, reason in [
        (["--db", db, "--resume"], "no unfinished restore"),
        (["--resume"], "no unfinished restore"),
        (["--db", live], "never overwrites"),
        ([], "never overwrites"),
        (["--db", "typo"], 'has no database "typo"'),
    ]:
        assert reason in deployment.run("restore", tmp_path, *flags, status=1).stderr
    assert db not in deployment.run("databases").stdout.split()

    assert f"{DEVICES} points" in deployment.run("restore", tmp_path, "--db", db).stderr
    assert values(deployment, db) == [1] * DEVICES
    deployment.run("restore", tmp_path, "--db", db, "--resume", status=1)
    assert values(deployment, live) == [2] * (DEVICES - 1)
    assert retention(deployment, live) == ""


def test_a_backup_of_one_database_holds_nothing_of_another(deployment, db, server, tmp_path):
    fill(deployment, db)
    fill(deployment, db + "private", table="unrelated")
    deployment.run("backup", tmp_path / "one", "--db", db)
    for path in (tmp_path / "one").rglob("*.*"):
        assert b"unrelated" not in path.read_bytes(), path
    server.run("restore", tmp_path / "one")
    assert server.run("databases", "--format=csv").rows()[1:] == [[db]]
    assert len(server.query("m", "--db", db)[1:]) == DEVICES

    deployment.run("backup", tmp_path / "one")
    assert (
        "would replace" in deployment.run("backup", tmp_path / "one", "--db", db, status=1).stderr
    )
    deployment.run("restore", tmp_path / "one", "--check", "--db", db + "private")
    deployment.run("backup", tmp_path / "none", "--db", "typo", status=1)
    deployment.run("backup", tmp_path / "none", "--db", "", status=2)


def test_resuming_keeps_what_has_changed_since(deployment, db, cut_short):
    assert "--resume finishes that" in deployment.run("restore", cut_short, status=1).stderr
    [[moment, device, _], *_] = deployment.query("m", "--db", db)
    deployment.write(f"m,{device} v=7i {moment}", db)
    deployment.run("table", "alter", "m", "--db", db, "--retention", "1y")
    deployment.crash()
    assert f"{DEVICES} points" in deployment.run("restore", cut_short, "--resume").stderr
    assert sorted(values(deployment, db)) == [1] * (DEVICES - 1) + [7]
    assert retention(deployment, db) == "365d"
    deployment.run("restore", cut_short, "--resume", status=1)


def test_resuming_is_refused_from_another_backup_and_after_a_delete(
    deployment, db, cut_short, tmp_path
):
    deployment.run("backup", tmp_path / "later", "--db", db)
    deployment.run("restore", tmp_path / "later", "--resume", status=1)
    deployment.run("delete", "m", "--db", db, "--yes")
    assert "deleted from" in deployment.run("restore", cut_short, "--resume", status=1).stderr
    assert values(deployment, db) == []


def test_resuming_is_refused_for_a_table_that_was_made_anew(deployment, db, cut_short):
    deployment.run("table", "drop", "m", "--db", db)
    deployment.write("m,d=1 v=5i", db)
    deployment.run("restore", cut_short, "--resume", status=1)
    assert values(deployment, db) == [5]


def test_a_server_that_keeps_no_record_gets_only_new_tables(deployment, db, tmp_path):
    fill(deployment, db)
    deployment.run("backup", tmp_path, "--db", db)
    fill(deployment, db, value=2)
    with Gate(deployment.address, BeginRestore=0, FinishRestore=0) as gate:
        restore = ["restore", tmp_path, "--server", gate.address]
        assert "never overwrites" in deployment.run(*restore, status=1).stderr
        assert "none can be resumed" in deployment.run(*restore, "--resume", status=1).stderr
        assert values(deployment, db) == [2] * DEVICES
        deployment.run("database", "drop", db)
        deployment.run(*restore)
    assert values(deployment, db) == [1] * DEVICES


def test_points_that_have_expired_since_the_backup_are_counted(deployment, db, tmp_path):
    now = time.time_ns()
    deployment.write(f"m v=1i,w=1i {now - 2 * DAY}\nm v=2i {now}", db)
    deployment.run("backup", tmp_path, "--db", db)
    deployment.run("database", "drop", db)
    # A shorter retention in the manifest stands in for the passing of time.
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest["tables"][0]["retention_ns"] = DAY
    del manifest["crc32"]
    checksum = zlib.crc32(json.dumps(manifest, separators=(",", ":"), sort_keys=True).encode())
    (tmp_path / "manifest.json").write_text(json.dumps({**manifest, "crc32": checksum}))
    said = deployment.run("restore", tmp_path).stderr
    assert ": 1 points." in said
    assert "did not store 2 points past the retention" in said
    assert values(deployment, db) == [2]
