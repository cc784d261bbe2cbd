"""Where `./dev chaos` leaves what it builds."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build" / "release"


def _built(path: Path) -> Path:
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist; ./dev chaos builds it")
    return path


def varve() -> Path:
    return _built(Path(os.environ.get("VARVE_BIN", BUILD / "bin" / "varve")).resolve())


def shim() -> Path:
    return _built(BUILD / "bin" / "varve_chaos_shim.so")


def linearize() -> Path:
    return _built(BUILD / "bin" / "varve_linearize")
