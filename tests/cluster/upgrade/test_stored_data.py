"""What the last release stored opens whole."""

from collections.abc import Callable, Iterator
from pathlib import Path

import fleet
import pytest
from deployment import Deployment

from support.command import run
from support.daemon import kill
from support.server import Server


@pytest.fixture
def serve(tmp_path: Path) -> Iterator[Callable[..., Deployment]]:
    """Starts `varve serve` from an executable, on the directory of that name."""
    servers = []

    def start(executable: Path, name: str = "data") -> Deployment:
        servers.append(Server(executable, tmp_path / name, "--shards", "4"))
        servers[-1].start()
        return Deployment(servers[-1])

    yield start
    for server in servers:
        server.kill()


@pytest.fixture
def old(serve, released) -> Deployment:
    filled = serve(released)
    fleet.fill(filled)
    return filled


def test_a_directory_that_was_killed_with_an_unflushed_log(old, serve, varve, released):
    # The release flushes after a retention cut-off, which may come at any moment.
    for number in range(4, 10):
        before = fleet.contents(old)
        if "varve_memtable_bytes 0\n" not in old.target.get("/metrics").text:
            break
        fleet.write_round(old, number)
    else:
        pytest.fail("every round of writes was flushed at once")
    assert old.files("root/*.tsfile") and old.files("root/*.tbd") and old.files("root/*.hnsw")
    old.target.kill()

    new = serve(varve)
    assert fleet.contents(new) == before
    assert '"awaiting_upgrade":[]' in new.run("status", "--format=json").stdout
    new.run("flush", "--seal")
    new.run("scrub")
    assert fleet.contents(new) == before
    fleet.write_round(new, 3)
    after = fleet.contents(new)
    new.crash()
    assert fleet.contents(new) == after != before

    new.target.stop()
    listen = ["--listen=127.0.0.1:0", "--http-listen=127.0.0.1:0"]
    refusal = run(released, "serve", "--data-dir", new.target.data_dir, *listen, status=1).stderr
    assert "version 2" in refusal
    assert fleet.contents(serve(varve)) == after


def test_a_cluster_that_was_killed_with_its_etcd(new_cluster, varve, released):
    cluster = new_cluster(executable=released)
    cluster_id = cluster.start()["cluster_id"]
    fleet.fill(Deployment(cluster))
    before = fleet.contents(Deployment(cluster))
    kill(*cluster.processes)

    for each in cluster, *cluster.servers:
        each.executable = varve
    assert cluster.start()["cluster_id"] == cluster_id
    new = Deployment(cluster)
    assert fleet.contents(new) == before
    cluster.wait_until(
        lambda: new.run("upgrade", "finish", status=None).status == 0,
        "the killed coordinator's lease has ended, and the upgrade can be finished",
    )
    fleet.write_round(new, 3)
    after = fleet.contents(new)
    kill(*cluster.processes)
    cluster.start()
    assert fleet.contents(new) == after != before


def test_a_backup(old, serve, varve, tmp_path):
    backup = tmp_path / "backup"
    old.run("backup", backup)
    restored = serve(varve, "restored")
    restored.run("restore", backup)
    assert fleet.contents(restored) == fleet.contents(old)

    # The upgraded server brings the same backup up to date.
    old.target.stop()
    new = serve(varve)
    fleet.write_round(new, 3)
    new.run("backup", backup)
    again = serve(varve, "again")
    again.run("restore", backup)
    assert fleet.contents(again) == fleet.contents(new)


@pytest.mark.parametrize("kind", ["csv", "lp", "tsfile", "tsfile-4", "nanots"])
def test_an_export(kind, old, serve, varve, released, tmp_path):
    """It imports as it did then. Not every format keeps tags and types."""
    if kind == "nanots":
        # NanoTS holds only whole milliseconds.
        old.run("table", "drop", "pumps")
        fleet.write_round(old, 0, step=10**6)
    file = tmp_path / f"pumps.{kind}"
    old.run("export", "pumps", "--fields=real,whole", "--format", kind, "-o", file)
    imported = []
    for executable in released, varve:
        target = serve(executable, f"into-{len(imported)}")
        target.run("import", file, *([] if kind == "lp" else ["--table=pumps"]))
        imported.append([target.query("pumps"), target.run("devices", "pumps").stdout])
    assert imported[1] == imported[0]
    assert len(imported[1][0]) == len(old.query("pumps"))


def test_a_feed_cursor(old, serve, varve, tmp_path):
    cursor = ["--cursor-file", tmp_path / "cursor"]
    assert old.tail("pumps", *cursor)
    old.write("pumps,site=s9 real=1 1")
    old.target.kill()
    new = serve(varve)
    new.write("pumps,site=s9 real=2 2")
    assert [change["fields"] for change in new.tail("pumps", *cursor)] == [{"real": 1}, {"real": 2}]
    assert new.tail("pumps", *cursor) == []
