"""Builds a copy of `varve` with every planted bug in it. $CHAOS_PLANT switches one of them on.

Only the units that a bug touches are compiled again. They are linked ahead of the build's own
libraries, and so take the place of the originals.
"""

import json
import shlex
import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from chaos.plants import PLANTS
from chaos.programs import BUILD, ROOT

WORK = BUILD / "chaos-mutant"
PRELUDE = """#pragma once
#include <cstdlib>
#include <string_view>
inline bool Planted(std::string_view name) {
  static const char* const chosen = std::getenv("CHAOS_PLANT");
  return chosen != nullptr && name == chosen;
}
"""


def mutated_sources() -> dict[Path, str]:
    sources: dict[Path, str] = {}
    for plant in PLANTS:
        for edit in plant.edits:
            path = ROOT / edit.path
            text = sources.get(path) or path.read_text()
            if text.count(edit.old) != 1:
                raise ValueError(f"to plant {plant.name}, {edit.path} must have once: {edit.old}")
            new = edit.new.replace("PLANTED", f'Planted("{plant.name}")')
            sources[path] = text.replace(edit.old, new)
    return sources


def build() -> Path:
    sources = mutated_sources()
    shutil.rmtree(WORK, ignore_errors=True)
    for path, text in sources.items():
        _copy_of(path).parent.mkdir(parents=True, exist_ok=True)
        _copy_of(path).write_text(text)
    (WORK / "planted.h").write_text(PRELUDE)

    objects = []
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        if unit := _mutated_unit(Path(entry["file"]), sources):
            objects.append(_compile(entry, unit))

    commands = subprocess.check_output(["ninja", "-t", "commands", "varve"], cwd=BUILD, text=True)
    link = [word for word in shlex.split(commands.splitlines()[-1]) if word not in (":", "&&")]
    output = link.index("-o")
    link[output : output + 2] = [*map(str, objects), "-o", str(WORK / "varve")]
    subprocess.run(link, cwd=BUILD, check=True)
    return WORK / "varve"


def _copy_of(path: Path) -> Path:
    return WORK / path.relative_to(ROOT)


def _mutated_unit(unit: Path, sources: Iterable[Path]) -> Path | None:
    """A unit is a source file, or a file that includes all those of a folder."""
    if unit in sources:
        return _copy_of(unit)
    if unit.parent.name != "Unity":
        return None
    text = original = unit.read_text()
    for path in sources:
        text = text.replace(f'"{path}"', f'"{_copy_of(path)}"')
    if text == original:
        return None
    (WORK / unit.name).write_text(text)
    return WORK / unit.name


def _compile(entry: dict[str, Any], unit: Path) -> Path:
    command = [str(unit) if w == entry["file"] else w for w in shlex.split(entry["command"])]
    target = unit.with_suffix(".o")
    command[command.index("-o") + 1] = str(target)
    # The load is light, so the time to compile matters more than the speed of the result.
    command += ["-O0", "-w", "-include", str(WORK / "planted.h")]
    cache = ["env", f"CCACHE_BASEDIR={ROOT}", "ccache"] if shutil.which("ccache") else []
    subprocess.run([*cache, *command], cwd=entry["directory"], check=True)
    return target
