"""varve query --plot."""

import fcntl
import os
import pty
import random
import re
import struct
import subprocess
import termios
import unicodedata

import pytest

from support.command import environment, run
from support.server import Server

UTF8 = {"LC_ALL": "C.UTF-8"}
BRAILLE = re.compile("[\u2801-\u28ff]")


@pytest.fixture(scope="module")
def store(varve, tmp_path_factory):
    server = Server(varve, tmp_path_factory.mktemp("data"), "--shards", "2")
    server.start()
    waves = [f"waves,d={d} up={t + d},down={-t} {t * 60}" for d in range(8) for t in range(100)]
    assert server.post("/write?precision=s", "\n".join(waves)).status == 204
    yield server
    server.kill()


def plot(server, *arguments, status=0, **variables):
    env = {"VARVE_SERVER": server.address, "LC_ALL": "C", "COLUMNS": "80", "LINES": "24"}
    command = ["query", *arguments, "--plot"]
    return run(server.executable, *command, env=env | variables, status=status)


def on_terminal(server, *arguments, **variables):
    """What a terminal of 120 columns and 30 rows is sent."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 30, 120, 0, 0))
    unset = dict.fromkeys(["COLUMNS", "LINES", "NO_COLOR"], "")
    env = environment({"VARVE_SERVER": server.address, "TERM": "xterm"} | UTF8 | unset | variables)
    command = [server.executable, "query", *arguments, "--plot"]
    sent = b""
    with subprocess.Popen(command, env=env, stdout=theirs) as process, open(ours, "rb", 0) as pipe:
        os.close(theirs)
        # The end of a terminal's output is an error.
        with pytest.raises(OSError, match="Input/output"):
            while part := pipe.read(65536):
                sent += part
    assert process.returncode == 0
    return sent.decode()


def marks(text, mark="*"):
    """The column and the value of each mark in an ASCII chart of one panel."""
    rows = [line.split("|", 1) for line in text.splitlines() if "|" in line]
    top, bottom = float(rows[0][0]), float(rows[-1][0])
    return sorted(
        (column, top + (bottom - top) * row / (len(rows) - 1))
        for row, (_, cells) in enumerate(rows)
        for column, cell in enumerate(cells)
        if cell == mark
    )


def load(server, tmp_path, table, values, *flags):
    rows = "".join(f"{time},{value}\n" for time, value in values)
    (tmp_path / "d.csv").write_text(f"time,v\n{rows}")
    server.run("import", tmp_path / "d.csv", "--table", table, "--time-unit=ns", *flags)


def test_a_rising_series_is_drawn_where_its_axes_say(store):
    text = plot(store, "waves", "--device=d=0", "--fields=up").stdout
    assert text.isascii()
    drawn = marks(text)
    last = drawn[-1][0]
    assert {column for column, _ in drawn} == set(range(last + 1))
    assert all(abs(value - 99 * column / last) < 6 for column, value in drawn)
    assert "1970-01-01T00:00:00Z to 1970-01-01T01:39:00Z" in text
    assert "01:00" in text.splitlines()[-3]
    assert text.endswith("* d=0\n")


def test_a_long_range_is_bucketed_and_keeps_its_spikes_and_gaps(store):
    times = [t for t in range(30_000) if not 18_000 < t < 24_000]
    lines = [f'long v={ {7500: 100, 15_000: -100}.get(t, 0) },note="x" {t}' for t in times]
    assert store.post("/write?precision=s", "\n".join(lines)).status == 204
    result = plot(store, "long")
    assert "min to max every" in result.stdout
    assert 'Text is not drawn: "note"' in result.stderr
    drawn = marks(result.stdout)
    last = drawn[-1][0]
    for spike, share in (100, 0.25), (-100, 0.5):
        (column,) = (column for column, value in drawn if value == spike)
        assert abs(column - share * last) <= 1
    assert not [column for column, _ in drawn if 0.63 < column / last < 0.77]


def test_aggregates_get_buckets_and_a_series_each(store):
    text = plot(store, "waves", "--fields=up", "--agg=min,max", "--tz=+05:30").stdout
    assert text.endswith("every 1m\n* min   o max\n")
    assert "05:30:00+05:30" in text
    grouped = plot(store, "waves", "--agg=avg", "--every=10m", "--group-by=d", "--where=d=3").stdout
    assert grouped.endswith("every 10m\n* avg 3\n")
    assert {"up", "down"} < set(grouped.splitlines())


@pytest.mark.parametrize(
    "flags", [[], ["--last"], ["--agg=max", "--group-by=device"], ["--agg=max", "--group-by=d"]]
)
def test_series_that_are_left_out_are_mentioned(store, flags):
    result = plot(store, "waves", *flags)
    assert result.stdout.rstrip().endswith("5")
    assert "first 6 series" in result.stderr


def test_a_terminal_gets_its_size_and_colour_unless_told_not_to(store):
    two = ["waves", "--device=d=0", "--device=d=7"]
    coloured = on_terminal(store, *two)
    assert len(set(re.findall(r"\x1b\[3\dm", coloured))) == 2
    assert BRAILLE.search(coloured)
    lines = re.sub(r"\x1b\[\d+m", "", coloured).splitlines()
    assert max(map(len, lines)) == 120
    assert 15 < len(lines) < 30
    for plain in on_terminal(store, *two, NO_COLOR="1"), plot(store, *two, **UTF8).stdout:
        assert "\x1b" not in plain
        assert "* d=0   o d=7" in plain
    assert BRAILLE.search(plot(store, "waves", "--device=d=0", **UTF8).stdout)


def test_flat_single_odd_and_missing_values(store, tmp_path):
    load(store, tmp_path, "odd", enumerate([5, 5, 5, "NaN", "Infinity", 5, 5]))
    result = plot(store, "odd")
    assert "2 NaN or infinite" in result.stderr
    drawn = marks(result.stdout)
    assert [value for _, value in drawn] == pytest.approx([5] * len(drawn), abs=0.01)
    assert not [column for column, _ in drawn if 30 < column < 55]
    assert len(marks(plot(store, "odd", "--last").stdout)) == 1
    assert "*" not in plot(store, "odd", "--epoch=ns", "--from=3", "--to=5").stdout.split("+-")[0]
    for flags in [], ["--agg=avg"]:
        empty = plot(store, "odd", "--from=-1h", *flags)
        assert (empty.stdout, empty.stderr) == ("", "There are no points to plot.\n")

    load(store, tmp_path, "words", [(1, "on"), (2, "off")])
    assert "--agg count" in plot(store, "words").stderr
    assert marks(plot(store, "words", "--agg=count").stdout)
    assert "--format" in plot(store, "odd", "--format=csv", status=2).stderr
    assert '"nope"' in plot(store, "odd", "--fields=nope", status=1).stderr


def test_names_stay_text_and_fit(store, tmp_path):
    load(store, tmp_path, "names", [(1, 1), (2, 2)], "--device", "\x1b[2J\n" + "長" * 100)
    text = plot(store, "names", **UTF8).stdout
    assert "\x1b" not in text
    legend = text.splitlines()[-1]
    assert "\\x1b[2J\\n長" in legend
    assert sum(1 + (unicodedata.east_asian_width(c) == "W") for c in legend) <= 80


def test_any_values_at_any_times_fit_the_screen(store, tmp_path):
    seed = int(os.environ.get("VARVE_SEED", "1"))
    print("seed", seed)
    chance = random.Random(seed)
    pools = {
        "double": [0, 1, 1 + 2**-52, -1.7976931348623157e308, 1.7976931348623157e308, 5e-324, 1e-9],
        "int64": [0, -(2**63), 2**63 - 1, 2**63 - 2, 2**53 + 1],
        "boolean": ["true", "false"],
    }
    times = [1 - 2**63, -1, 0, 1, 999, 10**9, 10**14, 10**17, 2**63 - 2, 2**63 - 1]
    for case in range(30):
        kind = chance.choice(list(pools))
        points = [(time, chance.choice(pools[kind])) for time in chance.sample(times, 2)]
        load(store, tmp_path, f"any{case}", points, f"--type=v={kind}")
        columns = chance.randint(40, 200)
        flags = chance.choice([[], ["--agg=max"], ["--desc", "--limit=2"], ["--tz=Asia/Kolkata"]])
        size = {"COLUMNS": str(columns), "LINES": str(chance.randint(1, 60))}
        text = plot(store, f"any{case}", *flags, **size).stdout
        assert max(map(len, text.splitlines())) <= columns, points
        assert "*" in text.split(" +")[0], points
        labels = re.findall(r"^ *(\S+) \|", text, re.MULTILINE)
        assert len(set(labels)) == len(labels) > 1, points
