"""`varve similar`, on `varve serve` and on a cluster."""

import random
import struct
import time

import pytest
from deployment import Deployment

SURGE = [0, 1, 5, 9, 4, 2, 7, 1]
VALUES = ",".join(map(str, SURGE))
# By device: when it surged, how far, and from what level.
SURGES = {0: (100, 1, 0), 7: (40, 30, -500), 19: (250, 0.01, 1e6)}


def fill(deployment, table, start=0):
    """20 devices of noise, with a point a second."""
    noise = random.Random(1)
    lines = []
    for device in range(20):
        values = [noise.gauss(0, 1) for _ in range(300)]
        if device in SURGES:
            at, scale, level = SURGES[device]
            values[at : at + 8] = [level + scale * value for value in SURGE]
        series = f"{table},d={device},half={device // 10}"
        lines += [f"{series} v={v} {(start + t) * 10**9}" for t, v in enumerate(values)]
    deployment.write("\n".join(lines))
    deployment.run("table", "alter", table, "--similar", "v=8")


def similar(deployment, table, *flags):
    result = deployment.run("similar", table, "--field=v", "--format=csv", "--epoch=s", *flags)
    header, *rows = result.rows()
    assert header == ["device", "first_time", "last_time", "distance", "correlation"]
    return rows


def surges(deployment, table, *flags):
    rows = similar(deployment, table, *(flags or ["--values", VALUES]))
    return sorted((device, int(first)) for device, first, _, far, _ in rows if float(far) < 1e-3)


ALL = [("d=0,half=0", 100), ("d=19,half=1", 250), ("d=7,half=0", 40)]


def test_a_shape_is_found_at_any_scale_in_memory_in_files_and_after_a_crash(deployment):
    fill(deployment, "all")
    probe = ["--device", "d=0,half=0", "--at", "100"]
    scanned = similar(deployment, "all", *probe)
    assert len(scanned) == 10
    assert surges(deployment, "all", *probe) == ALL[1:]
    assert [float(row[3]) for row in scanned] == sorted(float(row[3]) for row in scanned)
    for _, first, last, distance, correlation in scanned:
        assert int(last) - int(first) == 7
        assert float(correlation) == pytest.approx(1 - float(distance) ** 2 / 16, abs=1e-5)

    deployment.run("flush", "--seal")
    stems = [[path.stem for path in deployment.files(f"root/all.*.{e}")] for e in ("hnsw", "idx")]
    assert stems[0] == stems[1] != []
    deployment.crash()
    assert similar(deployment, "all", *probe, "--exact") == scanned
    assert surges(deployment, "all") == ALL
    assert len(similar(deployment, "all", *probe, "-k", "3")) == 3
    assert '"v", in windows of 8 points' in deployment.run("table", "show", "all").stdout
    for flags, expected in (
        (["--where", "half=1"], ALL[1:2]),
        (["--among", "d=7,half=0"], ALL[2:]),
        (["--from", "40", "--to", "107"], ALL[2:]),
        (["--from", "41", "--to", "108"], ALL[:1]),
    ):
        assert surges(deployment, "all", "--values", VALUES, *flags) == expected


def test_deleted_overwritten_and_expired_points_never_match(deployment):
    start = int(time.time()) - 7200
    fill(deployment, "gone", start)
    deployment.run("flush", "--seal")
    assert len(surges(deployment, "gone")) == 3
    deployment.run("table", "alter", "gone", "--retention", f"{7200 - 50}s")
    assert ("d=7,half=0", start + 40) not in surges(deployment, "gone")
    deployment.run("table", "alter", "gone", "--retention", "none")
    deployment.write(f"gone,d=19,half=1 v=0 {(start + 253) * 10**9}")
    assert surges(deployment, "gone") == [("d=0,half=0", start + 100)]
    second = ["--from", f"{start + 103}", "--to", f"{start + 104}", "--epoch=s"]
    deployment.run("delete", "gone", "--where=d=0", *second)
    assert surges(deployment, "gone") == []


