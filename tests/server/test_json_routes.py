"""The console's files, and the JSON routes under /api/."""

import http.client
import json
import re
from urllib.parse import urlencode

import pytest

from support.server import Server

NASTY = '=1+1,"<b>\\\t\x1b'


def ask(server, route="query", token=None, **parameters):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return server.request("GET", f"/api/{route}?{urlencode(parameters, True)}", None, headers)


def answer(server, route="query", **parameters):
    reply = ask(server, route, **parameters)
    assert reply.status == 200, reply.text
    assert reply.headers["content-type"] == "application/json"
    return json.loads(reply.text)


@pytest.fixture(scope="module")
def plant(shared_server: Server):
    lines = [
        f"pumps,id=p{pump},site={'north' if pump < 2 else 'south'} "
        f"rpm={pump * 100 + hour}i,bar={hour / 4} {1_704_067_200 + 3600 * hour}"
        for pump in range(3)
        for hour in range(48)
    ]
    assert shared_server.post("/write?precision=s", "\n".join(lines)).status == 204
    return shared_server


def test_the_page_and_all_that_it_names_are_embedded_and_locked_down(plant):
    pending, seen = ["/"], set()
    while pending:
        seen.add(path := pending.pop())
        reply = plant.get(path)
        assert reply.status == 200, path
        assert reply.headers["x-content-type-options"] == "nosniff"
        assert "default-src 'none'" in reply.headers["content-security-policy"]
        assert "unsafe" not in reply.headers["content-security-policy"]
        assert set(re.findall(r"https?://[^\s\"]+", reply.text)) <= {"http://www.w3.org/2000/svg"}
        named = re.findall(r'"(?:\./|console/)([\w.]+)"', reply.text)
        pending += {f"/console/{name}" for name in named} - seen
    assert {"/console/main.js", "/console/chart.js", "/console/page.css"} < seen
    assert plant.get("/console/../CMakeLists.txt").status == 404


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"device": ["id=p0,site=north", "id=p2,site=south"], "field": "bar", "epoch": "s"},
        {"where": "site=north", "from": "2024-01-02", "to": "2024-01-02T03:00:00+01:00"},
        {"filter": ["rpm>=140", "bar != 11"], "desc": "true", "limit": 9},
        {"last": "true", "allow_stale": "true"},
        {"agg": "count,sum,min,max,avg,first,last"},
        {"agg": "max", "every": "1d", "tz": "Asia/Tokyo", "group_by": "site"},
        {"agg": "avg", "every": "1mo", "group_by": "device"},
        {"from": "-1h"},
        {"where": ["site!=south", "id=~1$"], "filter": "rpm<102 OR bar>11.5"},
        {"agg": "p95,last_time", "group_by": "site,id", "tz": "Asia/Tokyo", "offset": 1},
        {"select": "max(rpm) AS m", "group_by": "id", "having": "m>50", "order_by": "m DESC"},
        {"agg": "avg", "every": "30m", "fill": "linear", "limit": 4, "offset": 0},
        {
            "select": "avg(rpm) AS r",
            "group_by": "device",
            "outer_select": "max(r)",
            "outer_group_by": "site",
        },
    ],
)
def test_a_query_gives_what_the_command_line_does(plant, parameters):
    flags = [
        f"--{name.replace('_', '-').replace('field', 'fields')}={value}"
        for name, values in parameters.items()
        for value in (values if isinstance(values, list) else [values])
    ]
    csv = ask(plant, table="pumps", format="csv", **parameters)
    assert csv.headers["content-type"] == "text/csv; charset=utf-8"
    assert csv.text == plant.run("query", "pumps", "--format=csv", *flags).stdout

    result = answer(plant, table="pumps", **parameters)
    names = [column["name"] for column in result["columns"]]
    expected = json.loads(plant.run("query", "pumps", "--format=json", *flags).stdout)
    assert [dict(zip(names, row, strict=True)) for row in result["rows"]] == expected
    form = urlencode({"table": "pumps", **parameters}, True)
    assert json.loads(plant.post("/api/query", form).text) == result


