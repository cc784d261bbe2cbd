"""The checks that the other tests here rely on can fail."""

import pytest

from support.load import Ledger, Outcome, value_of

ACKNOWLEDGED, REFUSED, UNKNOWN = (0, 0), (1, 0), (2, 0)


@pytest.fixture
def ledger():
    ledger = Ledger(devices=1)
    for outcome in Outcome.ACKNOWLEDGED, Outcome.REFUSED, Outcome.UNKNOWN:
        ledger.end(ledger.begin(), outcome)
    return ledger


def rows(*points):
    return [(point, value_of(point)) for point in points]


@pytest.mark.parametrize(
    ("result", "complaint"),
    [
        (rows(UNKNOWN), "lost"),
        (rows(ACKNOWLEDGED, REFUSED), "refused"),
        (rows(ACKNOWLEDGED, ACKNOWLEDGED), "twice"),
        (rows(ACKNOWLEDGED, (3, 0)), "never sent"),
        ([(ACKNOWLEDGED, 7)], "wrong value"),
    ],
)
def test_a_wrong_result_is_refused(ledger, result, complaint):
    with pytest.raises(AssertionError, match=complaint):
        ledger.check(ledger.due(), result)


def test_a_write_of_unknown_outcome_may_be_absent_until_it_has_been_read(ledger):
    ledger.check(ledger.due(), rows(ACKNOWLEDGED))
    ledger.check(ledger.due(), rows(ACKNOWLEDGED, UNKNOWN))
    with pytest.raises(AssertionError, match="lost"):
        ledger.check(ledger.due(), rows(ACKNOWLEDGED))
