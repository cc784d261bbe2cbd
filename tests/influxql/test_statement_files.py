"""Varve answers the statements in statements/ and scenarios/ as InfluxDB does."""

import pytest

from influxql.cases import SCENARIO_FILES, STATEMENT_FILES, failures, read_cases, summary
from influxql.endpoint import opened


def check(file, oracle, subject):
    cases = read_cases(file)
    reports = failures(cases, oracle, subject)
    assert cases and not reports, summary(reports, len(cases))


@pytest.mark.parametrize("file", STATEMENT_FILES, ids=lambda file: file.stem)
def test_reads_give_the_same_answers(file, oracle, subject):
    check(file, oracle, subject)


@pytest.mark.parametrize("file", SCENARIO_FILES, ids=lambda file: file.stem)
def test_changes_have_the_same_effects(file, influxd, varve):
    with opened(influxd) as oracle, opened(varve) as subject:
        check(file, oracle, subject)
