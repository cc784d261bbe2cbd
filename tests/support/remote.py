"""A client of Prometheus's remote write and remote read.

Values are the 64 bits of a double, so that NaNs and signed zeros compare exactly.
"""

import ctypes
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from support import web
from support.server import Response

Labels = tuple[tuple[str, str], ...]
Samples = list[tuple[int, int]]
Series = tuple[Labels, Samples]
# The label, one of OPERATORS, and the value.
Matcher = tuple[str, str, str]

OPERATORS = ["=", "!=", "=~", "!~"]
STALE = 0x7FF0000000000002
ALL_TIME = (-(2**63), 2**63 - 1)
HEADERS = {"Content-Encoding": "snappy", "Content-Type": "application/x-protobuf"}

_SNAPPY = ctypes.CDLL("libsnappy.so.1")


def bits(value: float) -> int:
    return int.from_bytes(struct.pack("<d", value), "little")


def labels(name: str, /, **others: str) -> Labels:
    return tuple(sorted({"__name__": name, **others}.items()))


def _snappy(function: Any, data: bytes, room: int) -> bytes:
    out, size = ctypes.create_string_buffer(room), ctypes.c_size_t(room)
    assert function(data, ctypes.c_size_t(len(data)), out, ctypes.byref(size)) == 0
    return out.raw[: size.value]


def compress(data: bytes) -> bytes:
    return _snappy(_SNAPPY.snappy_compress, data, 32 + len(data) * 7 // 6)


def uncompress(data: bytes) -> bytes:
    return _snappy(_SNAPPY.snappy_uncompress, data, _varint_at(data, 0)[0])


def varint(number: int) -> bytes:
    number %= 2**64
    out = bytearray()
    while number >= 0x80:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*out, number])


def field(number: int, value: int | str | bytes) -> bytes:
    """In protobuf. A lone surrogate in a str stands for a byte that is not UTF-8."""
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    data = value.encode(errors="surrogateescape") if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(data)) + data


