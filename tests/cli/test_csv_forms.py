"""CSV as people save it gives the same result as a clean file, or says why it cannot."""

import gzip
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from zoneinfo import ZoneInfo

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
    "date as a title": "Date,2024-01-31,,\n" + text(header=["when", *HEADER[1:]]),
    "clock as a title": "Time,12:30,by,Ann\n" + text(header=["when", *HEADER[1:]]),
    "units": text().replace("\n", "\ns,l/min,,\n", 1),
    "units, time unnamed": text(header=["when", *HEADER[1:]]).replace("\n", "\nUTC,a,b,c\n", 1),
    "units in brackets": text(header=["when", *HEADER[1:]]).replace("\n", "\n,[l],[1],x\n", 1),
    "units that name a time": text(header=["TIMESTAMP", *HEADER[1:]]).replace(
        "\n", "\nTS,l,RN,x\n", 1
    ),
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


@pytest.mark.parametrize(
    "rows",
    [
        "time;a;b;c\n2024-01-01;1,5;1.001;2.5\n",
        "time\ta\tb\tc\n2024-01-01\t1,5\t1.001\t2.5\n",
        "time;b\n2024-01-01 00:00:00,5;1.001\n2024-01-02;999\n",
        "time;b(INT64)\n2024-01-01;1.000\n",
    ],
)
def test_a_point_that_may_be_between_thousands_is_refused(shared: Server, rows: str) -> None:
    table, said = load(shared, rows, status=1)
    assert '<stdin>:2: "1.00' in said
    assert "--decimal-comma" in said
    shared.run("query", table, status=1)


def test_a_point_is_decimal_where_the_file_shows_it(shared: Server) -> None:
    for rows in ("time,b\n2024-01-01,1.001\n", "time;a;b\n2024-01-01;0.5;1.001\n"):
        assert shared.query(load(shared, rows)[0])[1][-1] == "1.001"
    table, _ = load(shared, "time;b\n2024-01-01;1.001\n", "--decimal-comma")
    assert shared.query(table)[1][-1] == "1001"


def test_a_doubtful_point_late_in_a_pipe_is_a_bad_row(shared: Server) -> None:
    rows = "time;b\n" + f"1;1{' ' * 1000}\n" * 9000 + "2;1.001\n3;0.5\n4;1.002\n"
    table, said = load(shared, rows, "--time-unit=s", status=1)
    assert '<stdin>:9002: "1.001"' in said
    assert [row[2] for row in shared.query(table)[1:]] == ["1", "0.5", "1.002"]


@pytest.mark.parametrize(
    "header", ["time,msg", "when;msg", "Run gain=2\ntime,msg", "time,msg q=1", "#time,msg"]
)
def test_cells_that_read_as_line_protocol_are_still_csv(shared: Server, header: str) -> None:
    delimiter = ";" if ";" in header else ","
    rows = "".join(f"{1704067200 + i}{delimiter}level=info code=200\n" for i in range(5))
    table, _ = load(shared, f"{header}\n{rows}")
    assert [row[2] for row in shared.query(table)[1:]] == ["level=info code=200"] * 5


def test_a_title_is_no_header(shared: Server) -> None:
    table, _ = load(shared, "Date,2024-01-31\nwhen,v\n2024-01-31 12:00,1\n")
    assert types(shared, table) == {"v": "DOUBLE"}
    rows = "Date,2024-01-31\n2024-01-31 12:00,1\n"
    said = load(shared, rows, status=1)[1]
    assert '<stdin>:1: "2024-01-31" is a date' in said
    assert types(shared, load(shared, rows, "--header-line=1")[0]) == {"2024-01-31": "DOUBLE"}


def test_a_row_of_units_is_announced_and_can_be_made_the_header(shared: Server) -> None:
    rows = "when,p\ns,bar\n1704067200,1\n"
    table, said = load(shared, rows)
    assert "skipped line 2 as the units" in said
    assert types(shared, table) == {"p": "DOUBLE"}
    assert types(shared, load(shared, rows, "--header-line=2")[0]) == {"bar": "DOUBLE"}