def test_a_search_has_missing_and_damaged_indexes_built_again(server):
    deployment = Deployment(server)
    fill(deployment, "t")
    deployment.write("other v=1 1")
    deployment.run("flush", "--seal")
    assert deployment.files("root/other.*.hnsw") == []
    missing, damaged, *_ = deployment.files("root/t.*.hnsw")
    before = missing.read_bytes(), damaged.read_bytes()
    assert before[0][:16] == b"TurDB HNSW" + bytes(6)
    number, _, dimension, _, _, _, nodes, vectors = struct.unpack_from("<2Q4I2Q", before[0], 16)
    assert (number, dimension) == (int(missing.stem.rpartition(".")[2]), 8)
    assert nodes == vectors > 0
    assert before[0][64:128] == bytes(64)
    assert "in windows of 8 points" in deployment.run("inspect", missing).stdout

    missing.unlink()
    damaged.write_bytes(before[1][:500] + b"?" * 8 + before[1][508:])
    report = deployment.run("verify", server.data_dir, status=1).stderr
    assert f"{damaged}: damaged at offset 129" in report
    assert surges(deployment, "t") == ALL
    deployment.wait_until(
        lambda: missing.exists() and damaged.exists() and damaged.read_bytes() == before[1],
        "both are built again",
    )
    assert missing.read_bytes() == before[0]
    deployment.run("verify", server.data_dir)

    missing.write_bytes(before[0][:128] + b"\2" + before[0][129:])
    assert "version 2" in deployment.run("inspect", missing, status=1).stderr
    deployment.run("table", "alter", "t", "--similar", "v=none")
    deployment.run("flush", "--seal")
    assert deployment.files("root/*.hnsw") == []


def test_a_restored_table_can_still_be_searched(start_server, tmp_path):
    source, target = Deployment(start_server()), Deployment(start_server("--shards=2"))
    fill(source, "t")
    source.run("flush", "--seal")
    source.run("backup", tmp_path / "backup")
    target.run("restore", tmp_path / "backup")
    assert surges(target, "t") == ALL


def test_what_cannot_be_searched_is_refused_with_the_reason(server):
    fields = ["--field=v=int64", "--field=note=text", "--field=w=float"]
    server.run("table", "create", "t", *fields, "--similar=v=4")
    times = [0, 1, 2, 3, 4, 5, 900, 901]
    server.post("/write", "".join(f"t,d=1 v={max(t, 3)}i {t}\n" for t in times))
    search = ["similar", "t", "--field=v", "--epoch=ns"]
    for arguments, status, reason in (
        (["table", "alter", "t", "--similar=note=8"], 1, "only numbers have a shape"),
        (["table", "alter", "t", "--similar=x=8"], 1, 'no field "x"'),
        (["table", "alter", "t", "--similar=v=3"], 1, "from 4 to 1024"),
        (["table", "alter", "t", "--similar=v"], 2, "FIELD=POINTS"),
        (["similar", "t", "--field=w", "--values=1,2"], 1, "--similar FIELD=POINTS"),
        (["similar", "t", "--field=x", "--values=1,2"], 1, 'no field "x"'),
        ([*search, "--values=1,2,3"], 1, "3 values were given"),
        ([*search, "--values=1,2,nan,3"], 1, "has a NaN"),
        ([*search, "--values=1,x"], 2, '"x" is not a number'),
        ([*search, "--device=d=1"], 2, "--device and --at"),
        ([*search, "--device=d=1", "--at=0"], 1, "is flat"),
        ([*search, "--device=d=1", "--at=3"], 1, "has a gap"),
        ([*search, "--device=d=1", "--at=5"], 1, "has 3 points"),
        ([*search, "--values=1,2,3,4", "-k", "257"], 2, "256"),
    ):
        assert reason in server.run(*arguments, status=status).stderr, arguments
    assert len(server.run(*search, "--values=1,1,2,3", "--format=csv").rows()) == 2


def test_the_device_of_lines_without_tags_can_be_the_probe(server):
    server.post("/write", "".join(f"t v={t % 5 * (t % 5)} {t}000000000\n" for t in range(10)))
    server.run("table", "alter", "t", "--similar=v=5")
    assert surges(Deployment(server), "t", "--device", "", "--at", "0") == [("", 5)]


def test_a_stop_does_not_wait_for_an_index_that_a_flush_is_waiting_for(start_server):
    deployment = Deployment(start_server("--shards=1"))
    noise = random.Random(1)
    deployment.write("\n".join(f"t v={noise.random()} {t}" for t in range(200_000)))
    deployment.run("table", "alter", "t", "--similar", "v=1024")
    with deployment.spawn("flush", "--seal", "--retry-for=1ms") as flush:
        deployment.wait_until(lambda: deployment.files("root/*.hnsw.tmp"), "it is being built")
        deployment.target.stop()
        assert flush.wait() == 1
    assert deployment.files("root/*.hnsw*") == []
