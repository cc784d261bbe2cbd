"""Protobuf's packed lists, to and from NumPy arrays."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import numpy.typing as npt

from varve._tables import FieldType

Array: TypeAlias = npt.NDArray[Any]


class Layout(NamedTuple):
    """The member of a Column that holds one type's values, and their form there."""

    member: str
    dtype: str


LAYOUTS = {
    FieldType.BOOLEAN: Layout("booleans", "?"),
    FieldType.INT32: Layout("int32s", "<i4"),
    FieldType.INT64: Layout("int64s", "<i8"),
    FieldType.FLOAT: Layout("floats", "<f4"),
    FieldType.DOUBLE: Layout("doubles", "<f8"),
    FieldType.TEXT: Layout("texts", "O"),
}

MAX_VARINT_BYTES = 5


def unpack_fixed(parts: Iterable[bytes], dtype: str) -> Array:
    """A read-only array of numbers of one width."""
    return np.frombuffer(b"".join(parts), dtype)


def pack_varints(numbers: Array) -> bytes:
    """Each number must fit in 32 bits without a sign."""
    width = (int(numbers.max(initial=0)).bit_length() + 6) // 7
    if width <= 1:
        return numbers.astype(np.uint8).tobytes()
    rest = numbers.astype(np.uint32)
    digits = np.empty((len(numbers), width), np.uint8)
    used = np.ones(digits.shape, bool)
    for place in range(width):
        more = rest > 0x7F
        digits[:, place] = (rest.astype(np.uint8) & 0x7F) | (more.view(np.uint8) << 7)
        if place + 1 < width:
            used[:, place + 1] = more
        rest >>= 7
    return digits[used].tobytes()


def unpack_varints(parts: Iterable[bytes]) -> Array:
    """The inverse of pack_varints()."""
    data = unpack_fixed(parts, "u1")
    if data.max(initial=0) < 0x80:
        return data.astype(np.intp)
    ends = np.flatnonzero(data < 0x80)
    widths = np.diff(ends, prepend=-1)
    numbers = data[ends].astype(np.intp)
    for back in range(1, int(widths.max(initial=0))):
        digit = data.take(ends - back, mode="clip") & 0x7F
        numbers = np.where(widths > back, (numbers << 7) | digit, numbers)
    return numbers
