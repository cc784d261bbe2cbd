"""Sealing into TsFile version 4, on `varve serve` and on a cluster."""

import grpc
import pytest
from deployment import Deployment

from support import api, tables
from support.points import stored


def versions(deployment, table):
    heads = {path.read_bytes()[:7] for path in deployment.files(f"root/{table}.*.tsfile")}
    return {{b"TsFile\x04": "4", b"TsFile0": "000001"}[head] for head in heads}


def test_each_table_is_sealed_into_its_own_version_also_after_a_crash(deployment):
    deployment.run("table", "create", "small", "--tsfile-version", "4")
    deployment.write("".join(f"{t},d={d} v={d}.5 {d}\n" for t in ("small", "old") for d in range(9)))
    deployment.crash()
    deployment.run("flush", "--seal")
    assert versions(deployment, "small") == {"4"}
    assert versions(deployment, "old") == {"000001"}
    assert deployment.query("small") == deployment.query("old")
    assert "TsFile version: 4" in deployment.run("table", "show", "small").stdout
    assert "TsFile version" not in deployment.run("table", "show", "old").stdout


def test_files_of_both_versions_are_read_side_by_side(deployment):
    deployment.write("".join(f"both,d={d} v={d}i 1\n" for d in range(40)))
    deployment.run("flush", "--seal")
    deployment.write("both,d=7 v=70i 2")
    deployment.run("flush")
    deployment.run("table", "alter", "both", "--tsfile-version", "4")
    deployment.run("flush", "--seal")
    assert versions(deployment, "both") == {"000001", "4"}
    assert deployment.query("both", "--agg", "count,sum") == [["41", str(sum(range(40)) + 70)]]

    deployment.run("table", "alter", "both", "--tsfile-version", "000001")
    deployment.write("both,d=7 v=700i 2")
    deployment.run("flush", "--seal")
    assert versions(deployment, "both") == {"000001"}
    assert [row[2] for row in deployment.query("both", "--device", "d=7")] == ["7", "700"]


def test_other_versions_are_refused(deployment):
    said = deployment.run("table", "create", "odd", "--tsfile-version", "3", status=2).stderr
    assert '"3" is neither 000001 nor 4' in said
    with pytest.raises(grpc.RpcError, match=r"must be 1 \(for 000001\) or 4"):
        api.call(deployment.address, "CreateTable", table={"name": "odd", "tsfile_version": 3})


def test_the_flag_of_a_server_is_the_default_of_new_tables_and_a_backup_keeps_it(
    start_server, tmp_path
):
    server = start_server("--tsfile-version", "4")
    tables.fill(server, "t")
    server.run("table", "create", "old", "--tsfile-version", "000001")
    server.post("/write", "old v=1")
    written = stored(server, "t")
    server.run("flush", "--seal")
    assert stored(server, "t") == written
    server.run("backup", tmp_path / "backup")
    server.stop()
    server.run("verify", server.data_dir)
    assert " times in " in server.run("inspect", next(server.data_dir.glob("root/t.*.idx"))).stdout

    restored = start_server()
    restored.run("restore", tmp_path / "backup")
    restored.run("flush", "--seal")
    assert stored(restored, "t") == written
    for each in map(Deployment, (server, restored)):
        assert (versions(each, "t"), versions(each, "old")) == ({"4"}, {"000001"})


def test_a_changed_byte_in_a_chunk_fails_the_query_and_names_the_file(start_server):
    server = start_server("--tsfile-version", "4", "--shards", "1")
    server.post("/write", "\n".join(f"t,d=1 v={i * i % 97}i {i}" for i in range(1000)))
    server.run("flush", "--seal")
    (path,) = server.data_dir.glob("root/t.*.tsfile")
    with path.open("r+b") as file:
        file.seek(120)
        byte = file.read(1)[0]
        file.seek(120)
        file.write(bytes([byte ^ 1]))
    said = server.run("query", "t", status=1).stderr
    assert path.name in said
    assert "does not match its checksum" in said


def test_a_long_series_pays_nothing_for_the_fields_of_other_devices(start_server):
    server = start_server("--tsfile-version", "4", "--shards", "1")
    server.post("/write", "t,d=wide " + ",".join(f"f{i}=1" for i in range(300)))
    lines = (f"t,d=long v=1{',early=1' * (i == 0)} {i}" for i in range(17_000))
    server.post("/write", "\n".join(lines))
    server.run("flush", "--seal")
    (path,) = server.data_dir.glob("root/t.*.tsfile")
    # Its chunk, its metadata and the table's schema.
    assert path.read_bytes().count(b"f299") == 3
    server.run("verify", path)
