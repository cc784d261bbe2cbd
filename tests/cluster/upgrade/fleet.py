"""A little of everything that Varve stores, and a way to read it all back."""

import time
from typing import Any

from deployment import Deployment

WIDE_FIELDS = [f"{number * 7919 % 10007}_of_a_wide_table" for number in range(400)]
TABLES = [("root", "pumps"), ("root", "kept"), ("root", "wide"), ("plant", "odd name/é")]
_EXTREMES = ["-0.0", "5e-324", "1.7976931348623157e308", "0.1"]
_HOUR = 3600 * 10**9
_NOW = time.time_ns() // _HOUR * _HOUR


def write_round(target: Deployment, number: int, step: int = 1) -> None:
    """Gives every table more points, some of them late and some over those of the round before.

    The times in `pumps` are multiples of `step` nanoseconds.
    """
    times = range(1000 - 40 * number, 1050 - 40 * number)
    target.write(
        "\n".join(
            f"pumps,site=s{d % 3},unit=u{d} real={_EXTREMES[(t + number) % 4]},"
            f"whole={2**63 - 1 - t - number}i,on={t % 2 == 0}"
            + (f',note="é \\"{t}\\", {number}"' if t % 5 == 0 else "")
            + f" {t * step}"
            for d in range(20)
            for t in times
        )
    )
    target.write("\n".join(f"kept,d=1 v={t * t % 17},small={t}i {_NOW - t * 10**9}" for t in times))
    fields = ",".join(f"{field}={number}" for field in WIDE_FIELDS[: 100 * (number + 1)])
    target.write(f"wide,d=1 {fields} {number}")
    target.write(f"odd\\ name/é,d={number} v={number} {number}", db="plant")


def fill(target: Deployment) -> None:
    """Leaves points in TsFiles of both versions, in paged tables and in the log alone."""
    settings = ["--retention", "90d", "--tsfile-version", "4", "--similar", "v=8"]
    target.run("table", "create", "kept", "--field=v=double", "--field=small=int32", *settings)
    target.write("gone,d=1 v=1 1")
    write_round(target, 0)
    target.run("flush", "--seal")
    target.run("delete", "pumps", "--where", "site=s1", "--from=1010", "--to=1020", "--epoch=ns")
    write_round(target, 1)
    target.run("flush")
    target.run("table", "drop", "gone")
    target.run("delete", "pumps", "--device", "site=s0,unit=u3")
    # A delete starts a flush in the background, which would otherwise take the last round too.
    target.run("flush")
    write_round(target, 2)


def contents(target: Deployment) -> dict[Any, Any]:
    """What the tables hold and how they are set up, in words that every release has."""
    found: dict[Any, Any] = {"databases": target.run("databases", "--format=csv").rows()}
    for database, table in TABLES:
        for command in ["query", table], ["devices", table], ["table", "show", table]:
            found[database, *command] = target.run(
                *command, "--db", database, "--format=csv"
            ).rows()
    found["tables"] = target.run("table", "list", "--format=csv").rows()
    shown = target.run("table", "show", "kept").stdout
    assert "Retention: 90d" in shown and "TsFile version: 4" in shown, shown
    search = ["--field=v", "--device=d=1", f"--at={_NOW - 1030 * 10**9}", "--epoch=ns"]
    found["similar"] = target.run("similar", "kept", *search, "--format=csv").rows()
    assert all(len(rows) > 1 for rows in found.values())
    return found
