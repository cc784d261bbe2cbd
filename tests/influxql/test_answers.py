"""The comparison of answers catches planted differences, and allows only what it says it does."""

import json

import pytest

from influxql.answers import difference
from influxql.cases import failures, read_cases

REPLY = """{"status": 200, "results": [
    {"statement_id": 0, "series": [
        {"name": "m", "tags": {"k": "a"}, "columns": ["time", "v", "w"], "values": [
            [1700000000000000000, 0.25, "x"],
            [7, 1, null], [7, 2.5, true], [8, 9007199254740993, 0]]},
        {"name": "m", "tags": {"k": "b"}, "columns": ["time", "v"], "values": [[1, 40]]}]},
    {"statement_id": 1, "error": "wrong", "messages": [{"level": "warning", "text": "beware"}]},
    {"statement_id": 2, "error": "not executed"}]}"""


def planted(old, new, **options):
    assert REPLY.count(old) == 1
    return difference(json.loads(REPLY), json.loads(REPLY.replace(old, new)), **options)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("200", "400"),
        ("0.25", "0.2500000005"),
        ("1700000000000000000", "1700000000000001000"),
        ("9007199254740993", "9007199254740992"),
        ("40]]", "41]]"),
        ("40]]", "40.0]]"),
        ("40]]", "40], [2, 40]]"),
        ("[[1, 40]]", "[]"),
        ("40]]", "40, null]]"),
        ("null", "0"),
        ("true", "1"),
        ('"x"', '"X"'),
        ("[7, 2.5, true]", "[7, 1, null]"),
        ("[7, 2.5, true], [8, 9007199254740993, 0]", "[8, 9007199254740993, 0], [7, 2.5, true]"),
        ('"w"', '"v_1"'),
        ('"b"', '""'),
        ('"tags": {"k": "b"}, ', ""),
        ("40]]", '40]], "partial": true'),
        ('"statement_id": 1', '"statement_id": 0'),
        ('"error": "wrong", ', ""),
        ("not executed", "wrong"),
        ("warning", "info"),
        (',\n    {"statement_id": 2, "error": "not executed"}', ""),
    ],
)
def test_a_planted_difference_is_found(old, new):
    assert planted(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.25", "0.2500000001"),
        ("40]]", "40.000000000001]]"),
        ("[7, 1, null], [7, 2.5, true]", "[7, 2.5, true], [7, 1, null]"),
        ("wrong", "mistaken"),
        ("beware", "take care"),
    ],
)
def test_rounding_ties_and_wording_are_no_difference(old, new):
    assert planted(old, new) is None


def test_the_words_of_an_error_count_when_asked_for():
    assert "mistaken" in planted("wrong", "mistaken", error_text=True)


def test_each_kind_of_case_can_fail(oracle, tmp_path, monkeypatch):
    file = tmp_path / "wrong.influxql"
    file.write_text(
        "@use db=tiny\n"
        "SELECT f FROM m\n @like SELECT f FROM m LIMIT 1\n @because It is planted.\n"
        "SELECT f FROM m\n @gives []\n @because It is planted.\n"
        "SELECT f FROM m\n @refused overflow\n @because It is planted.\n"
        "SELECT f FROM m\n @fails\n"
        "SELECT f FROM m\n @empty\n"
        "SELECT f FROM misspelt\n"
        "SELECT misspelt(f) FROM m\n"
        "WRITE no fields\n"
    )
    # The one server takes both parts, and so must be asked the pinned statements too.
    monkeypatch.setattr(oracle, "is_influxdb", False)
    cases = read_cases(file)
    assert len(failures(cases, oracle, oracle)) == len(cases) == 8
