"""What InfluxDB's writers expect besides /write: probes, version 3's route, and backslashes."""

import json
import os
import random
import re

from support import web


def test_health_and_ping_answer_as_influxdb_does(server):
    health = server.get("/health")
    assert (health.status, json.loads(health.body)) == (
        200,
        {
            "checks": [],
            "message": "ready for queries and writes",
            "name": "influxdb",
            "status": "pass",
            "version": "1.8.0",
        },
    )
    ping = server.get("/ping?verbose=true")
    assert (ping.status, json.loads(ping.body)) == (200, {"version": "1.8.0"})
    assert server.get("/ping?verbose=false").status == 204
    for reply in health, ping, server.post("/write", "m v=1"), server.post("/write", "m"):
        assert reply.headers["x-influxdb-version"] == "1.8.0"


def test_version_3_guesses_each_lines_precision_unless_told(server):
    lines = "\n".join(f"m v=1 {(1700000000 + i) * 1000**i}" for i in range(4))
    assert server.post("/api/v3/write_lp?db=root", lines).status == 204
    reply = server.post("/api/v3/write_lp?db=root&precision=millisecond&no_sync=true", "m v=1 7000")
    assert (reply.status, reply.headers["varve-ignored"]) == (204, "no_sync")
    times = [int(row[0]) for row in server.query("m", "--epoch=s")[1:]]
    assert times == [7, *range(1700000000, 1700000004)]
    for query, cause in ("", "db"), ("db=a&precision=x", "auto"), ("db=a&accept_partial=x", "true"):
        reply = server.post(f"/api/v3/write_lp?{query}", "m v=1")
        assert reply.status == 400 and cause in json.loads(reply.body)["error"]


def test_version_3_stores_good_lines_only_if_it_may(server):
    lines = "m v=1 1\n\nm v=oops 2\r\nm v=3 3\nm"
    reply = server.post("/api/v3/write_lp?db=root&accept_partial=false", lines)
    error = json.loads(reply.body)
    assert (reply.status, error["error"]) == (400, "line protocol parsing error")
    assert (error["data"]["line_number"], error["data"]["original_line"]) == (3, "m v=oops 2")
    assert server.run("databases", "--format=csv").rows()[1:] == []

    reply = server.post("/api/v3/write_lp?db=root", lines)
    error = json.loads(reply.body)
    assert (reply.status, error["error"]) == (400, "partial write of line protocol occurred")
    assert [(bad["line_number"], bad["original_line"]) for bad in error["data"]] == [
        (3, "m v=oops 2"),
        (5, "m"),
    ]
    assert [row[2] for row in server.query("m")[1:]] == ["1", "3"]


def tags_of(device: str) -> dict[str, str]:
    parts = [re.sub(r"\\(.)", r"\1", part) for part in re.findall(r"(?:\\.|[^\\,=])+", device)]
    return dict(zip(parts[::2], parts[1::2], strict=True))


def test_names_with_backslashes_are_stored_as_influxdb_stores_them(server, influxdb):
    seed = int(os.environ.get("VARVE_SEED", random.randrange(2**32)))
    print("seed", seed)
    choose = random.Random(seed)

    def name() -> str:
        pieces = ["a", "b", "\\", "\\\\", "\\,", "\\ ", "\\=", "é"]
        return "x" + "".join(choose.choices(pieces, k=choose.randrange(5)))

    lines = [rf"m,h={value} v" for value in (r"CN\=Doe\\,\ John", r"\\srv\share", r"\srv\share")]
    lines += [f"m,{name()}={name()},z={name()} v" for _ in range(150)]
    lines += [f"m,z=1 {name()}" for _ in range(50)]
    lines += [r"a\\b\ c\,d\=e\"f,z=1 v"]
    influxdb.query("CREATE DATABASE root")
    taken = []
    for time, start in enumerate(lines):
        line = f"{start}=1 {time}"
        if web.request(influxdb.http_address, "/write?db=root", line).status == 204:
            taken.append(line)
    reply = server.post("/write", "\n".join(taken))
    assert reply.status == 204, reply.text

    expected, found = {}, {}
    for series in influxdb.query("SELECT * FROM /./ GROUP BY *", db="root", epoch="ns"):
        tags = {key: value for key, value in series["tags"].items() if value}
        for time, *values in series["values"]:
            fields = [
                key for key, value in zip(series["columns"][1:], values, strict=True) if value
            ]
            expected[lines[time]] = (series["name"], tags, fields)
    for table in {table for table, _, _ in expected.values()}:
        header, *rows = server.query(table, "--epoch=ns")
        for time, device, *values in rows:
            fields = [key for key, value in zip(header[2:], values, strict=True) if value]
            found[lines[int(time)]] = (table, tags_of(device), fields)
    assert all(line in expected for line in [*lines[:3], lines[-1]])
    assert {line: found.get(line) for line in expected} == expected


def test_a_name_that_ends_with_a_doubled_backslash_is_still_taken(server):
    lines = [r"m,dir=C:\\ f\\=1 1", r"m,dir=C:\\,z=1 f\\=1 2", r"m,dir=C:\\ b f\\=1 3"]
    assert server.post("/write", "\n".join(lines)).status == 204
    header, *rows = server.query("m", "--epoch=ns")
    assert header[2] == "f\\"
    assert [tags_of(row[1])["dir"] for row in sorted(rows)] == ["C:\\", "C:\\", "C:\\ b"]


def test_an_export_keeps_its_backslashes_by_either_way_in(server, tmp_path):
    table = "t\\\\ u\\"
    lines = [r"t\\\\\ u\\ a\\\\b=1 1", r't\\\\\ u\\,h=\\\\srv\\\,\\ s\\="x y=z" 2']
    (tmp_path / "old.lp").write_text("# varve-export 1\n" + "\n".join(lines) + "\n")
    server.run("import", tmp_path / "old.lp")
    rows = server.query(table)
    assert sorted(rows[0][2:]) == [r"a\\b", "s\\"]
    assert tags_of(rows[2][1]) == {"h": "\\\\srv\\,\\"}

    server.run("export", table, "-o", tmp_path / "new.lp")
    server.run("import", tmp_path / "new.lp", "--db=imported")
    assert server.post("/write?db=posted", (tmp_path / "new.lp").read_text()).status == 204
    assert server.query(table, "--db=imported") == server.query(table, "--db=posted") == rows
