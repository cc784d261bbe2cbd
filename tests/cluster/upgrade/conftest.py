"""The last release, which `./dev test upgrade` builds and names in $VARVE_RELEASED."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def release() -> Path:
    """The prefix that it is installed in, which also has its `source` and its SDK in `python`."""
    if "VARVE_RELEASED" not in os.environ:
        pytest.fail("these tests need the last release; run ./dev test upgrade")
    return Path(os.environ["VARVE_RELEASED"])


@pytest.fixture(scope="session")
def released(release: Path) -> Path:
    """Its executable."""
    return release / "bin/varve"
