"""A node's data directory, and the image of what is durable in it. See shim/image.h."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from random import Random

SECTOR = 512
# A directory's files by their relative paths. None stands for a directory.
Contents = dict[Path, bytes | None]


class Disk:
    """Its methods need the node to be dead or, for those that only read, paused."""

    def __init__(self, data_dir: Path, image_dir: Path) -> None:
        self.data_dir = data_dir
        self.image_dir = image_dir
        self.replace({})

    def contents(self) -> Contents:
        return {
            path.relative_to(self.data_dir): None if path.is_dir() else path.read_bytes()
            for path in self.data_dir.rglob("*")
        }

    def replace(self, contents: Contents) -> None:
        """Makes these the directory's contents, all of them durable."""
        for directory in self.data_dir, self.image_dir:
            shutil.rmtree(directory, ignore_errors=True)
            directory.mkdir(parents=True)
        listings = {self.data_dir: ""}
        for name, data in sorted(contents.items()):
            path = self.data_dir / name
            if data is None:
                path.mkdir()
                listings[path] = ""
            else:
                path.write_bytes(data)
                self._image(path.stat().st_ino, "data").write_bytes(data)
                os.link(path, self._image(path.stat().st_ino, "pin"))
            kind = "d" if data is None else "f"
            listings[path.parent] += f"{kind} {path.stat().st_ino} {path.name}\n"
        for path, listing in listings.items():
            self._image(path.stat().st_ino, "dir").write_text(listing)

    def lose_power(self, tear: Random | None = None) -> int:
        """Discards what was not synced, and returns how many files that changed.

        With `tear`, chance decides for each sector, each file's size and each directory's entries.
        """
        before = self.contents()
        after = dict(self._survivors(Path(), tear))
        self.replace(after)
        return len({name for name, _ in before.items() ^ after.items()})

    def _image(self, inode: int, suffix: str) -> Path:
        return self.image_dir / f"{inode}.{suffix}"

    def _durable(self, inode: int, suffix: str) -> bytes:
        path = self._image(inode, suffix)
        return path.read_bytes() if path.exists() else b""

    def _survivors(self, name: Path, tear: Random | None) -> Iterator[tuple[Path, bytes | None]]:
        directory = self.data_dir / name
        if tear and tear.random() < 0.5:
            entries = [(p.is_dir(), p.stat().st_ino, p.name) for p in sorted(directory.iterdir())]
        else:
            lines = self._durable(directory.stat().st_ino, "dir").decode().splitlines()
            fields = (line.split(" ", 2) for line in lines)
            entries = [(kind == "d", int(inode), entry) for kind, inode, entry in fields]
        for is_directory, inode, entry in entries:
            if is_directory:
                yield name / entry, None
                if (directory / entry).is_dir():
                    yield from self._survivors(name / entry, tear)
                continue
            data = self._durable(inode, "data")
            if tear:
                pin = self._image(inode, "pin")
                data = _mix(data, (pin if pin.exists() else directory / entry).read_bytes(), tear)
            yield name / entry, data


def _mix(durable: bytes, cached: bytes, random: Random) -> bytes:
    if durable == cached:
        return durable
    size = random.choice([len(durable), len(cached)])
    mixed = bytearray(durable[:size].ljust(size, b"\0"))
    cached = cached[:size]
    for offset in range(0, len(cached), SECTOR):
        if random.random() < 0.5:
            sector = cached[offset : offset + SECTOR]
            mixed[offset : offset + len(sector)] = sector
    return bytes(mixed)
