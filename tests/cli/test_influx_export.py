"""Importing the files of `influx_inspect export`."""

import gzip
from pathlib import Path

import pytest

from support.command import run
from support.server import Server

# As the real tool writes it, with a statement for each policy and a line for each point.
EXPORT = r"""# INFLUXDB EXPORT: 1677-09-21T00:12:43Z - 2262-04-11T23:47:16Z
# DDL
CREATE DATABASE north WITH NAME hourly
CREATE DATABASE _internal WITH NAME monitor
CREATE DATABASE "south: \"old\"" WITH NAME "raw data"
CREATE DATABASE north WITH NAME autogen
# DML
# CONTEXT-DATABASE:north
# CONTEXT-RETENTION-POLICY:hourly
# writing tsm data
tank,id=1 level=5i 1000
# CONTEXT-DATABASE:_internal
# CONTEXT-RETENTION-POLICY:monitor
# writing wal data
runtime Alloc=1i 1000
# CONTEXT-DATABASE:south: "old"
# CONTEXT-RETENTION-POLICY:raw data
tank,id=1 level="full" 1000
# CONTEXT-DATABASE:north
# CONTEXT-RETENTION-POLICY:autogen
tank,id=1 level=10.5 1000
"""


def levels(server: Server, database: str, policy: str = "") -> list[str]:
    flags = ["--db", database, "--rp", policy, "--format", "csv"]
    return [row[-1] for row in server.run("ql", "SELECT level FROM tank", *flags).rows()[1:]]


def names(server: Server, statement: str) -> list[str]:
    return sorted(row[0] for row in server.run("ql", statement, "--format", "csv").rows()[1:])


def test_two_databases_stay_apart(server: Server) -> None:
    text = "# DDL\n"
    text += "".join(f"CREATE DATABASE {name} WITH NAME autogen\n" for name in ("north", "south"))
    text += "# DML\n"
    for name, level in ("north", 10), ("south", 99):
        text += f"# CONTEXT-DATABASE:{name}\n# CONTEXT-RETENTION-POLICY:autogen\n"
        text += f"tank,id=1 level={level} 1704100000000000000\n"
    result = server.run("import", "-", stdin=text)
    assert "2 stored, 0 overwritten, 0 refused" in result.stderr
    assert "varve:" not in result.stderr
    assert server.query("tank", "--db", "north")[1][2] == "10"
    assert server.query("tank", "--db", "south")[1][2] == "99"


@pytest.mark.parametrize(
    "packed",
    [EXPORT.encode(), gzip.compress(EXPORT.encode()), EXPORT.replace("\n", "\r\n")],
    ids=["plain", "gzip", "crlf"],
)
def test_each_policy_gets_its_points(server: Server, packed: str | bytes) -> None:
    first = server.run("import", "-", stdin=packed)
    assert 'database "_internal" is left out' in first.stderr
    assert 'policies of "north" keep points for ever, and "autogen" is the default' in first.stderr
    server.run("import", "-", stdin=packed)
    assert names(server, "SHOW DATABASES") == ["north", 'south: "old"']
    assert levels(server, "north") == ["10.5"]
    assert levels(server, "north", "hourly") == ["5"]
    assert levels(server, 'south: "old"') == levels(server, 'south: "old"', "raw data") == ["full"]


def test_policies_made_beforehand_keep_their_settings(server: Server) -> None:
    server.run("ql", "CREATE DATABASE north WITH DURATION 5200w NAME hourly")
    server.run("import", "-", stdin=EXPORT)
    assert levels(server, "north") == ["5"]
    assert levels(server, "north", "autogen") == ["10.5"]
    assert "873600h" in server.run("ql", "SHOW RETENTION POLICIES ON north").stdout


def test_db_chooses_one_database(server: Server) -> None:
    missing = server.run("import", "-", "--db", "west", stdin=EXPORT, status=1)
    assert 'has no database "west"' in missing.stderr
    assert names(server, "SHOW DATABASES") == []
    chosen = server.run("import", "-", "--db", "_internal", stdin=EXPORT)
    assert 'database "north" is left out, as --db names another' in chosen.stderr
    assert names(server, "SHOW DATABASES") == ["_internal"]


def test_a_file_for_the_influx_shell_has_its_creations_run_and_no_others(server: Server) -> None:
    server.run("import", "-", "--db", "kept", stdin="tank level=1 1\n")
    text = (
        "# DDL\n\nCREATE DATABASE ships\n"
        "create retention policy long on ships duration 5200w replication 1\n"
        "DROP DATABASE kept\n\n# DML\n\n# CONTEXT-DATABASE: ships\n\ntank level=2 1700000000\n"
        "# CONTEXT-RETENTION-POLICY: long\ntank level=3 1700000000\ntank level=\n"
    )
    result = server.run("import", "-", "--time-unit", "s", stdin=text, status=1)
    assert "<stdin>:5: only CREATE DATABASE" in result.stderr
    assert "<stdin>:14: " in result.stderr
    assert levels(server, "kept") == ["1"]
    assert (levels(server, "ships"), levels(server, "ships", "long")) == (["2"], ["3"])


def test_only_a_real_comment_changes_the_database(server: Server, tmp_path: Path) -> None:
    text = "x\n# CONTEXT-DATABASE:wrong\n"
    (tmp_path / "a").write_text(
        f'# CONTEXT-DATABASE:a\ntank level="{text}" 1\ntank level="unclosed 2\n'
        '# CONTEXT-DATABASE:b\ntank level="b" 1\n'
    )
    (tmp_path / "plain").write_text("tank level=7 1\n")
    result = server.run("import", tmp_path / "a", tmp_path / "plain", status=1)
    assert "skipped 1 bad row" in result.stderr
    assert [levels(server, name) for name in ("a", "b", "root")] == [[text], ["b"], ["7"]]


def test_sections_longer_than_a_batch_end_where_they_should(server: Server) -> None:
    lines = "".join(f"tank,id=#{i % 9} level={i}i {i}\n" for i in range(100_000))
    server.run("import", "-", stdin="".join(f"# CONTEXT-DATABASE:{x}\n{lines}" for x in "ab"))
    for name in "ab":
        assert server.query("tank", "--db", name, "--agg", "count")[1] == ["100000"]


def test_an_export_that_ends_within_a_line_gets_a_warning(server: Server) -> None:
    assert "may have been cut short" in server.run("import", "-", stdin=EXPORT[:-2]).stderr


def test_an_export_with_old_mac_line_ends_is_refused_for_that(server: Server) -> None:
    result = server.run("import", "-", stdin=EXPORT.replace("\n", "\r"), status=1)
    assert "ends with CR alone" in result.stderr


def test_a_dry_run_shows_the_places_and_makes_none(varve: Path, server: Server) -> None:
    shown = server.run("import", "-", "--dry-run", stdin=EXPORT).stdout
    assert '"north", policy "hourly"' in shown
    assert names(server, "SHOW DATABASES") == []
    server.kill()
    assert (
        run(varve, "import", "-", "--dry-run", "--server", server.address, stdin=EXPORT).stdout
        == shown
    )
