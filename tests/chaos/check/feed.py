"""The feed holds each acknowledged write and delete once, in an order that could have happened."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

from chaos.check.registers import NEVER
from chaos.check.replicas import describe_difference
from chaos.check.violation import Property, Violation
from chaos.history import Change, Delete, History, Outcome, Point, Selection, Values, Write


def check_feed(history: History) -> Iterator[Violation]:
    feeds = [_ShardFeed(history, shard) for shard in range(history.shards)]
    for change in history.changes:
        yield from feeds[change.shard].take(change)
    if history.feed_error:
        yield Violation(Property.FEED_HAS_NO_GAP, f"it could not be resumed: {history.feed_error}")
    if not history.feed_is_whole:
        return
    for feed in feeds:
        yield from feed.gaps()
    replayed = {point: value for feed in feeds for point, value in feed.replayed().items()}
    if history.final is not None and replayed != history.final:
        difference = describe_difference(replayed, history.final)
        yield Violation(Property.FEED_IS_IN_ORDER, f"against the last read, a replay {difference}")


class _ShardFeed:
    def __init__(self, history: History, shard: int) -> None:
        self._history = history
        self._shard = shard
        self._writes = {write.value: write for write in history.writes if self._part(write)}
        self._seen_values: set[int] = set()
        # A change does not name its request, so equal deletes are matched in the order of their
        # starts. The workload never has two equal ones in flight.
        self._unseen_deletes: dict[Selection, deque[Delete]] = defaultdict(deque)
        self._refused_deletes: dict[Selection, Delete] = {}
        for delete in sorted(history.deletes, key=lambda delete: delete.start):
            if (selection := self._narrow(delete.selection)) is None:
                continue
            if delete.outcome is Outcome.REFUSED:
                self._refused_deletes[selection] = delete
            else:
                self._unseen_deletes[selection].append(delete)
        self._sequence = 0
        self._last_to_start: Write | Delete | None = None
        # What a replay gives, by device and time.
        self._series: dict[str, dict[int, int]] = defaultdict(dict)

    def take(self, change: Change) -> Iterator[Violation]:
        if change.sequence <= self._sequence:
            yield Violation(Property.FEED_IS_IN_ORDER, f"{change} follows change {self._sequence}")
        self._sequence = change.sequence
        if change.deletion is None:
            yield from self._take_write(change)
        else:
            yield from self._take_delete(change, change.deletion)

    def gaps(self) -> Iterator[Violation]:
        unseen: list[Write | Delete] = [
            write for value, write in self._writes.items() if value not in self._seen_values
        ]
        for deletes in self._unseen_deletes.values():
            unseen += deletes
        for operation in unseen:
            if operation.outcome is Outcome.ACKNOWLEDGED:
                yield Violation(Property.FEED_HAS_NO_GAP, f"shard {self._shard} lacks {operation}")

    def replayed(self) -> Values:
        return {
            Point(device, time): value
            for device, series in self._series.items()
            for time, value in series.items()
        }

    def _take_write(self, change: Change) -> Iterator[Violation]:
        for point, value in change.values.items():
            self._series[point.device][point.time] = value
        values = set(change.values.values())
        write = self._writes.get(min(values)) if len(values) == 1 else None
        if write is None or not change.values.keys() <= self._part(write):
            yield Violation(Property.NOTHING_MADE_UP, f"{change} is no write that was sent")
            return
        if write.outcome is Outcome.REFUSED:
            yield Violation(Property.NOTHING_REFUSED_APPEARS, f"{change} is {write}")
        if change.values.keys() != self._part(write):
            yield Violation(Property.FEED_HAS_NO_GAP, f"{change} has only a part of {write}")
        if write.value in self._seen_values:
            yield Violation(Property.FEED_HAS_NO_REPEAT, f"{change} is {write} again")
            return
        self._seen_values.add(write.value)
        yield from self._place(change, write)

    def _take_delete(self, change: Change, deletion: Selection) -> Iterator[Violation]:
        selection = self._narrow(deletion)
        if selection is None:
            return
        for device in filter(selection.has_device, self._series):
            series = self._series[device]
            times: Sequence[int] = list(series)
            if selection.since is not None and selection.until is not None:
                times = min(times, range(selection.since, selection.until), key=len)
            for time in filter(selection.has_time, times):
                series.pop(time, None)
        if self._unseen_deletes.get(selection):
            yield from self._place(change, self._unseen_deletes[selection].popleft())
        elif refused := self._refused_deletes.get(selection):
            yield Violation(Property.NOTHING_REFUSED_APPEARS, f"{change} is {refused}")
        elif selection in self._unseen_deletes:
            yield Violation(Property.FEED_HAS_NO_REPEAT, f"{change} deletes {selection} again")
        else:
            yield Violation(Property.NOTHING_MADE_UP, f"{change} deletes {selection}, unasked")

    def _place(self, change: Change, operation: Write | Delete) -> Iterator[Violation]:
        """Nothing may follow what began after it was acknowledged."""
        end = operation.end if operation.outcome is Outcome.ACKNOWLEDGED else NEVER
        earlier = self._last_to_start
        if earlier and end < earlier.start:
            yield Violation(Property.FEED_IS_IN_ORDER, f"{change} is {operation}, after {earlier}")
        if not earlier or operation.start > earlier.start:
            self._last_to_start = operation

    def _holds(self, device: str) -> bool:
        return self._history.shard_of(device) == self._shard

    def _part(self, write: Write) -> set[Point]:
        return {point for point in write.points if self._holds(point.device)}

    def _narrow(self, selection: Selection) -> Selection | None:
        """The selection as this shard sees it, or None if it names only the devices of others."""
        devices = tuple(sorted(filter(self._holds, selection.devices)))
        if selection.devices and not devices:
            return None
        return Selection(devices, selection.lot, selection.since, selection.until)
