"""What is written reads back the same."""

import math

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sdk_frames import frame, nanoseconds, values

from varve import Client, FieldType, _packed

DOUBLES = np.array(
    [0, 1 << 63, 1, 0x7FF << 52, 0xFFF << 52, 0x7FF8000000000123, 0xFFF0000000000001], "u8"
)
FLOATS = np.array([0, 1 << 31, 1, 0x7F800000, 0xFF800000, 0x7FC00123, 0x7F7FFFFF], "u4")
INT64S = [-(2**63), 2**63 - 1, 2**53 + 1, 0, -1, 1, 7]


def test_extremes_read_back_bit_for_bit_and_can_be_written_again(client: Client) -> None:
    client.write("t", frame(d=DOUBLES.view("f8"), f=FLOATS.view("f4"), i=INT64S))
    client.write("t", frame(time=[7], other=[True]))
    client.write("copy", client.query("t"))
    for result in client.query("t"), client.query("copy"), next(client.stream("copy")):
        assert result[["d", "f", "i"]].isna().sum().tolist() == [1, 1, 1]
        assert result["d"][:7].to_numpy("f8").tobytes() == DOUBLES.tobytes()
        assert result["f"][:7].to_numpy("f4").tobytes() == FLOATS.tobytes()
        assert values(result["i"]) == [*INT64S, None]


@pytest.mark.parametrize(
    ("dtype", "given", "read_as"),
    [
        ("bool", [True, False], "boolean"),
        ("boolean", [True, None, False], "boolean"),
        ("bool[pyarrow]", [True, None, False], "boolean"),
        ("int8", [-128, 127], "Int64"),
        ("int32", [-(2**31), 2**31 - 1], "Int32"),
        (">i8", [1, 2], "Int64"),
        ("uint32", [0, 2**32 - 1], "Int64"),
        ("UInt64", [None, 2**63 - 1], "Int64"),
        ("Int64", [2**63 - 1, None, -(2**63)], "Int64"),
        ("int64[pyarrow]", [2**63 - 1, None, -(2**63)], "Int64"),
        ("float16", [0.5, 2.0], "Float32"),
        ("Float32", [0.5, None], "Float32"),
        ("double[pyarrow]", [0.1, None], "Float64"),
        ("str", ["", None, "ü\0😀"], "string"),
        ("string[python]", ["", None, "ü\0😀"], "string"),
        (pd.ArrowDtype(pa.string()), ["", None, "a"], "string"),
        ("category", ["a", None, "a"], "string"),
        ("category", [2**62 + 1, None, 5], "Int64"),
        ("object", ["a", None], "string"),
        ("object", [True, None], "boolean"),
        ("object", [2**63 - 1, None, -(2**63)], "Int64"),
        ("object", [0.1, None], "Float64"),
    ],
)
def test_each_dtype_reads_back(client: Client, dtype: str, given: list, read_as: str) -> None:
    column = pd.Series(given, dtype=object).astype(dtype)
    client.write("t", frame(v=column, every_row=1))
    result = client.query("t")["v"]
    assert (values(result), str(result.dtype)) == (given, read_as)


@pytest.mark.parametrize(
    "column",
    [
        pd.arrays.FloatingArray(np.array([np.nan, 0, 1]), np.array([False, True, False])),
        pd.arrays.ArrowExtensionArray(pa.array([math.nan, None, 1.0])),
        pd.Series([math.nan, None, 1.0], dtype=object),
    ],
)
def test_nan_is_a_value_and_na_is_none(client: Client, column: object) -> None:
    assert client.write("t", frame(v=column)) == 2
    result = client.query("t")
    assert nanoseconds(result) == [0, 2]
    assert math.isnan(result["v"][0])
    assert client.write("u", frame(v=column), nan_as_missing=True) == 1
    assert nanoseconds(client.query("u")) == [2]


def test_a_missing_value_leaves_the_stored_one(client: Client) -> None:
    client.write("t", frame(v=[1.0, 2.0]))
    client.write("t", frame(v=[np.nan, 3.0]), nan_as_missing=True)
    assert values(client.query("t")["v"]) == [1.0, 3.0]


def test_frames_without_values_write_nothing(client: Client) -> None:
    assert client.write("t", pd.DataFrame()) == 0
    assert client.write("t", frame(a=[None], b=pd.array([None], "Int64"))) == 0
    assert client.list_tables() == []


NOON = pd.Timestamp("2024-07-01 12:00Z")


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (pd.Series([NOON.tz_convert("Asia/Kolkata")]), {"tz": "Europe/Oslo"}),
        (pd.Series([NOON.as_unit("s")]), {}),
        (pd.Series([NOON], dtype="timestamp[ms, tz=Europe/Oslo][pyarrow]"), {}),
        (pd.to_datetime(["2024-07-01 12:00"]), {}),
        (pd.to_datetime(["2024-07-01 14:00"]), {"tz": "Europe/Oslo"}),
        (pd.array([NOON.value // 10**6], "UInt64"), {"time_unit": "ms"}),
    ],
)
def test_times_name_the_same_instant(client: Client, times: object, options: dict) -> None:
    client.write("t", frame(time=times, v=[1]), **options)
    (time,) = client.query("t", tz="America/Lima")["time"]
    assert (time, time.hour) == (NOON, 7)


def test_the_first_and_last_nanoseconds_are_stored(client: Client) -> None:
    client.write("t", frame(time=[1 - 2**63, 2**63 - 1], v=[1, 2]))
    assert nanoseconds(client.query("t")) == [1 - 2**63, 2**63 - 1]


def test_times_and_devices_come_from_indexes_or_named_columns(client: Client) -> None:
    client.write("t", pd.DataFrame({"v": [1]}, pd.DatetimeIndex([NOON])), device="a")
    client.write("t", frame(device=["b"], v=[2]).set_index(["device", "time"]))
    named = pd.DataFrame({"at": [5], "id": [""], "v": [3], "time": [4]})
    client.write("t", named, time_column="at", device_column="id")
    result = client.query("t", time_column="at")
    assert list(zip(result["device"], result["v"], strict=True)) == [("", 3), ("a", 1), ("b", 2)]
    assert client.get_table("t").fields == {"v": FieldType.INT64, "time": FieldType.INT64}
    with pytest.raises(ValueError, match="two columns named 'time'; rename one with time_column"):
        client.query("t")


def test_a_device_has_the_tags_of_its_last_row_with_any(client: Client) -> None:
    rows = frame(device=list("aaab"), site=["x", "y", None, None], v=1)
    client.write("t", rows, tag_columns="site", tags={"kind": "pump"})
    tags = [device.tags for device in client.list_devices("t")]
    assert tags == [{"kind": "pump", "site": "y"}, {"kind": "pump"}]
    result = client.query("t", include_tags=True, tag_prefix="tag.")
    assert values(result["tag.site"]) == ["y", "y", "y", None]


def test_varints_are_protobufs_at_every_width() -> None:
    numbers = np.array(
        [300, *(2**bits + step for bits in range(32) for step in (-1, 0)), 2**32 - 1]
    )
    packed = _packed.pack_varints(numbers)
    assert packed.startswith(b"\xac\x02\x00\x01")
    assert _packed.unpack_varints([packed]).tolist() == numbers.tolist()
