"""The alerting rules, their tests and the runbook."""

import re
from pathlib import Path

from interop.chart import CHART
from interop.tools import ROOT, load_yaml, promtool

RULES = CHART / "files/alerts.yaml"
CASES = Path(__file__).with_name("alert_cases.yaml")


def alerts() -> list[dict]:
    (document,) = load_yaml(RULES.read_text())
    return [rule for group in document["groups"] for rule in group["rules"]]


def test_promtool_accepts_the_rules_and_their_tests_pass() -> None:
    promtool("check", "rules", "--lint-fatal", RULES)
    promtool("test", "rules", CASES)


def test_every_alert_is_tested_both_quiet_and_firing() -> None:
    (document,) = load_yaml(CASES.read_text())
    checks = [check for case in document["tests"] for check in case["alert_rule_test"]]
    tested = {(check["alertname"], "exp_alerts" in check) for check in checks}
    assert tested == {(alert["alert"], firing) for alert in alerts() for firing in (False, True)}


def test_the_runbook_has_a_line_for_each_alert_with_its_severity() -> None:
    runbook = (ROOT / "docs/runbook.md").read_text()
    lines = re.findall(r"^\| `(Varve\w+)` \| (\w+) \|", runbook, re.MULTILINE)
    assert lines == [(alert["alert"], alert["labels"]["severity"]) for alert in alerts()]
