"""InfluxDB's Python client for 1.x gets the same results from Varve as from InfluxDB."""

import pytest

from influxql.endpoint import opened
from interop.tools import python

SETUP = """
import sys
from influxdb import DataFrameClient, InfluxDBClient
from influxdb.exceptions import InfluxDBClientError

host, port = sys.argv[1].split(":")
client = InfluxDBClient(host, port, database="plant")
client.create_database("plant")
client.write_points(
    [
        {
            "measurement": "pump",
            "tags": {"site": "north" if n % 2 else "south é"},
            "fields": {"temp": n / 4, "rpm": 2**53 + n, "state": f"s{n}", "on": n > 2},
            "time": 1700000000123 + n * 20000,
        }
        for n in range(7)
    ],
    time_precision="ms",
)

def show(result):
    print([(key, list(points)) for key, points in result.items()])
"""

QUERIES = """
show(client.query("SELECT * FROM pump"))
show(client.query("SELECT temp FROM pump GROUP BY *", epoch="ms"))
show(client.query("SELECT temp FROM pump WHERE site = $s", bind_params={"s": "south é"}))
show(client.query("SELECT mean(temp) FROM pump WHERE time < 1700000300s GROUP BY time(1m)"))
for result in client.query("SELECT max(temp) FROM pump; SHOW FIELD KEYS", method="POST"):
    show(result)
try:
    client.query("SELECT * FROM pump", database="nowhere")
except InfluxDBClientError as error:
    print(error)
try:
    client.query("SELECT FROM")
except InfluxDBClientError as error:
    print(error.code)
"""

# The client asks for MessagePack unless it is told otherwise, but reads chunks only as JSON.
JSON = """
accept = {"Accept": "application/json"}
client = InfluxDBClient(host, port, database="plant", gzip=True, headers=accept)
"""

CHUNKS = """
for chunk in client.query("SELECT temp, rpm FROM pump GROUP BY site", chunked=True, chunk_size=2):
    show(chunk)
"""

ADMINISTRATION = """
print(client.get_list_database(), client.get_list_measurements(), client.get_list_series())
client.create_retention_policy("year", "52w", 1)
client.alter_retention_policy("year", duration="5200w", shard_duration="2w", default=True)
print(client.get_list_retention_policies())
client.write_points(["valve open=true 1700000000"], protocol="line", time_precision="s")
show(client.query("SELECT * FROM year.valve"))
client.drop_measurement("valve")
client.alter_retention_policy("autogen", default=True)
client.drop_retention_policy("year")
print(client.get_list_series(tags={"site": "north"}))
client.delete_series(measurement="pump", tags={"site": "north"})
show(client.query("SELECT count(temp) FROM pump"))
client.drop_measurement("pump")
print(client.get_list_measurements())
client.drop_database("plant")
print(client.get_list_database())
"""

FRAMES = """
import pandas

frames = DataFrameClient(host, port, database="plant")
times = pandas.date_range("2024-03-30", periods=60, freq="h", tz="UTC").as_unit("ns")
frame = pandas.DataFrame({"power": [n / 8 for n in range(60)], "pulses": range(60)}, index=times)
frames.write_points(frame, "meter", {"house": "h1"})
back = frames.query("SELECT power, pulses FROM meter")["meter"]
assert list(back.index) == list(times) and back.values.tolist() == frame.values.tolist()
for statement in (
    "SELECT * FROM pump",
    "SELECT temp FROM pump GROUP BY site",
    "SELECT sum(power) FROM meter WHERE time >= '2024-03-30' AND time < '2024-04-03' "
    "GROUP BY time(1d) tz('Europe/Berlin')",
):
    for key, found in frames.query(statement).items():
        print(key, found.dtypes.to_dict(), found.to_csv())
"""

# Each program, and something that it must print.
PROGRAMS = {
    "MessagePack": (QUERIES, "'rpm': 9007199254740993"),
    "JSON with gzip": (JSON + QUERIES, "database not found: nowhere"),
    "chunks": (JSON + CHUNKS, "'temp': 1.5"),
    "administration": (ADMINISTRATION, "'count': 4"),
    "DataFrames": (FRAMES, "2024-03-31 22:00:00+00:00"),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_prints_the_same_for_both_servers(influxd, varve, name):
    program, sign = PROGRAMS[name]
    with opened(influxd) as oracle, opened(varve) as subject:
        expected, actual = (
            python("-c", SETUP + program, side.address).stdout for side in (oracle, subject)
        )
    assert sign in expected
    assert actual == expected
