"""varve import."""

import os
import pty
import subprocess
from collections.abc import Callable
from pathlib import Path

import pytest

from support.command import Result
from support.points import types
from support.server import Server

DAY = "2024-01-02T00:00:00Z"


def load(server: Server, text: str | bytes, *flags: str, status: int = 0) -> Result:
    """Pipes CSV into device d of table t."""
    return server.run("import", "-", "--table=t", "--device=d", *flags, stdin=text, status=status)


def values(server: Server) -> list[list[str]]:
    """The rows of table t, without time and device."""
    return [row[2:] for row in server.query("t")[1:]]


def test_files_name_their_devices_and_a_bad_file_stops_no_other(
    server: Server, tmp_path: Path
) -> None:
    (tmp_path / "a.1.csv").write_text(f"v,Timestamp\n1,{DAY}\n")
    (tmp_path / "b.txt").write_text(f"when\tv\n{DAY}\t2\n")
    (tmp_path / "c.csv").write_bytes(b"PK\3\4 and so on")
    paths = [tmp_path / name for name in ("missing.csv", "a.1.csv", "c.csv", "b.txt")]
    result = server.run("import", *paths, "--table", "t", status=1)
    assert "missing.csv: No such file" in result.stderr
    assert "c.csv is a ZIP archive" in result.stderr
    assert "Imported 2 points in 2 rows from 2 files" in result.stderr
    assert result.stdout == ""
    assert server.query("t")[1:] == [[DAY, "a.1", "1"], [DAY, "b", "2"]]


