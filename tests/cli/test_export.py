"""varve export, and importing what it writes."""

import gzip
import resource
import signal
import struct
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import pytest

from support import tables
from support.points import stored, types
from support.server import Server

FORMATS = ["csv", "lp", "tsfile", "tsfile-0.8", "tsfile-4", "nanots"]


def tags(server: Server, table: str) -> list[list[str]]:
    return server.run("devices", table, "--format=csv").rows()


@pytest.mark.parametrize("choice", [*FORMATS, "nanots --dialect=spec", "nanots --dialect=literal"])
def test_a_seeded_table_comes_back_the_same(server: Server, tmp_path: Path, choice: str) -> None:
    tables.fill(server, "a", finite=choice == "lp")
    path = tmp_path / "out"
    said = server.run("export", "a", "-o", path, "--format", *choice.split()).stderr
    expected, kinds = stored(server, "a"), dict(tables.FIELDS)
    assert f"Exported {len(expected):,} points" in said
    if choice.startswith("nanots"):
        kinds |= {"a.b": "INT64", "f=1, x": "DOUBLE"}
        for key, value in expected.items():
            if key[1] == "f=1, x" and isinstance(value, bytes):
                expected[key] = struct.pack("d", *struct.unpack("f", value))

    server.run("import", path, "--table=b")
    server.run("import", "-", "--table=c", stdin=gzip.compress(path.read_bytes()))
    for copy in "bc":
        assert stored(server, copy) == expected
        assert types(server, copy) == kinds
    keeps_tags = choice in ("csv", "lp", "tsfile-4")
    assert (tags(server, "b") == tags(server, "a")) == keeps_tags
    assert ("tags" in said) != keeps_tags
    if choice not in ("csv", "lp"):
        assert server.run("verify", path).stderr == ""


def test_json_newlines_quotes_empty_text_and_missing_values_survive(
    server: Server, tmp_path: Path
) -> None:
    rows = 'time,s,n\n1,"{""a"": [1, 2]}",1\n2,"x\ny",\n3,"say ""hi""",3\n4,"",4\n5,,5\n'
    server.run("import", "-", "--table=a", "--device=d", "--time-unit=s", stdin=rows)
    printed = server.run("query", "a", "--format=json").stdout
    assert '"s":"","n":4' in printed
    assert '"s":null,"n":5' in printed
    for choice in FORMATS:
        server.run("export", "a", "-o", tmp_path / choice, "--format", choice)
        server.run("import", tmp_path / choice, "--table", choice)
        assert server.run("query", choice, "--fields=s,n", "--format=json").stdout == printed


def test_selectors_choose_what_is_exported(server: Server) -> None:
    lines = [f"t,site={site} a={i},b=1 {i}" for site in "xy" for i in range(1, 6)]
    server.run("import", "-", "--time-unit=s", stdin="\n".join(lines))
    flags = ["--where=site=y", "--fields=a", "--from=2", "--to=5", "--filter=a!=3", "--epoch=s"]
    result = server.run("export", "t", "-o", "-", "--format=csv", *flags)
    assert result.stdout == "time,device,site(TAG),a\n2,site=y,y,2\n4,site=y,y,4\n"


