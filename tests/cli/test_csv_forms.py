"""CSV as people save it gives the same result as a clean file, or says why it cannot."""

import gzip
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import pytest

from support.command import run
from support.points import stored, types
from support.server import Server

TIMES = [datetime(2024, 4, 3, 0, 5, tzinfo=UTC), datetime(2024, 4, 13, 14, 30, tzinfo=UTC)]
ROWS = [["1234.5", "", "café"], ["-0.125", "7", ""]]
HEADER = ["time", "flow", "n", "note"]
NAMES = (f"t{i}" for i in count())


def text(
    delimiter: str = ",",
    time: str = "%Y-%m-%dT%H:%M:%SZ",
    cell: Callable[[str], str] = str,
    header: list[str] = HEADER,
) -> str:
    rows = [[at.strftime(time), *map(cell, row)] for at, row in zip(TIMES, ROWS, strict=True)]
    return "".join(delimiter.join(row) + "\n" for row in [header, *rows])


FORMS: dict[str, str | bytes] = {
    "semicolons": text(";"),
    "tabs": text("\t"),
    "decimal commas": text(";", cell=lambda cell: cell.replace(".", ",")),
    "quoted decimal commas": text(cell=lambda c: f'"{c.replace(".", ",")}"' if "." in c else c),
    "thousands": text(";").replace("1234.5", "1.234,5").replace("0.125", "0,125"),
    "English thousands": text().replace("1234.5", '"1,234.5"'),
    "BOM": text().encode("utf-8-sig"),
    "UTF-16": text("\t").encode("utf-16"),
    "Windows-1252": text().encode("cp1252"),
    "CR": text().replace("\n", "\r"),
    "CRLF": text().replace("\n", "\r\n"),
    "title": "Pump 7\n\n" + text(";"),
    "padded title": "Pump 7,,,\nExported,2024-05-01,,\n,,,\n" + text(),
    "title with marks": 'Log of the 5" pump, by hand; see notes\n' + text("\t"),
    "title as wide as the header": "a,b,c,d\n" + text(header=["when", *HEADER[1:]]),
    "empty rows": text().replace("\n", "\n,,,\n\n"),
    "padded header": text(header=[" Time ", " flow", "n\t", '" note "']),
    "NA": text(cell=lambda cell: cell or "NA"),
    "null": text(cell=lambda cell: cell or "null"),
    "day first": text(time="%d/%m/%Y %H:%M"),
    "month first": text(time="%-m/%-d/%Y %-I:%M:%S %p"),
    "dots": text(";", time="%d.%m.%Y %H:%M"),
    "year first": text(time="%Y/%m/%d %H:%M:%S"),
    "two columns": text(time="%Y-%m-%d,%H:%M", header=["Date", *HEADER]),
    "epoch": text(time="%Y").replace("2024", "1712102700", 1).replace("2024,", "1713018600,"),
    "gzip": gzip.compress(text()[:30].encode()) + gzip.compress(text()[30:].encode("cp1252")),
}


