"""Bad input is refused, by cause and place, before anything is sent."""

import numpy as np
import pandas as pd
import pytest
from sdk_frames import frame

from varve import Client, InvalidArgumentError, Outcome, Retries


def objects(*items: object) -> pd.Series:
    return pd.Series(items, dtype=object)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([1], {}, "(list), not a pandas DataFrame"),
        (pd.DataFrame({"v": [1]}), {}, "no column or index named 'time'"),
        (pd.DataFrame({"time": [1], "v": [1]}), {}, "no column or index named 'device'"),
        (pd.DataFrame([[1, 2]], columns=["v", "v"]), {}, "two columns named 'v'"),
        (pd.DataFrame([[1]]), {}, "the name of column 0 is 0 (int), not a str"),
        (frame(time=[1]), {}, "no column of values"),
        (frame(v=[1]), {"device": "a"}, "the frame also has 'device'"),
        (frame(v=[1]), {"tz": "Mars/Base"}, "tz is 'Mars/Base'"),
        (frame(v=[1]), {"time_unit": "h"}, "time_unit is 'h'"),
        (frame(v=[1]), {"tags": {"a": 1}}, "tags['a'] is 1 (int)"),
        (frame(v=[1]), {"tag_columns": "site"}, "named 'site'; it is in tag_columns"),
        (frame(v=1, s=["a", ""]), {"tag_columns": "s"}, "column 's', row 1: the tag is empty"),
        (frame(v=1, time=[1.5]), {}, "column 'time' has the dtype float64"),
        (frame(v=1, time=pd.to_datetime([0, None])), {}, "row 1: the time is missing"),
        (frame(v=1, time=[0, -(2**63)]), {}, "row 1: the time -9223372036854775808 ns"),
        (frame(v=1, time=[0, 10**10]), {"time_unit": "s"}, "row 1: the time 10000000000 s"),
        (frame(v=1, time=np.array(["3000"], "M8[s]")), {}, "outside 1677-09-21 to 2262-04-11"),
        (
            frame(v=1, time=pd.to_datetime(["2024-10-27 02:30"])),
            {"tz": "Europe/Oslo"},
            "row 0: the clocks of Europe/Oslo skip or repeat 2024-10-27 02:30",
        ),
        (frame(v=1, device=["a", None]), {}, "row 1: the device ID is missing"),
        (frame(v=1, device=[7]), {}, "row 0: the device ID is 7 (int), not a str"),
        (frame(v=1, device=objects("a", [1])), {}, "row 1: the device ID is [1] (list)"),
        (frame(v=1, device=objects("a", "a\0b")), {}, "row 1: the device ID holds a NUL"),
        (frame(v=1, device=objects("a", "\ud800")), {}, "row 1: the device ID is not valid"),
        (frame(v=1, device=["a", "b" * 5000]), {}, "row 1: the device ID's size is 5000"),
        (frame(v=np.array([1, 2**63], "u8")), {}, "row 1: 9223372036854775808 does not fit"),
        (frame(v=objects(None, 1, -(2**64))), {}, "row 2: -18446744073709551616 does not fit"),
        (frame(v=objects(None, 1, "x")), {}, "column 'v', row 2: 'x' (str) differs in type"),
        (frame(v=objects(1, True)), {}, "row 1: True (bool) differs in type"),
        (frame(v=[b"x"]), {}, "row 0: b'x' (bytes) is not a boolean"),
        (frame(v=[1j]), {}, "column 'v' has the dtype complex128"),
        (frame(v=pd.to_datetime([1])), {}, "column 'v' has the dtype datetime64"),
        (frame(v=objects(None, "a", "\ud800", "b")), {}, "row 2: the text is not valid Unicode"),
        (frame(v=["a", "é" * 2**20]), {}, "row 1: the text's size is 2097152, over the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_frame(client: Client, rows: pd.DataFrame, options: dict, message: str) -> None:
    with pytest.raises(InvalidArgumentError) as caught:
        client.write("t", rows, **options)
    assert message in str(caught.value)
    assert caught.value.outcome is Outcome.NOT_WRITTEN
    assert client.list_tables() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"devices": []}, "devices is empty"),
        ({"devices": ["a", 1]}, "devices[1] is 1 (int)"),
        ({"fields": []}, "fields is empty"),
        ({"start": "05/01/2024"}, "start is '05/01/2024' (str), not a time"),
        ({"start": 1.5}, "start is 1.5 (float), not a time"),
        ({"end": pd.NaT}, "it is missing"),
        ({"end": "3000-01-01"}, "end is '3000-01-01' (str), not a time"),
        ({"limit": 0}, "limit is 0"),
        ({"timeout": -1}, "timeout is -1"),
        ({"filter": ("v", ">", 1)}, "write a list like"),
        ({"filter": 5}, "write a list like"),
        ({"filter": [("v", "=", 1)]}, "the comparison of filter[0] is '='"),
        ({"filter": [("v", ">", None)]}, "the value of filter[0] is None"),
        ({"aggregate": []}, "aggregate is empty"),
        ({"select": []}, "select is empty"),
        ({"select": "v", "fields": "v"}, "give fields or select, not both"),
        ({"select": "v", "aggregate": "min"}, "give aggregate or select, not both"),
        ({"where": ["a=b", 1]}, "where[1] is 1 (int)"),
        ({"fill": 0}, "fill needs aggregate or select"),
        ({"aggregate": "min", "group_by": []}, "group_by is empty"),
        ({"offset": -1}, "offset is -1"),
        ({"outer": "max(v)"}, "outer is 'max(v)' (str), not a dict"),
        ({"every": "1h"}, "every needs aggregate"),
        ({"aggregate": "min", "every": "soon"}, "every is 'soon' (str), not a duration"),
        ({"aggregate": "min", "every": "60"}, "it has no unit"),
        ({"aggregate": "min", "last": True}, "give aggregate or last, not both"),
        ({"aggregate": "min", "by_device": True, "by_tag": "a"}, "give by_device or by_tag"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_query(client: Client, options: dict, message: str) -> None:
    with pytest.raises(InvalidArgumentError) as caught:
        client.stream("t", **options)
    assert message in str(caught.value)


def test_a_misspelt_option(client: Client) -> None:
    with pytest.raises(TypeError, match="did you mean 'devices'"):
        client.query("t", device="a")


def test_bad_settings() -> None:
    for address in "127.0.0.1", "http://127.0.0.1:1", "127.0.0.1:70000":
        with pytest.raises(InvalidArgumentError, match="write HOST:PORT"):
            Client(address)
    with pytest.raises(InvalidArgumentError, match="no server address"):
        Client([])
    with pytest.raises(InvalidArgumentError, match="max_backoff is 0"):
        Retries(max_backoff=0)
