"""The shim does to a small program what the faults rely on it to do to a node."""

import subprocess
import sys
import time
from random import Random

import pytest

from chaos import programs
from chaos.controls import Controls
from chaos.disk import Disk

PRELUDE = """
import ctypes, errno, os, time
libc = ctypes.CDLL(None, use_errno=True)
def put(name, data, sync=True):
    fd = os.open(name, os.O_RDWR | os.O_CREAT)
    if libc.pwrite(fd, data, ctypes.c_size_t(len(data)), ctypes.c_long(0)) < 0 or (
        sync and libc.fdatasync(fd) != 0
    ):
        print(errno.errorcode[ctypes.get_errno()])
def sync_directory():
    os.fsync(os.open(".", os.O_RDONLY))
"""


class Machine:
    def __init__(self, root):
        self.disk = Disk(root / "data", root / "image")
        self.controls = Controls.create(root / "control")
        self.settings = {
            "LD_PRELOAD": str(programs.shim()),
            "CHAOS_CONTROL": str(root / "control"),
            "CHAOS_IMAGE": str(self.disk.image_dir),
        }

    def run(self, script):
        command = [sys.executable, "-c", PRELUDE + script]
        output = subprocess.check_output(command, cwd=self.disk.data_dir, env=self.settings)
        return output.decode().strip()

    def files(self):
        return {str(name): data for name, data in self.disk.contents().items()}


@pytest.fixture
def machine(tmp_path):
    machine = Machine(tmp_path)
    machine.run("put('a', b'old'); put('b', b'old'); sync_directory()")
    return machine


@pytest.mark.parametrize(
    ("script", "left"),
    [
        ("put('a', b'newer', sync=False)", {"a": b"old", "b": b"old"}),
        ("put('a', b'newer')", {"a": b"newer", "b": b"old"}),
        ("put('c', b'new')", {"a": b"old", "b": b"old"}),
        ("put('c', b'new', sync=False); sync_directory()", {"a": b"old", "b": b"old", "c": b""}),
        ("os.unlink('a')", {"a": b"old", "b": b"old"}),
        ("os.unlink('a'); sync_directory()", {"b": b"old"}),
        ("put('c', b'new'); os.rename('c', 'a')", {"a": b"old", "b": b"old"}),
        ("put('c', b'new'); os.rename('c', 'a'); sync_directory()", {"a": b"new", "b": b"old"}),
    ],
)
def test_a_power_loss_leaves_only_what_was_synced(machine, script, left):
    machine.run(script)
    machine.disk.lose_power()
    assert machine.files() == left
    assert machine.disk.lose_power() == 0


def test_a_torn_write_keeps_some_sectors(machine):
    machine.run("put('a', b'o' * 65536); put('a', b'n' * 65536, sync=False)")
    machine.disk.lose_power(Random(1))
    assert set(machine.files()["a"]) == set(b"on")


def test_a_failed_sync_drops_what_it_was_to_write(machine):
    machine.controls.syncs_fail = True
    assert machine.run("put('a', b'newer')") == "EIO"
    assert machine.files()["a"] == b"old\0\0"


def test_a_full_disk_refuses_only_growth(machine):
    machine.controls.disk_is_full = True
    assert machine.run("put('a', b'new'); put('b', b'newer')") == "ENOSPC"
    assert machine.files() == {"a": b"new", "b": b"old"}


def test_a_write_that_finds_no_room_fails_even_within_the_file_and_may_leave_a_part(machine):
    machine.controls.writes_find_no_room = True
    assert machine.run("put('a', b'new'); put('b', b'n' * 8192)").split() == ["ENOSPC"] * 2
    assert machine.files() == {"a": b"old", "b": b"n" * 4096}


def test_the_clock_is_shifted(machine):
    machine.controls.shift_clock(-3600)
    before = time.time()
    assert before <= float(machine.run("print(time.time())")) + 3600 <= time.time()
