"""Where the benchmark finds and keeps things, unless it is told otherwise."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN_DIR = ROOT / "build/release/bin"
WORK_DIR = ROOT / "build/bench"
PACKAGES_DIR = WORK_DIR / "packages"
RESULTS_DIR = WORK_DIR / "results"
QUICK_RESULTS_DIR = WORK_DIR / "quick-results"
REFERENCE_DIR = ROOT / os.environ.get("VARVE_REFERENCE_DIR", "../shared")
DOCS_PAGE = ROOT / "docs/benchmarks.md"