@pytest.mark.parametrize(
    ("time", "value", "flags", "cause"),
    [
        (1_500_000, "1", ["--format=nanots"], "sub-millisecond time"),
        (-1_000_000, "1", ["--format=tsfile-0.8"], "negative time"),
        (1, "NaN", ["--format=lp"], "NaN"),
        (1_500_000, "1", ["--format=tsfile", "--time-unit=ms"], "--time-unit ms"),
        (1_500_000, "1", ["--format=csv", "--epoch=s"], "--epoch s"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_the_old_file_stays(
    server: Server, tmp_path: Path, time: int, value: str, flags: list[str], cause: str
) -> None:
    rows = f"time,device,v\n0,a,1\n{time},pump,{value}\n"
    server.run("import", "-", "--table=t", "--time-unit=ns", stdin=rows)
    path = tmp_path / "out" / "file"
    path.parent.mkdir()
    path.write_text("old")
    said = server.run("export", "t", "-o", path, *flags, status=1).stderr
    assert cause in said
    assert '"pump"' in said
    assert [(each, each.read_text()) for each in path.parent.iterdir()] == [(path, "old")]


@pytest.mark.parametrize("choice", ["tsfile", "tsfile-0.8", "tsfile-4"])
def test_a_tsfile_takes_the_unit_that_its_times_need(
    server: Server, tmp_path: Path, choice: str
) -> None:
    server.run("import", "-", stdin="t,d=a v=1 1000000\nt,d=b v=2 1000\nt,d=c v=3 1")
    said = server.run("export", "t", "-o", tmp_path / "f", "--format", choice).stderr
    assert "times are in ns" in said
    server.run("import", tmp_path / "f", "--table=u")
    assert stored(server, "u") == stored(server, "t")


@pytest.mark.parametrize("killed", [False, True])
def test_an_export_that_is_cut_off_leaves_nothing(
    server: Server, tmp_path: Path, killed: bool
) -> None:
    def limit_file_size() -> None:
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL if killed else signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    tables.fill(server, "t")
    (tmp_path / "out").mkdir()
    path = tmp_path / "out/t.tsfile"
    command = [str(server.executable), "export", "t", "-o", str(path), "--server", server.address]
    done = subprocess.run(command, preexec_fn=limit_file_size, capture_output=True, check=False)
    assert done.returncode == (-signal.SIGXFSZ if killed else 1)
    assert killed or str(path).encode() in done.stderr
    assert list(path.parent.iterdir()) == []


@pytest.mark.parametrize("choice", ["tsfile", "tsfile-4"])
def test_the_sidecars_of_a_replaced_tsfile_go_with_it(
    server: Server, tmp_path: Path, choice: str
) -> None:
    server.run("import", "-", "--time-unit=ms", stdin="old,d=a v=1 1\nnew,d=a v=2 5")
    (tmp_path / "out").mkdir()
    path = tmp_path / "out/f.tsfile"
    server.run("export", "old", "-o", path)
    Path(f"{path}.mods").write_text("DELETION,d=a.v,999999,9\n")
    Path(f"{path}.mods2.gz").write_bytes(gzip.compress(b"\1"))
    server.run("export", "missing", "-o", path, "--format", choice, status=1)
    assert len(list(path.parent.iterdir())) == 4

    said = server.run("export", "new", "-o", path, "--format", choice).stderr
    assert f"removed {path}.mods," in said
    kept = {"f.tsfile", "f.tsfile.resource"} if choice == "tsfile" else {"f.tsfile"}
    assert {each.name for each in path.parent.iterdir()} == kept
    server.run("verify", path)
    server.run("import", path, "--table=back")
    assert stored(server, "back") == stored(server, "new")


def test_another_file_s_sidecars_are_left_alone(server: Server, tmp_path: Path) -> None:
    server.run("import", "-", stdin="t v=1 1")
    for name in ("a.tsfile.gz", "a.tsfile.mods", "b.idx"):
        (tmp_path / name).write_text("other")
    said = server.run("export", "t", "-o", tmp_path / "a.tsfile", status=1).stderr
    assert "a.tsfile.mods belongs to" in said
    server.run("export", "t", "-o", tmp_path / "b.tsfile")
    assert (tmp_path / "a.tsfile.mods").exists() and (tmp_path / "b.idx").exists()


@pytest.mark.parametrize(
    "line",
    [
        r"a \ v=1,v=2,v\ =3,\ on=true 1",
        r'a x;y="1;2" 1',
        r"a f\ x\=1=2 1",
        'a s="log\nm v=1\nm v=2\nm v=3\nm v=4\n" 1',
    ],
)
def test_csv_with_awkward_names_and_text_comes_back_the_same(server: Server, line: str) -> None:
    server.post("/write", line)
    exported = server.run("export", "a", "-o-", "--format=csv").stdout
    server.run("import", "-", "--table=b", stdin=exported)
    assert stored(server, "b") == stored(server, "a")
    assert types(server, "b") == types(server, "a")


@pytest.mark.parametrize("time", [5, 1_700_000_000, 1_700_000_000_000])
def test_an_epoch_whose_unit_is_not_evident_gets_a_warning(server: Server, time: int) -> None:
    server.run("import", "-", "--time-unit=ms", stdin=f"a v=1 {time}")
    result = server.run("export", "a", "-o-", "--format=csv", "--epoch=ms")
    warned = "give --time-unit ms" in result.stderr
    assert warned == (time < 10**12)
    server.run("import", "-", "--table=b", *["--time-unit=ms"] * warned, stdin=result.stdout)
    assert stored(server, "b") == stored(server, "a")


def test_text_can_be_kept_from_becoming_a_formula(server: Server, tmp_path: Path) -> None:
    rows = 'time,device,@s,n\n1,=d,=1+1,-1\n2,=d," -2",2\n3,=d,a;=b,3\n'
    server.run("import", "-", "--table=t", "--time-unit=s", stdin=rows)
    cells = '1,"\'=d","\'=1+1",-1\n2,"\'=d","\' -2",2\n3,"\'=d","a;=b",3\n'
    for command in (["query", "t"], ["export", "t", "-o-"]):
        plain = [*command, "--format=csv", "--epoch=s"]
        assert "'" not in server.run(*plain).stdout
        header, rest = server.run(*plain, "--escape-formulas").stdout.split("\n", 1)
        assert (rest, "\"'@s" in header) == (cells, True)
    server.run("export", "t", "-o", tmp_path / "t.ntt")
    assert '"\'=1+1"' in server.run("cat", tmp_path / "t.ntt", "--escape-formulas").stdout


def peak_of(server: Server, *arguments: str | Path) -> int:
    """Runs a command, and returns the most memory that it held."""
    # A child of this large process would start with its peak, so a small one comes between.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", measure, server.executable, *arguments]
    return int(subprocess.check_output([*command, "--server", server.address])) << 10


def test_a_file_ten_times_the_memory_limit_goes_in_and_out(
    start_server: Callable[..., Server], tmp_path: Path
) -> None:
    limit = 32 << 20
    server = start_server("--memory-limit", str(limit))
    noise = tables.seeded().randbytes(1 << 20).hex()
    source = tmp_path / "big.csv"
    rows = 10 * limit // 2000
    with source.open("w") as file:
        file.write("time,device,s\n")
        for i in range(rows):
            at = i * 2003 % 2_000_000
            file.write(f"{i},d{i % 4},x{noise[at : at + 2000]}\n")

    peaks = [peak_of(server, "import", source, "--table=a", "--time-unit=s")]
    source.unlink()
    peaks.append(peak_of(server, "export", "a", "-o", tmp_path / "big.ntt"))
    assert (tmp_path / "big.ntt").stat().st_size > 10 * limit
    server.run("table", "drop", "a", "--yes")
    peaks.append(peak_of(server, "import", tmp_path / "big.ntt", "--table=b"))
    (tmp_path / "big.ntt").unlink()
    print("peaks in MiB:", [peak >> 20 for peak in peaks])
    assert server.query("b", "--agg=count")[1] == [str(rows)]
    assert max(peaks) < 160 << 20
