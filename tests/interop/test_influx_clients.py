"""InfluxDB's official Python clients write to Varve, set up as docs/line-protocol.md says."""

import pytest

from interop.tools import python

TOKEN = "s3cret"

# Each defines write(fields, time) for sys.argv's host, port and token.
CLIENTS = {
    "influxdb": """
from influxdb import InfluxDBClient

client = InfluxDBClient(host, port, password=token, database="plant", gzip=gzip)
assert client.ping()
client.create_database("plant")

def write(fields, time):
    point = {"measurement": "pump", "tags": tags, "fields": fields, "time": time}
    client.write_points([point], time_precision="ms")
""",
    "influxdb-client": """
from influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS

client = InfluxDBClient(f"http://{host}:{port}", token, org="any", enable_gzip=gzip)
assert client.ping() and client.version() == "1.8.0" and client.health().status == "pass"

def write(fields, time):
    point = {"measurement": "pump", "tags": tags, "fields": fields, "time": time}
    client.write_api(SYNCHRONOUS).write("plant", record=point, write_precision="ms")
""",
    "influxdb3-python": """
from influxdb_client_3 import InfluxDBClient3

client = InfluxDBClient3(f"http://{host}:{port}", token=token, database="plant", enable_gzip=gzip)

def write(fields, time):
    point = {"measurement": "pump", "tags": tags, "fields": fields, "time": time}
    client.write(point, write_precision="ms")
""",
}
CLIENTS["influxdb3-python at /api/v3"] = CLIENTS["influxdb3-python"].replace(
    "enable_gzip=gzip", "enable_gzip=gzip, write_use_v2_api=False"
)

PROGRAM = r"""
import sys

host, port, token, gzip = sys.argv[1], int(sys.argv[2]), sys.argv[3], sys.argv[4] == "gzip"
tags = {"site": "north, é=1", "id": "7"}
CLIENT
write({"on": True, "rpm": 2**53 + 1, "state": 'a "b" \\ c', "temp": 61.5}, 1700000000123)
try:
    write({"temp": "hot"}, 1700000000124)
except Exception as error:
    print(error)
"""


@pytest.mark.parametrize("encoding", ["plain", "gzip"])
@pytest.mark.parametrize("client", CLIENTS)
def test_a_client_writes_each_type_and_reports_a_refusal(start_server, tmp_path, client, encoding):
    (tmp_path / "tokens").write_text(f"{TOKEN} read,write plant\n")
    (tmp_path / "token").write_text(TOKEN)
    server = start_server("--tokens-file", str(tmp_path / "tokens"))
    program = PROGRAM.replace("CLIENT", CLIENTS[client])
    printed = python("-c", program, *server.http_address.split(":"), TOKEN, encoding).stdout
    assert "its type is DOUBLE" in printed

    flags = ["--db", "plant", "--token-file", str(tmp_path / "token"), "--epoch", "ms"]
    device = r"id=7,site=north\,\ é\=1"
    assert server.query("pump", *flags) == [
        ["time", "device", "on", "rpm", "state", "temp"],
        ["1700000000123", device, "true", str(2**53 + 1), 'a "b" \\ c', "61.5"],
    ]
