"""Fixtures for the tests that compare Varve's InfluxQL with InfluxDB's."""

from collections.abc import Iterator
from pathlib import Path

import pytest

from influxql import dataset
from influxql.endpoint import Endpoint, opened


@pytest.fixture(scope="module")
def oracle(influxd: Path) -> Iterator[Endpoint]:
    """InfluxDB, with the data set."""
    with opened(influxd) as endpoint:
        dataset.load(endpoint)
        yield endpoint


@pytest.fixture(scope="module")
def subject(varve: Path) -> Iterator[Endpoint]:
    """Varve, with the data set."""
    with opened(varve) as endpoint:
        dataset.load(endpoint)
        yield endpoint
