"""The checker, on small histories that are written out in full."""

import dataclasses

import pytest

from chaos.check.verdict import check
from chaos.check.violation import Property
from chaos.history import (
    GARBLED,
    Change,
    Delete,
    History,
    Outcome,
    Point,
    Read,
    Replica,
    Selection,
    Write,
)

P, Q = Point("a-1", 5), Point("b-1", 6)
ALL = Selection()
REFUSED, UNKNOWN = Outcome.REFUSED, Outcome.UNKNOWN
LOST = {Property.NOTHING_LOST, Property.LINEARIZABLE}
# Each of these takes P and leaves Q.
DELETES = {
    "by device": Selection(("a-1",)),
    "by tag": Selection(lot="a"),
    "by time": Selection(since=5, until=6),
}


def write(value, start, end, outcome=Outcome.ACKNOWLEDGED):
    return Write(value, (P,), start, end, outcome)


def read(value, start, end, stale=False):
    return Read(ALL, {P: value} if value else {}, start, end, stale)


def broken(*entries, shards=1, **end_state):
    history = History(shards, **end_state)
    for entry in entries:
        getattr(history, f"{type(entry).__name__.lower()}s").append(entry)
    return {violation.broken for violation in check(history)}


def test_a_read_during_a_write_may_show_either_value():
    assert not broken(write(1, 0, 1), write(2, 2, 9), read(1, 3, 4), read(2, 5, 6))


def test_a_missing_write_is_lost():
    assert broken(write(1, 0, 1), read(None, 2, 3)) == LOST


def test_an_overwrite_that_is_undone_is_lost():
    assert broken(write(1, 0, 1), write(2, 2, 3), read(1, 4, 5)) == LOST


def test_only_a_delete_that_may_have_come_later_excuses_a_missing_write():
    rest = write(1, 2, 4), read(None, 7, 8)
    assert not broken(Delete(ALL, 0, 3), *rest)
    assert not broken(Delete(ALL, 0, 1, UNKNOWN), *rest)
    assert broken(Delete(ALL, 0, 1), *rest) == LOST
    assert broken(Delete(ALL, 5, 6, REFUSED), *rest) == LOST
    assert broken(Delete(ALL, 9, 10), *rest) == LOST


def test_a_read_says_nothing_of_points_that_it_did_not_ask_for():
    assert not broken(write(1, 0, 1), Read(Selection(until=5), {}, 2, 3))


def test_a_refused_write_must_not_appear():
    assert Property.NOTHING_REFUSED_APPEARS in broken(write(1, 0, 1, REFUSED), read(1, 2, 3))
    assert broken(write(1, 0, 1, REFUSED), Change(0, 1, {P: 1})) == {
        Property.NOTHING_REFUSED_APPEARS
    }


@pytest.mark.parametrize(
    "wrong",
    [read(7, 4, 5), read(GARBLED, 4, 5), read(1, 0, 1), Read(Selection(lot="b"), {P: 1}, 4, 5)],
    ids=["never written", "garbled", "from the future", "not asked for"],
)
def test_a_value_must_come_from_a_write(wrong):
    assert Property.NOTHING_MADE_UP in broken(write(1, 2, 3), wrong)


@pytest.mark.parametrize("selection", DELETES.values(), ids=DELETES)
def test_a_delete_takes_its_points_for_good_and_no_others(selection):
    before = Write(1, (P, Q), 0, 1), Delete(selection, 2, 3), Read(ALL, {Q: 1}, 4, 5)
    assert not broken(*before)
    assert broken(*before, Read(ALL, {P: 1, Q: 1}, 6, 7)) == {
        Property.NOTHING_DELETED_RETURNS,
        Property.LINEARIZABLE,
    }
    assert broken(*before, Read(ALL, {}, 6, 7)) == LOST