@pytest.mark.parametrize(
    ("layout", "cell", "utc"),
    [
        ("%Y-%j %H:%M", "2024-060 12:00", "2024-02-29T11:00:00Z"),
        ("%j/%Y %H:%M %z", "366/2024 00:30 +0100", "2024-12-30T23:30:00Z"),
        ("%Y%m%d%H%M%S.%f", "20240131120000.25", "2024-01-31T11:00:00.25Z"),
        ("%F %T%:z", "2024-01-31 12:00:00+05:30", "2024-01-31T06:30:00Z"),
        ("%F %R %Z", "2024-01-31 12:00 UTC", "2024-01-31T12:00:00Z"),
        ("%F %R %Z", "2024-10-27 02:30 CEST", "2024-10-27T00:30:00Z"),
        ("%F %R %Z", "2024-10-27 02:30 CET", "2024-10-27T01:30:00Z"),
        ("%-d %b %y %I:%M %p", "3 Jan 24 01:00 PM", "2024-01-03T12:00:00Z"),
        ("%Y %%z", "2024 %z", "2023-12-31T23:00:00Z"),
    ],
)
def test_every_part_of_a_time_format_counts(
    shared: Server, layout: str, cell: str, utc: str
) -> None:
    table, _ = load(shared, f"time,v\n{cell},1\n", "--tz=Europe/Berlin", "--time-format", layout)
    assert shared.query(table)[1][0] == utc


@pytest.mark.parametrize(
    ("layout", "cell", "status", "cause"),
    [
        ("%d %b %H:%M", "31 Jan 12:00", 2, "has no year"),
        ("%Y-%M-%d", "2024-01-31", 2, "has no month"),
        ("%F %H:%m", "2024-01-31 12:01", 2, "has the month twice"),
        ("%F %H:%M %p", "2024-01-31 01:00 PM", 2, "%I and %p"),
        ("%F %I:%M", "2024-01-31 01:00", 2, "%I and %p"),
        ("%Y-W%V", "2024-W05", 2, '"%V", which is not supported'),
        ("%F %", "2024-01-31", 2, "not supported"),
        ("%Y-%j", "2023-366", 1, "a day that 2023 did not"),
        ("%F %R %Z", "2024-01-31 12:00 EST", 1, "--tz"),
    ],
)
def test_a_time_format_that_would_misread_is_refused(
    shared: Server, layout: str, cell: str, status: int, cause: str
) -> None:
    assert cause in load(shared, f"time,v\n{cell},1\n", "--time-format", layout, status=status)[1]


IN_ORDER = ("--tz=Europe/Berlin", "--repeated-time=in-order")


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize(
    "minutes",
    [
        range(-30, 150, 30),
        range(-60, 180, 60),
        range(0, 120, 20),
        range(-20, 50, 10),
        range(70, 150, 10),
    ],
    ids=["half-hourly", "hourly", "only within", "ends within", "starts within"],
)
def test_a_log_through_the_change_of_clocks_keeps_both_hours(
    shared: Server, minutes: range, copies: int, newest_first: bool
) -> None:
    change = int(datetime(2024, 10, 27, tzinfo=UTC).timestamp())
    times = [change + 60 * minute for minute in minutes]
    rows = [
        f"{datetime.fromtimestamp(time, ZoneInfo('Europe/Berlin')):%F %R},{device},{time}\n"
        for time in (reversed(times) if newest_first else times)
        for device in "ab" * copies
    ]
    table = next(NAMES)
    shared.run("import", "-", "--table", table, *IN_ORDER, stdin="time,device,v\n" + "".join(rows))
    found = [(int(row[0]), float(row[2])) for row in shared.query(table, "--epoch=s")[1:]]
    assert found == [(time, time) for time in times] * 2


@pytest.mark.parametrize(
    "clocks", ["01:00 02:30 04:00", "02:30 02:00", "01:00 02:40 02:20 02:00 03:00"]
)
def test_an_order_that_does_not_show_the_hour_is_refused(shared: Server, clocks: str) -> None:
    rows = "time,v\n" + "".join(f"2024-10-27 {clock},1\n" for clock in clocks.split())
    said = load(shared, rows, *IN_ORDER, status=1)[1]
    assert said.count("the order of the rows does not show") == clocks.count("02:")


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
