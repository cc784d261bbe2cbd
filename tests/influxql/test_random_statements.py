"""Varve answers generated statements as InfluxDB does.

$VARVE_SEED chooses other statements, and $VARVE_STATEMENTS how many each state of the data gets.
$VARVE_STATEMENT runs only the one that a failure names. $VARVE_LIFT names exclusions to do without.
"""

import os

from influxql.cases import failures, summary
from influxql.exclusions import avoided
from influxql.random_statements import random_case, random_cases

SEED = int(os.environ.get("VARVE_SEED", 1))
COUNT = int(os.environ.get("VARVE_STATEMENTS", 1500))
ONLY = os.environ.get("VARVE_STATEMENT")
FAULTS = avoided(os.environ.get("VARVE_LIFT", "").split(","))


def test_generated_statements_give_the_same_answers_before_and_after_a_seal(oracle, subject):
    print(f"VARVE_SEED={SEED}")
    cases = [random_case(int(ONLY), FAULTS)] if ONLY else random_cases(SEED, 2 * COUNT, FAULTS)
    for state, share in ("in memory", cases[::2]), ("sealed", cases if ONLY else cases[1::2]):
        reports = failures(share, oracle, subject)
        assert not reports, f"With the data {state}:\n{summary(reports, len(share))}"
        subject.seal()
    assert ONLY or sum(case.had_rows for case in cases) > 0.75 * len(cases)