def test_an_unknown_write_may_take_effect_late_or_never_but_not_twice():
    unknown = write(1, 0, 1, UNKNOWN)
    assert not broken(unknown, read(None, 2, 3))
    assert not broken(unknown, write(2, 2, 3), read(2, 4, 5), read(1, 6, 7))
    assert broken(unknown, read(1, 2, 3), write(2, 4, 5), read(1, 6, 7)) == LOST


def test_porcupine_finds_what_no_single_read_shows():
    writes = write(1, 0, 9), write(2, 0, 9)
    assert broken(*writes, read(1, 1, 2), read(2, 3, 4), read(1, 5, 6)) == {Property.LINEARIZABLE}
    assert broken(write(1, 0, 1, UNKNOWN), read(1, 2, 3), read(None, 4, 5)) == {
        Property.LINEARIZABLE
    }


def test_a_stale_read_may_lag_but_not_invent():
    assert not broken(write(1, 0, 1), write(2, 2, 3), read(1, 4, 5, True), read(None, 6, 7, True))
    assert broken(write(1, 0, 1), read(3, 2, 3, True)) == {Property.NOTHING_MADE_UP}


FED = Write(1, (P, Q), 0, 1), Delete(DELETES["by tag"], 2, 3), write(2, 4, 5)
FEED = Change(0, 1, {P: 1, Q: 1}), Change(0, 2, deletion=DELETES["by tag"]), Change(0, 3, {P: 2})


def feed_broken(*changes, final=None):
    numbered = [dataclasses.replace(each, sequence=i + 1) for i, each in enumerate(changes)]
    return broken(*FED, *numbered, feed_is_whole=True, final=final)


def test_a_whole_feed_replays_to_the_last_read():
    assert not feed_broken(*FEED, final={P: 2, Q: 1})
    assert feed_broken(*FEED, final={P: 2}) == {Property.FEED_IS_IN_ORDER}


@pytest.mark.parametrize("index", range(len(FEED)))
def test_the_feed_must_have_each_change_once(index):
    assert feed_broken(*FEED[:index], *FEED[index + 1 :]) == {Property.FEED_HAS_NO_GAP}
    assert feed_broken(*FEED[: index + 1], *FEED[index:]) == {Property.FEED_HAS_NO_REPEAT}


def test_a_cursor_that_cannot_be_resumed_is_a_gap():
    assert broken(*FED, FEED[0], feed_error="OUT_OF_RANGE") == {Property.FEED_HAS_NO_GAP}


def test_a_write_is_whole_within_a_shard():
    assert feed_broken(Change(0, 1, {P: 1}), *FEED[1:]) == {Property.FEED_HAS_NO_GAP}


def test_a_delete_by_time_must_reach_every_shard():
    selection = DELETES["by time"]
    entries = Delete(selection, 0, 1), Change(0, 1, deletion=selection)
    assert broken(*entries, shards=2, feed_is_whole=True) == {Property.FEED_HAS_NO_GAP}


def test_the_feed_must_keep_real_time_and_its_own_sequence():
    assert feed_broken(FEED[0], FEED[2], FEED[1]) == {Property.FEED_IS_IN_ORDER}
    assert broken(*FED, *FEED[:2], Change(0, 2, {P: 2})) == {Property.FEED_IS_IN_ORDER}


def test_the_feed_must_not_invent_changes():
    assert feed_broken(*FEED, Change(0, 4, {P: 9})) == {Property.NOTHING_MADE_UP}
    assert feed_broken(*FEED, Change(0, 4, deletion=ALL)) == {Property.NOTHING_MADE_UP}


@pytest.mark.parametrize("held", [{}, {P: 2}, {P: 1, Q: 1}], ids=["less", "other", "more"])
def test_each_replica_must_equal_the_last_read(held):
    same = Replica("node-1", 0, {P: 1})
    assert not broken(same, final={P: 1})
    assert broken(same, Replica("node-2", 0, held), final={P: 1}) == {Property.REPLICAS_IDENTICAL}
