"""A data directory whose writes and syncs a test can make fail, by way of the chaos shim."""

from pathlib import Path

from chaos import programs
from chaos.controls import Controls
from chaos.disk import Disk

# The two ways of being full: no file can grow, or even allocated space cannot be written.
FULL_SWITCHES = ("disk_is_full", "writes_find_no_room")


class FaultyDisk:
    """Start the server with `env`, and then set the switches of `controls`."""

    def __init__(self, data_dir: Path, scratch: Path) -> None:
        self.controls = Controls.create(scratch / "controls")
        self.env = {
            "LD_PRELOAD": str(programs.shim()),
            "CHAOS_CONTROL": str(scratch / "controls"),
            "CHAOS_IMAGE": str(Disk(data_dir, scratch / "image").image_dir),
        }
