"""`varve backup` and `varve restore`."""

import json
import shutil
import threading

import pytest
from deployment import Deployment

ODD = 'odd\\ /name,k=a\\,b s="q\\"",f=-0.0,i=9007199254740993i,b=t -5\n'


def contents(deployment):
    """All that a user can see of it."""
    seen = {}
    for (db,) in deployment.run("databases", "--format", "csv").rows()[1:]:
        for table, *settings in deployment.run("table", "list", "--db", db, "--format=csv").rows()[
            1:
        ]:
            commands = [["table", "show"], ["devices"], ["query"]]
            outputs = [
                deployment.run(*c, table, "--db", db, "--format=csv").stdout for c in commands
            ]
            seen[db, table] = settings, outputs
    return seen


def objects(backup):
    return {path.name: path.stat().st_mtime_ns for path in (backup / "objects").iterdir()}


@pytest.fixture(scope="module")
def backup(deployment, tmp_path_factory):
    """Of sealed, deleted, overwritten and unflushed points."""
    deployment.run("table", "create", "empty", "--field", "n=int32", "--retention", "30d")
    deployment.write("".join(f"m,d={d} v={t}.5 {t}\n" for d in range(30) for t in range(100)))
    deployment.write(ODD, db="other")
    deployment.run("flush", "--seal")
    deployment.run("delete", "m", "--where", "d=3")
    deployment.write("m,d=1 v=7,w=8i 5")
    directory = tmp_path_factory.mktemp("backup")
    deployment.run("backup", directory)
    return directory


def test_it_restores_into_another_number_of_nodes_and_shards(
    deployment, backup, new_cluster, start_server
):
    if len(deployment.data_dirs) == 1:
        target = new_cluster(nodes=4)
        target.start()
    else:
        target = start_server("--shards", "3")
    restored = Deployment(target)
    assert "2905 points" in restored.run("restore", backup).stderr
    assert contents(restored) == contents(deployment)
    assert "not empty" in restored.run("restore", backup, status=1).stderr
    assert "holds a backup of cluster" in restored.run("backup", backup, status=1).stderr


def test_a_damaged_or_partial_one_is_refused_before_anything_changes(backup, server, tmp_path):
    def flip(path):
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 1
        path.write_bytes(data)

    def cut(path):
        path.write_bytes(path.read_bytes()[:-9])

    last = json.loads((backup / "manifest.json").read_text())["shards"][-1]
    for name in ["manifest.json", *(f"objects/{each['name']}" for each in last)]:
        for harm in (flip, cut, lambda path: path.unlink()):
            copy = shutil.copytree(backup, tmp_path / "copy", dirs_exist_ok=True)
            harm(copy / name)
            assert name in server.run("restore", copy, status=1).stderr
    assert server.run("databases", "--format", "csv").rows() == [["database"]]

    manifest = copy / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"varve_backup": 1', '"varve_backup": 3'))
    assert "version 3" in server.run("restore", copy, "--check", status=1).stderr


def test_a_later_one_copies_only_what_is_new_or_damaged(deployment, backup, server, tmp_path):
    backup = shutil.copytree(backup, tmp_path / "copy")
    deployment.run("flush", "--seal")
    deployment.run("backup", backup)
    damaged = next((backup / "objects").glob("*.tsfile"))
    damaged.write_bytes(b"")
    before = objects(backup)
    deployment.write("m,d=1 v=9 500")
    deployment.run("backup", backup)
    after = objects(backup)
    new = [name for name in after if before.get(name) != after[name]]
    kinds = sorted(name.rpartition(".")[2] for name in new)
    assert kinds == [*["head"] * 8, "idx", "tbd", "tsfile"]
    assert len(after) == len(before) + 1
    server.run("restore", backup)
    assert contents(Deployment(server)) == contents(deployment)


def test_one_taken_under_load_has_each_shard_as_it_was_at_a_moment(deployment, server, tmp_path):
    stop = threading.Event()
    written = []

    def write():
        while not stop.is_set():
            time = len(written)
            deployment.write(
                "".join(f"{t},d={d} v=1 {time}\n" for t in "xy" for d in range(9)), "hot"
            )
            written.append(time)

    writer = threading.Thread(target=write)
    writer.start()
    try:
        deployment.wait_until(lambda: len(written) >= 5, "some writes are acknowledged")
        deployment.run("backup", tmp_path / "hot")
    finally:
        stop.set()
        writer.join()
    server.run("restore", tmp_path / "hot")
    x, y = (Deployment(server).query(table, "--db", "hot") for table in "xy")
    assert x == y
    for device in range(9):
        times = [int(row[0]) for row in x if row[1] == f"d={device}"]
        assert times == list(range(max(len(times), 5)))


def test_a_directory_with_other_files_is_left_alone(deployment, tmp_path):
    for name in ("notes.txt", "manifest.json"):
        (tmp_path / name).write_text("{}")
        deployment.run("backup", tmp_path, status=1)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["manifest.json", "notes.txt"]


def test_it_fails_rather_than_list_the_tables_without_etcd(new_cluster, tmp_path):
    cluster = new_cluster()
    cluster.start()
    cluster.coordinator.write("m v=1")
    cluster.etcd.members[0].kill()
    cluster.coordinator.run("backup", tmp_path / "backup", "--retry-for", "1s", status=1)
    assert not (tmp_path / "backup/manifest.json").exists()
