"""The switches and counters of one server's shim."""

import ctypes
import mmap
from pathlib import Path


class Controls(ctypes.Structure):
    """As `Control` in shim/control.h."""

    _fields_ = tuple(
        (name, ctypes.c_int64)
        for name in (
            "clock_offset",
            "previous_clock_offset",
            "disk_is_full",
            "writes_find_no_room",
            "syncs_fail",
            "syncs_hang",
            "shifted_clock_reads",
            "refused_writes",
            "failed_syncs",
            "hung_syncs",
        )
    )

    @classmethod
    def create(cls, path: Path) -> "Controls":
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bytes(ctypes.sizeof(cls)))
        with path.open("r+b") as file:
            return cls.from_buffer(mmap.mmap(file.fileno(), 0))

    def shift_clock(self, seconds: int) -> None:
        self.previous_clock_offset = self.clock_offset
        self.clock_offset = seconds
