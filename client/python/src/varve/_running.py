"""A query that a server is running."""

from dataclasses import dataclass

import pandas as pd

from varve._proto import Message


@dataclass(frozen=True)
class RunningQuery:
    """One of the items of Client.list_queries()."""

    id: str
    """For Client.cancel_query()."""
    coordinator: str
    """The address of the coordinator that runs it. Empty for `varve serve`."""
    client: str
    database: str
    table: str
    description: str
    """The start of what was asked, in words."""
    start_time: pd.Timestamp
    waiting: bool
    """Whether it has yet to be given its memory."""


def running_query_from(query: Message) -> RunningQuery:
    return RunningQuery(
        query.id,
        query.coordinator,
        query.client,
        query.database,
        query.table,
        query.description,
        pd.Timestamp(query.start_time, unit="ns", tz="UTC"),
        query.waiting,
    )
