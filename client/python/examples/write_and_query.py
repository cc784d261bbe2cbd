"""Writes a DataFrame and reads it back: python write_and_query.py [HOST:PORT...]"""

import sys

import pandas as pd

import varve

readings = pd.DataFrame(
    {
        "time": pd.date_range("2024-05-01 12:00", periods=4, freq="30min", tz="Europe/Oslo"),
        "device": ["pump-1", "pump-2", "pump-1", "pump-2"],
        "site": ["north", "south", "north", "south"],
        "pressure": [2.5, 3.0, 2.75, 3.5],
        "rpm": pd.array([1480, None, 1495, 1510], dtype="Int64"),
    }
)

with varve.Client(sys.argv[1:] or "127.0.0.1:7450", database="example") as client:
    points = client.write("pumps", readings, tag_columns="site")
    print(f"wrote {points} points")
    print(client.query("pumps", devices="pump-2", tz="Europe/Oslo"))
    print(client.query("pumps", fields="pressure", aggregate=["min", "max"], by_tag="site"))