def test_a_column_of_times_has_their_type(plant):
    assert answer(plant, table="pumps", select="last_time(rpm) AS seen", epoch="s") == {
        "columns": [{"name": "seen", "type": "TIME"}],
        "rows": [[1_704_067_200 + 47 * 3600]],
    }


def test_a_tag_that_no_device_has_gets_a_warning(plant):
    result = answer(plant, table="pumps", field="rpm", agg="count", group_by="stie")
    assert result["warnings"] == ['no device has the tag "stie"; did you mean "site"?']
    assert result["rows"] == [["", 144]]


def test_values_stay_exact_for_a_reader_whose_numbers_are_doubles(plant, tmp_path):
    (tmp_path / "d.csv").write_text(
        "time,i,x,t\n"
        '1,9007199254740991,NaN,""\n'
        "2,9007199254740993,-Infinity,\n"
        '3,-9223372036854775808,-0.0,"12"\n'
        '9223372036854775807,,5e-324,"é\n"\n'
    )
    flags = ["--table=exact", "--time-unit=ns", "--type=i=int64", "--type=t=text"]
    plant.run("import", tmp_path / "d.csv", *flags)
    text = ask(plant, table="exact", epoch="ns").text
    result = json.loads(text, parse_int=float, parse_constant=pytest.fail)
    assert [c["type"] for c in result["columns"]] == ["TIME", "TEXT", "INT64", "DOUBLE", "TEXT"]
    assert repr(result["rows"]) == repr(
        [
            [1.0, "d", 9007199254740991.0, "NaN", ""],
            [2.0, "d", "9007199254740993", "-Infinity", None],
            [3.0, "d", "-9223372036854775808", -0.0, "12"],
            ["9223372036854775807", "d", None, 5e-324, "é\n"],
        ]
    )


def test_users_text_stays_text_in_json_and_in_a_spreadsheet(plant, tmp_path):
    cell = '"' + NASTY.replace('"', '""') + '"'
    (tmp_path / "n.csv").write_text(f"time,{cell}\n2024-01-01,{cell}\n")
    plant.run("import", tmp_path / "n.csv", "--db", NASTY, "--table", NASTY, "--device", NASTY)
    names = {"db": NASTY, "table": NASTY}
    assert NASTY in answer(plant, "databases")["databases"]
    tables = answer(plant, "tables", db=NASTY)["tables"]
    assert tables == [{"name": NASTY, "fields": [{"name": NASTY, "type": "TEXT"}]}]
    assert answer(plant, "devices", **names)["devices"] == [{"id": NASTY, "tags": {}}]
    assert answer(plant, device=NASTY, field=NASTY, **names)["rows"][0][1:] == [NASTY, NASTY]
    assert ask(plant, format="csv", **names).text.count(cell) == 3
    guarded = ask(plant, format="csv", escape_formulas="true", **names).text
    assert guarded.count("\"'" + cell[1:]) == 3


def test_devices_can_be_searched_and_capped(plant):
    def found(**parameters):
        listed = answer(plant, "devices", table="pumps", **parameters)
        return [device["tags"]["id"] for device in listed["devices"]], listed["more"]

    assert found() == found(limit=3) == (["p0", "p1", "p2"], False)
    assert found(search="NORTH", limit=1) == (["p0"], True)
    assert found(search="north", limit=2) == (["p0", "p1"], False)
    assert found(where="site=south") == (["p2"], False)
    assert found(where="site!=south") == (["p0", "p1"], False)
    assert found(search="east") == ([], False)


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ("", 400, "table is missing"),
        ("table=nope", 404, '"nope"'),
        ("table=pumps&field=nope", 404, 'no field "nope"'),
        ("table=pumps&devices=p0", 400, 'no parameter "devices"'),
        ("table=pumps&DB=other", 400, 'no parameter "DB"'),
        ("table=pumps&db=root&db=other", 400, "db is given more than once"),
        ("table=pumps&from=noon", 400, 'from: "noon" is not a time'),
        ("table=pumps&from=2&to=1", 400, "before it starts"),
        ("table=pumps&every=1h", 400, "need agg"),
        ("table=pumps&agg=medain", 400, 'did you mean "median"'),
        ("table=pumps&agg=max,", 400, "has an empty item"),
        ("table=pumps&agg=max&select=rpm", 400, "cannot go with select"),
        ("table=pumps&select=", 400, "is empty"),
        ("table=pumps&outer_every=1h", 400, "need outer_select"),
        ("table=pumps&agg=max&last", 400, "cannot go with agg"),
        ("table=pumps&agg=max&every=0s", 400, "more than zero"),
        ("table=pumps&limit=-1", 400, 'limit: "-1"'),
        ("table=pumps&limit=99999999999999999999", 400, "whole number"),
        ("table=pumps&desc=maybe", 400, "neither true nor false"),
        ("table=pumps&where=site", 400, "site"),
        ("table=pumps&filter=rpm>", 400, "rpm>"),
        ("table=pumps&tz=../../etc", 400, "parameter tz"),
        ("table=pumps&format=xml", 400, "neither json nor csv"),
        ("table=%FF&format=csv", 400, "not UTF-8"),
    ],
)
def test_a_bad_query_is_refused_by_name(plant, query, status, words):
    reply = plant.get(f"/api/query?{query}")
    assert reply.status == status
    assert words in json.loads(reply.text)["error"]