def _varint_at(data: bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while True:
        number |= (data[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if data[at - 1] < 0x80:
            return number, at


def _fields(data: bytes) -> dict[int, list[Any]]:
    found: dict[int, list[Any]] = defaultdict(list)
    at = 0
    while at < len(data):
        key, at = _varint_at(data, at)
        if key & 7 == 1:
            found[key >> 3].append(int.from_bytes(data[at : at + 8], "little"))
            at += 8
            continue
        number, at = _varint_at(data, at)
        if key & 7 == 2:
            found[key >> 3].append(data[at : at + number])
            at += number
        else:
            found[key >> 3].append(number - (number >> 63 << 64))
    return found


def encode_series(names: Labels, samples: Samples, more: bytes = b"") -> bytes:
    """A WriteRequest of one series, with `more` fields in it. Several can be joined."""
    parts = [field(1, field(1, name) + field(2, value)) for name, value in names]
    parts += [field(2, b"\x09" + v.to_bytes(8, "little") + field(2, t)) for t, v in samples]
    return field(1, b"".join(parts) + more)


def encode_query(
    matchers: Iterable[Matcher], times: tuple[int, int] = ALL_TIME, function: str = ""
) -> bytes:
    """A ReadRequest of one query. Several can be joined."""
    query = field(1, times[0]) + field(2, times[1])
    if function:
        query += field(4, field(2, function))
    for name, operator, value in matchers:
        query += field(3, field(1, OPERATORS.index(operator)) + field(2, name) + field(3, value))
    return field(1, query)


def _labels_of(series: dict[int, list[Any]]) -> Labels:
    return tuple((pair[1][0].decode(), pair[2][0].decode()) for pair in map(_fields, series[1]))


def _crc32c(data: bytes) -> int:
    crc = 0xFFFFFFFF
    for byte in data:
        crc = _CRC_TABLE[(crc ^ byte) & 0xFF] ^ crc >> 8
    return crc ^ 0xFFFFFFFF


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def decode_xor(chunk: bytes) -> Samples:
    count = int.from_bytes(chunk[:2], "big")
    zigzag, at = _varint_at(chunk, 2)
    time, value = zigzag >> 1 ^ -(zigzag & 1), int.from_bytes(chunk[at : at + 8], "big")
    samples = [(time, value)]
    if count == 1:
        return samples
    step, at = _varint_at(chunk, at + 8)
    rest, left = int.from_bytes(chunk[at:], "big"), 8 * (len(chunk) - at)

    def take(size: int) -> int:
        nonlocal left
        left -= size
        return rest >> left & (1 << size) - 1

    leading = width = 0
    while len(samples) < count:
        if len(samples) > 1 and take(1):
            size = next((size for size in (14, 17, 20) if not take(1)), 64)
            change = take(size)
            step += change - (1 << size if change > 1 << size - 1 else 0)
        if take(1):
            if take(1):
                leading, width = take(5), take(6) or 64
            value ^= take(width) << 64 - leading - width
        time += step
        samples.append((time, value))
    return samples


def frames(body: bytes) -> Iterator[tuple[int, Labels, list[bytes]]]:
    """Of a streamed response: each frame's query, its one series, and that one's chunks."""
    at = 0
    while at < len(body):
        size, at = _varint_at(body, at)
        crc, message = body[at : at + 4], body[at + 4 : at + 4 + size]
        at += 4 + size
        assert int.from_bytes(crc, "big") == _crc32c(message)
        frame = _fields(message)
        (series,) = map(_fields, frame[1])
        chunks = []
        for chunk in map(_fields, series[2]):
            samples = decode_xor(chunk[4][0])
            assert (sum(chunk[1]), sum(chunk[2]), chunk[3]) == (samples[0][0], samples[-1][0], [1])
            chunks.append(chunk[4][0])
        yield sum(frame[2]), _labels_of(series), chunks


def _streamed_results(reply: Response, queries: int) -> list[list[Series]]:
    assert reply.headers["content-type"] == (
        "application/x-streamed-protobuf; proto=prometheus.ChunkedReadResponse"
    )
    results: list[list[Series]] = [[] for _ in range(queries)]
    for query, names, chunks in frames(reply.body):
        if not results[query] or results[query][-1][0] != names:
            results[query].append((names, []))
        results[query][-1][1].extend(sample for chunk in chunks for sample in decode_xor(chunk))
    return results


def _sampled_results(reply: Response) -> list[list[Series]]:
    assert HEADERS.items() <= {(name.title(), value) for name, value in reply.headers.items()}
    return [
        [
            (_labels_of(series), [(sum(s[2]), sum(s[1])) for s in map(_fields, series[2])])
            for series in map(_fields, _fields(result)[1])
        ]
        for result in _fields(uncompress(reply.body))[1]
    ]


class Remote:
    """The two routes of Varve or of a Prometheus. `parameters` is a URL's query."""

    def __init__(self, address: str, parameters: str = "", token: str = "") -> None:
        self.address = address
        self.parameters = parameters
        self.headers = HEADERS | ({"Authorization": f"Bearer {token}"} if token else {})

    def post(self, route: str, body: bytes, headers: Mapping[str, str] | None = None) -> Response:
        """`route` is "write" or "read", and `body` is sent as it is."""
        path = f"/api/v1/{route}?{self.parameters}"
        return web.request(self.address, path, body, headers={**self.headers, **(headers or {})})

    def try_write(self, series: Iterable[Series]) -> Response:
        return self.post("write", compress(b"".join(encode_series(*each) for each in series)))

    def write(self, series: Iterable[Series]) -> None:
        reply = self.try_write(series)
        assert reply.status == 204, reply.text

    def try_read(self, *queries: bytes, streamed: bool = False) -> Response:
        accepted = field(2, bytes([1, 0])) if streamed else b""
        return self.post("read", compress(b"".join(queries) + accepted))

    def read_each(self, queries: Sequence[bytes], *, streamed: bool) -> list[list[Series]]:
        reply = self.try_read(*queries, streamed=streamed)
        assert reply.status == 200, reply.text
        return _streamed_results(reply, len(queries)) if streamed else _sampled_results(reply)

    def read(self, *matchers: Matcher, times: tuple[int, int] = ALL_TIME) -> list[Series]:
        """The series in the order sent, which both forms of response must agree on."""
        query = [encode_query(matchers, times)]
        (series,) = self.read_each(query, streamed=False)
        assert self.read_each(query, streamed=True) == [series]
        return series