@pytest.fixture(scope="module")
def shared(varve: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    server = Server(varve, tmp_path_factory.mktemp("data"))
    server.start()
    server.run("import", "-", "--table=clean", "--device=d", stdin=text())
    yield server
    server.kill()


def load(server: Server, rows: str | bytes, *flags: str, status: int = 0) -> tuple[str, str]:
    """Pipes CSV into a new table. Returns the table, and what the import said."""
    table = next(NAMES)
    arguments = ["import", "-", "--table", table, "--device=d", *flags]
    return table, server.run(*arguments, stdin=rows, status=status).stderr


@pytest.mark.parametrize("form", FORMS)
def test_gives_the_same_as_a_clean_file(shared: Server, tmp_path: Path, form: str) -> None:
    rows = FORMS[form]
    path = tmp_path / ("d.csv.gz" if form == "gzip" else "d.csv")
    path.write_bytes(rows.encode() if isinstance(rows, str) else rows)
    shared.run("import", path, "--table", form)
    assert shared.query(form) == shared.query(load(shared, rows)[0]) == shared.query("clean")
    assert types(shared, form) == {"flow": "DOUBLE", "n": "DOUBLE", "note": "TEXT"}


@pytest.mark.parametrize(
    ("rows", "cause", "flags", "result"),
    [
        (
            "03/04/2024;1",
            "day or the month",
            ["--date-order", "mdy"],
            ["2024-03-04T00:00:00Z", "1"],
        ),
        ("03/04/24;1", "four digits", ["--date-order", "dmy"], ["2024-04-03T00:00:00Z", "1"]),
        ("2024-01-01;1,234", "decimal", ["--decimal-comma"], ["2024-01-01T00:00:00Z", "1.234"]),
        ("2024-01-01;1,234", "decimal", ["--decimal-point"], ["2024-01-01T00:00:00Z", "1234"]),
        (
            "2024-10-27 02:30;1",
            "twice",
            ["--repeated-time", "later"],
            ["2024-10-27T01:30:00Z", "1"],
        ),
    ],
)
def test_a_doubt_names_its_cause_and_the_flag_that_settles_it(
    shared: Server, rows: str, cause: str, flags: list[str], result: list[str]
) -> None:
    zone = ["--tz=Europe/Berlin"] if cause == "twice" else []
    table, said = load(shared, f"time;v\n{rows}\n", *zone, status=1)
    assert all(part in said for part in ("<stdin>:2: ", cause, flags[0]))
    shared.run("query", table, status=1)
    table, _ = load(shared, f"time;v\n{rows}\n", *zone, *flags)
    assert shared.query(table)[1:] == [[result[0], "d", result[1]]]


def test_a_file_that_contradicts_itself_is_refused(shared: Server) -> None:
    said = load(shared, "time,v\n13/01/2024,1\n01/14/2024,2\n", status=1)[1]
    assert "<stdin>:3: " in said
    assert "line 2" in said
    said = load(shared, "time;a;b\n2024-01-01;1,5;1.234\n", status=1)[1]
    assert '"1.234" in column b' in said


def test_a_log_through_the_change_of_clocks_keeps_both_hours(shared: Server) -> None:
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    rows = "time,v\n" + "".join(f"2024-10-27 {clock},1\n" for clock in clocks)
    table, _ = load(shared, rows, "--tz=Europe/Berlin", "--repeated-time=in-order")
    times = sorted(time for _, _, time in stored(shared, table, "s"))
    assert times == list(range(times[0], times[0] + 6 * 1800, 1800))


def test_every_guess_is_announced(shared: Server) -> None:
    rows = "Title\ntime;v;s\n03.04.2024;NA;é\n04.04.2024;1;x\n".encode("cp1252")
    said = load(shared, rows)[1]
    for guess in ("skipped 1 line", "--date-order dmy", '1 cell like "NA"', "windows-1252"):
        assert guess in said


def test_na_is_text_where_nothing_shows_it_to_be_missing(shared: Server) -> None:
    table, said = load(shared, "time,region\n2024-01-01,EU\n2024-01-02,NA\n")
    assert [row[2] for row in shared.query(table)[1:]] == ["EU", "NA"]
    assert "kept as text" in said


def test_a_header_in_another_case_finds_the_existing_field(shared: Server) -> None:
    table, _ = load(shared, text())
    shouted = text(header=[name.upper() for name in HEADER])
    said = shared.run("import", "-", "--table", table, "--device=d", stdin=shouted).stderr
    assert 'column "FLOW" goes into field "flow"' in said
    assert shared.query(table) == shared.query("clean")


def test_a_cut_gzip_file_stores_nothing(shared: Server) -> None:
    table, said = load(shared, gzip.compress(text().encode())[:-9], status=1)
    assert "offset" in said
    shared.run("query", table, status=1)


def test_reads_both_of_iotdbs_layouts(shared: Server) -> None:
    by_series = (
        "Time,root.sg.d1.v(INT32),root.sg.d1.`a.b`(TEXT),root.sg.d2.v(INT64)\n"
        '1,5,"x",null\n2,null,null,6\n'
    )
    by_device = 'Time,Device,v(INT64),a.b(TEXT)\n1,root.sg.d1,5,"x"\n2,root.sg.d2,6,\n'
    expected = {
        ("root.sg.d1", "v", 1): "5",
        ("root.sg.d1", "a.b", 1): "x",
        ("root.sg.d2", "v", 2): "6",
    }
    for rows, flags in ((by_series, []), (by_device, ["--time-unit=ms"])):
        table = next(NAMES)
        shared.run("import", "-", "--table", table, *flags, stdin=rows)
        assert stored(shared, table, "ms") == expected
        assert types(shared, table) == {"v": "INT64", "a.b": "TEXT"}


def test_the_last_row_of_a_device_gives_its_tags(shared: Server) -> None:
    rows = "time,site,v\n2024-01-01,x,1\n2024-01-02,y,2\n2024-01-03,x,3\n"
    table, _ = load(shared, rows, "--tag-column=site")
    assert shared.run("devices", table, "--format=csv").rows()[1:] == [["d", "site=x"]]


def test_the_closing_count_accounts_for_every_row(shared: Server) -> None:
    said = load(shared, "time,v\n1,1\n2,2\n1,3\n3,\n4,x\n", "--time-unit=s", status=1)[1]
    assert "Rows: 5 read, 2 stored, 1 overwritten, 1 refused, 1 without a value." in said


def test_a_dry_run_shows_what_was_detected_and_needs_no_server(shared: Server) -> None:
    rows = ("Title\n" + text(";", "%d/%m/%Y", lambda cell: cell.replace(".", ","))).encode("utf-16")
    arguments = ["import", "-", "--table=dry", "--device=d", "--dry-run"]
    result = shared.run(*arguments, stdin=rows)
    for finding in (
        "UTF-16LE",
        "semicolon",
        "line 2",
        "day first",
        '"flow" DOUBLE, with a decimal comma',
    ):
        assert finding in result.stdout
    assert "2 read, 2 to store" in result.stderr
    shared.run("query", "dry", status=1)

    shared.stop()
    alone = run(shared.executable, *arguments, "--server", shared.address, stdin=rows)
    shared.start()
    assert alone.stdout == result.stdout
