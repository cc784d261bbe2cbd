"""Search by shape."""

import numpy as np
import pandas as pd
import pytest

import varve as sdk
from varve import Client

SURGE = [0, 1, 5, 9, 4, 2, 7, 1]
TIMES = pd.date_range("2024-01-01", periods=100, freq="1min", tz="UTC")


@pytest.fixture
def pumps(client: Client) -> Client:
    client.create_table("t", {"v": "double"}, shape_fields={"v": 8})
    noise = np.random.default_rng(1)
    for device, at in ("a", 10), ("b", 50):
        values = noise.normal(size=len(TIMES))
        values[at : at + 8] = np.multiply(SURGE, at)
        client.write("t", pd.DataFrame({"v": values}, TIMES), device=device, tags={"site": device})
    return client


def test_matches_come_as_a_frame_in_the_zone_that_was_asked_for(pumps):
    found = pumps.similar("t", "v", device="a", at="2024-01-01 01:10", k=3, tz="Europe/Oslo")
    assert list(found) == ["device", "first_time", "last_time", "distance", "correlation"]
    assert len(found) == 3
    assert found.iloc[0].tolist() == ["b", TIMES[50], TIMES[57], 0, 1]
    assert str(found["first_time"].dt.tz) == "Europe/Oslo"


def test_values_are_looked_for_where_the_selectors_say(pumps):
    def devices(**where):
        found = pumps.similar("t", "v", values=pd.Series(SURGE), exact=True, **where)
        return found["device"][found["distance"] == 0].tolist()

    assert devices() == ["a", "b"]
    assert devices(devices="b") == devices(start=TIMES[11]) == ["b"]
    assert devices(tags={"site": "a"}) == devices(end=TIMES[57]) == ["a"]
    assert devices(devices="none") == []


def test_a_field_is_opted_in_and_out(pumps):
    assert pumps.get_table("t").shape_fields == {"v": 8}
    assert pumps.alter_table("t", shape_fields={"v": 0}).shape_fields == {}
    with pytest.raises(sdk.FailedPreconditionError, match="not set up for search by shape"):
        pumps.similar("t", "v", values=SURGE)


@pytest.mark.parametrize(
    ("probe", "reason"),
    [
        ({}, "either device and at, or values"),
        ({"device": "a"}, "either device and at, or values"),
        ({"values": ["x"]}, "not a sequence of numbers"),
        ({"values": [SURGE]}, "not a sequence of numbers"),
        ({"values": SURGE, "k": 257}, "the most is 256"),
    ],
)
def test_a_bad_probe_is_refused(pumps, probe, reason):
    with pytest.raises(sdk.InvalidArgumentError, match=reason):
        pumps.similar("t", "v", **probe)