def test_flags_choose_columns_zone_and_tags(server: Server) -> None:
    rows = "time,pump,at\n5,p1,2024-01-02 01:00\n6,,2024-01-02 01:00\n"
    flags = ["--device-column=pump", "--time-column=at", "--tz=Europe/Berlin", "--tag=site=x"]
    result = server.run("import", "-", "--table=t", *flags, stdin=rows, status=1)
    assert "<stdin>:3: column pump names no device" in result.stderr
    assert server.query("t", "--where", "site=x")[1:] == [[DAY, "p1", "5"]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_give_the_same_text(server: Server, tmp_path: Path, encoding: str) -> None:
    text = f"time;note\r\n{DAY};café\r\n".encode(encoding)
    flags = ["--encoding", encoding] if encoding == "cp1252" else []
    (tmp_path / "file.csv").write_bytes(text)
    server.run("import", tmp_path / "file.csv", "--table=t", *flags)
    load(server, text, *flags)
    assert values(server) == [["café"], ["café"]]


def test_empty_cells_are_no_points_and_no_error(server: Server) -> None:
    result = load(server, 'time,a,b,s,never\n1,1,,x,\n2,,,,\n3,"",2,"",\n', "--time-unit=s")
    assert "4 points in 2 rows" in result.stderr
    assert server.run("query", "t", "--format=csv", "--epoch=s").stdout == (
        'time,device,a,b,s\n1,d,1,,x\n3,d,,2,""\n'
    )


def test_types_come_from_the_cells_the_flags_or_the_server(server: Server) -> None:
    rows = f"time,n,big,on,s,f,i\n{DAY},1,9007199254740993,TRUE,x,0.1,7\n"
    load(server, rows, "--type", "f=float", "--type", "i=int32")
    assert list(types(server, "t").values()) == [
        "DOUBLE",
        "INT64",
        "BOOLEAN",
        "TEXT",
        "FLOAT",
        "INT32",
    ]
    load(server, f"time,s,f,i,on\n{DAY},007,0.3,8.0,0\n")
    assert values(server) == [["1", "9007199254740993", "false", "007", "0.3", "8"]]
    assert "already INT32" in load(server, f"time,i\n{DAY},8.5\n", status=1).stderr
    assert "already DOUBLE" in load(server, rows, "--type", "n=text", status=1).stderr
    assert "no value column" in load(server, rows, "--type", "typo=text", status=1).stderr


def test_a_late_large_number_makes_int64_in_a_file_and_an_error_in_a_pipe(
    server: Server, tmp_path: Path
) -> None:
    padding = " " * 100
    rows = "time,n,late\n" + "".join(f"{i},{i},{padding}\n" for i in range(100_000))
    rows += "-1,9007199254740993,\n-2,,text\n"
    (tmp_path / "d.csv").write_text(rows)
    server.run("import", tmp_path / "d.csv", "--table=file", "--time-unit=s")
    assert types(server, "file") == {"n": "INT64", "late": "TEXT"}

    piped = load(server, rows, "--time-unit=s", status=1).stderr
    assert '<stdin>:100002: "9007199254740993" in column n does not fit DOUBLE exactly' in piped
    assert server.query("t", "--agg=count") == [["count(n)", "count(late)"], ["100000", "1"]]


def test_bad_rows_are_named_and_the_good_ones_stored(server: Server) -> None:
    rows = 'time;Pressure\n1;1\n2;12,5x\n3;3;3\n4\nsoon;5\n6;"6\n7;true\n8;8\n'
    lines = load(server, rows, "--time-unit=s", status=1).stderr.splitlines()
    assert lines[0] == (
        'varve: <stdin>:3: "12,5x" in column Pressure is not a number; '
        "use --type Pressure=text to keep it"
    )
    assert [line.split(":")[2] for line in lines[:6]] == ["3", "4", "5", "6", "7", "8"]
    assert lines[-1] == "varve: skipped 6 bad rows"
    assert values(server) == [["1"], ["8"]]


@pytest.mark.parametrize(
    ("row", "flags"),
    [
        ("19724;1.5", ["--time-unit", "s"]),
        ("02/01/2024;1.5", ["--time-format", "%d/%m/%Y"]),
        (f"{DAY};1,500", ["--decimal-comma"]),
    ],
)
def test_ambiguous_input_is_refused_until_a_flag_settles_it(
    server: Server, row: str, flags: list[str]
) -> None:
    refusal = load(server, f"time;v\n{row}\n", status=1).stderr
    assert "<stdin>:2: " in refusal
    assert flags[0] in refusal
    assert server.run("table", "list", "--format=json").stdout == "[]\n"
    load(server, f"time;v\n{row}\n", *flags)
    time = "1970-01-01T05:28:44Z" if flags[0] == "--time-unit" else DAY
    assert server.query("t")[1:] == [[time, "d", "1.5"]]


def test_an_evident_unit_is_announced_and_then_enforced(server: Server) -> None:
    result = load(server, "time,v\n1704153600000,1\n1704153600,2\n", status=1)
    assert "assuming --time-unit ms" in result.stderr
    assert "<stdin>:3: " in result.stderr
    assert server.query("t")[1:] == [[DAY, "d", "1"]]


def test_null_marks_missing_values(server: Server) -> None:
    load(server, f"time,a,b,c\n{DAY},none yet,-999,1\n", "--null=none yet", "--null=-999")
    assert types(server, "t") == {"c": "DOUBLE"}


def test_a_file_that_quotes_everything_still_has_numbers(server: Server) -> None:
    load(server, f'"time","v","none"\n"{DAY}","1.5",""\n')
    assert types(server, "t") == {"v": "DOUBLE"}


def test_what_query_prints_imports_back_identically(server: Server) -> None:
    printed = (
        "time,device,v,n,on,s,digits\n"
        '1677-09-21T00:12:43.145224193Z,"",NaN,-9223372036854775808,true,"{""a"": [1, 2]}","007"\n'
        '1970-01-01T00:00:00.5Z,"a,b",-0,9007199254740993,,"two\r\nlines","true"\n'
        '2024-01-02T00:00:00Z,"a,b",3e-314,,false,"",\n'
        '2024-01-03T00:00:00Z,"a,b",123456789012345683968,1,,,"1e3"\n'
        '2262-04-11T23:47:16.854775807Z,z,-Infinity,,," padded ","n/a"\n'
    )
    server.run("import", "-", "--table=t", stdin=printed)
    assert server.run("query", "t", "--format=csv").stdout == printed
    assert list(types(server, "t").values()) == ["DOUBLE", "INT64", "BOOLEAN", "TEXT", "TEXT"]


def test_line_protocol_keeps_line_numbers_and_types_across_pieces(server: Server) -> None:
    lines = [f'm,host=h{i % 7} v={i},s="a\nb" {i}\n' for i in range(150_000)]
    result = server.run("import", "-", stdin="".join(lines) + 'm v="text" 1\nn v=1i 1', status=1)
    assert "<stdin>:300001: " in result.stderr
    assert server.query("m", "--agg=count")[1] == ["150000", "150000"]
    assert types(server, "n") == {"v": "INT64"}


def test_line_protocol_takes_unit_and_types_from_flags(server: Server) -> None:
    line = "t v=2i 1704153600\n"
    server.run("import", "-", "--time-unit=s", "--type=v=double", "--format=lp", stdin=line)
    assert server.query("t")[1:] == [[DAY, "", "2"]]
    assert types(server, "t") == {"v": "DOUBLE"}
    warnings = server.run("import", "-", "--table=other", stdin=line).stderr
    assert "--time-unit s" in warnings
    assert "--table" in warnings


def test_line_protocol_with_lone_carriage_returns_is_not_taken_for_a_comment(
    server: Server,
) -> None:
    for lines in ("# note\rm v=1 1\r", 'm s="a" 1\rm s="b" 2\r'):
        assert "CR alone" in server.run("import", "-", stdin=lines, status=1).stderr


def test_a_write_that_the_server_refuses_stops_the_import(
    start_server: Callable[..., Server],
) -> None:
    server = start_server("--max-text-bytes", "4")
    result = load(server, f"time,s\n{DAY},too long\n", status=1)
    assert "stopped with 0 rows stored" in result.stderr
    assert "--max-text-bytes" in result.stderr


def test_the_progress_bar_shows_only_on_a_terminal(server: Server, tmp_path: Path) -> None:
    (tmp_path / "d.csv").write_text(f"time,v\n{DAY},1\n")
    arguments = ["import", str(tmp_path / "d.csv"), "--table=t", f"--server={server.address}"]
    assert "\r" not in server.run(*arguments).stderr
    screen, terminal = pty.openpty()
    subprocess.run([str(server.executable), *arguments], stderr=terminal, check=True)
    shown = b""
    while b"Imported" not in shown:
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert b"#] 100%" in shown