@pytest.mark.parametrize(
    ("body", "words"),
    [('{"table":"pumps"}', "not JSON"), ("table=" + "x" * 300_000, "longer than 256 KiB")],
    ids=["json", "long"],
)
def test_a_bad_body_is_refused(plant, body, words):
    reply = plant.post("/api/query", body)
    assert reply.status == 400
    assert words in reply.text


@pytest.mark.parametrize("form", ["json", "csv"])
def test_a_long_answer_is_streamed_and_broken_off_by_a_failure(plant, form):
    count = 60_000
    lines = "".join(f"long v=1i {time}\n" for time in range(0, 2 * count, 2))
    lines += f"long v={2**63 - 1}i {2 * count}\nlong v=1i {2 * count + 1}"
    assert plant.post("/write", lines).status == 204
    sums = {"table": "long", "agg": "sum", "every": "2ns", "format": form}
    whole = ask(plant, to=2 * count, **sums)
    assert whole.headers["transfer-encoding"] == "chunked"
    rows = json.loads(whole.text)["rows"] if form == "json" else whole.text.splitlines()[1:]
    assert len(rows) == count

    with pytest.raises(http.client.IncompleteRead):
        ask(plant, **sums)
    early = ask(plant, **sums, **{"from": 2 * count})
    assert early.status == 400
    assert "does not fit in INT64" in json.loads(early.text)["error"]


def test_the_status_counts_what_is_written(plant):
    before = answer(plant, "status")
    assert plant.post("/write", "counted a=1,b=2,c=3 1").status == 204
    after = answer(plant, "status")
    assert after["ingest"]["points"] - before["ingest"]["points"] == 3
    assert after["ingest"]["records"] > before["ingest"]["records"]
    assert after["ingest"]["process"] == before["ingest"]["process"]
    printed = json.loads(plant.run("status", "--format=json").stdout)
    assert after["cluster"].keys() == printed.keys()
    assert after["cluster"]["nodes"][0]["id"] == printed["nodes"][0]["id"]


def test_a_token_reads_only_its_databases(start_server, tmp_path):
    (tmp_path / "tokens").write_text("all admin\nplant read plant\nwriter write\n")
    server = start_server("--tokens-file", str(tmp_path / "tokens"), "--shards", "2")
    for database in "plant", "root":
        assert server.post(f"/write?db={database}&p=all", "m v=1 1").status == 204
    assert answer(server, "databases", token="all")["databases"] == ["plant", "root"]
    assert answer(server, "databases", token="plant")["databases"] == ["plant"]
    assert ask(server, "databases", token="writer").status == 403
    assert ask(server, "status", token="writer").status == 200
    assert ask(server, "status", token="plant").status == 403
    for route, more in ("tables", {}), ("devices", {"table": "m"}), ("query", {"table": "m"}):
        assert ask(server, route, "plant", db="plant", **more).status == 200
        assert ask(server, route, "plant", **more).status == 403
        assert ask(server, route, "writer", db="plant", **more).status == 403
        assert ask(server, route, "plant", db=["plant", "root"], **more).status == 400
    assert server.post("/api/query?db=plant&p=plant", "table=m&db=root").status == 400
