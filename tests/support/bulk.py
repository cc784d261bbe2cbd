"""Many bytes that do not compress, for tests of logs and snapshots."""

import base64
import random

from support.cluster import Coordinator

VALUE_BYTES = 4096
ROWS_PER_REQUEST = 64
ROWS_PER_QUERY = 8192


class Bulk:
    """The table `bulk`. Row N has the time N, and a text that follows from N."""

    def __init__(self, devices: int) -> None:
        self._devices = devices
        self._rows = 0

    def write(self, coordinator: Coordinator, size: int) -> None:
        """Adds `size` bytes, rounded up to a whole request."""
        for _ in range(0, size, ROWS_PER_REQUEST * VALUE_BYTES):
            rows = map(self._row, range(self._rows, self._rows + ROWS_PER_REQUEST))
            coordinator.write("".join(f'bulk,{d} v="{text}" {time}\n' for time, d, text in rows))
            self._rows += ROWS_PER_REQUEST

    def check(self, coordinator: Coordinator, *flags: str) -> None:
        """Reads every row back."""
        for start in range(0, self._rows, ROWS_PER_QUERY):
            end = start + ROWS_PER_QUERY
            rows = coordinator.query("bulk", "--from", str(start), "--to", str(end), *flags)
            rows.sort(key=lambda row: int(row[0]))
            expected = [self._row(time) for time in range(start, min(end, self._rows))]
            assert len(rows) == len(expected), f"{len(rows)} of {len(expected)} rows from {start}"
            for row, right in zip(rows, expected, strict=True):
                assert row == right, f"the row at {right[0]} differs"

    def _row(self, time: int) -> list[str]:
        text = base64.b64encode(random.Random(time).randbytes(VALUE_BYTES * 3 // 4)).decode()
        return [str(time), f"d={time % self._devices}", text]
