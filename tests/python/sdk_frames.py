"""Frames for the SDK's tests."""

import pandas as pd


def frame(**columns: object) -> pd.DataFrame:
    """The columns, with the times 0, 1, 2... and the device "d" unless they are given."""
    made = pd.DataFrame(columns)
    defaults = {"time": range(len(made)), "device": "d"}
    return made.assign(**{name: value for name, value in defaults.items() if name not in made})


def values(series: pd.Series) -> list[object]:
    """With None for what is missing."""
    return [None if gone else value for value, gone in zip(series, series.isna(), strict=True)]


def nanoseconds(result: pd.DataFrame) -> list[int]:
    return result["time"].astype("int64").tolist()
