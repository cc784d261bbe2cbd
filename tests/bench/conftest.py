"""Fixtures for the tests of the benchmark."""

import pytest

from bench.compare.tool import Tool


@pytest.fixture(scope="session")
def tool(varve):
    path = varve.with_name("varve_bench")
    if not path.exists():
        pytest.skip("this build has no benchmarks")
    return Tool(path)
