"""Flipped bytes, in the files that a node repairs from its peers."""

import itertools
from pathlib import Path
from random import Random

from chaos.faults.processes import freeze
from chaos.faults.round import Fault, Round, Turn
from support.cluster import Node

WAL_HEADER_BYTES = 32
WAL_FRAME_BYTES = 24 + 16384


def _live_offsets(path: Path, data: bytes) -> list[int]:
    """Zeros are mostly padding, and a recycled WAL segment ends in frames with an old salt."""
    end = len(data)
    if path.parent.name == "wal":
        starts = range(WAL_HEADER_BYTES, len(data), WAL_FRAME_BYTES)
        live = itertools.takewhile(lambda at: data[at + 8 : at + 16] == data[24:32], starts)
        end = max(live, default=0)
    return [offset for offset, byte in enumerate(data[:end]) if byte]


def _flip(node: Node, pattern: str, random: Random) -> Path | None:
    """Flips a bit in one of the matching files. The node is dead or paused."""
    paths = sorted(node.data_dir.glob(pattern))
    random.shuffle(paths)
    for path in paths:
        data = path.read_bytes()
        if offsets := _live_offsets(path, data):
            offset = random.choice(offsets)
            with path.open("r+b") as file:
                file.seek(offset)
                file.write(bytes([data[offset] ^ 1 << random.randrange(8)]))
            return path
    return None


def _damage(round: Round, pattern: str) -> str:
    """Flips until the node notices, for a file may be replaced before anything reads it."""
    bed, random = round.bed, round.random
    node = random.choice(round.leaders())
    while_down = random.random() < 0.3
    flipped: list[Path] = []
    log_offset = node.log_file.stat().st_size

    def noticed() -> Path | None:
        if while_down:
            node.kill()
        else:
            freeze(bed, node)
        path = _flip(node, pattern, random)
        if while_down:
            node.start()
        else:
            node.resume()
        if path is None:
            round.await_work()
            return None
        flipped.append(path)
        if while_down:
            bed.settle()
        said = "\n".join(bed.clients[0].call("Scrub", "ScrubResponse", timeout=30).damage)
        said += node.log_file.read_bytes()[log_offset:].decode(errors="replace")
        return next(
            (path for path in flipped if str(path.relative_to(node.data_dir)) in said), None
        )

    path = bed.wait_until(noticed, f"{node.name} has noticed a flipped bit in {pattern}")
    state = "down" if while_down else "running"
    return f"{path.relative_to(node.data_dir)} of {node.name}, {state}; flip {len(flipped)}"


def flip_table_file(round: Round) -> str:
    suffix = round.random.choice(["tbd", "tsfile", "idx"])
    if suffix != "tbd":
        # Under steady writes a table is seldom left alone for long enough to be sealed.
        round.bed.wait_until(
            lambda: round.bed.clients[0].call("Flush", "FlushResponse", timeout=30, seal=True),
            "the tables are sealed",
        )
    return _damage(round, f"root/*.{suffix}")


def flip_sst(round: Round) -> str:
    return _damage(round, "log/*/*.sst")


def flip_wal(round: Round) -> str:
    return _damage(round, "wal/wal.*[0-9]")


FAULTS = [
    Fault(flip_table_file, Turn.FIRST),
    Fault(flip_sst, Turn.FIRST),
    Fault(flip_wal, Turn.FIRST),
]
