"""The Python SDK of Varve: pandas DataFrames in and out of a time-series store."""

from varve._client import Client
from varve._deletes import DeleteOptions, DeleteResult, PointCount
from varve._errors import (
    AlreadyExistsError,
    DataLossError,
    DeadlineExceededError,
    ExpiredPointsWarning,
    FailedPreconditionError,
    InvalidArgumentError,
    NotFoundError,
    Outcome,
    OutOfRangeError,
    PermissionDeniedError,
    QueryWarning,
    ResourceExhaustedError,
    UnauthenticatedError,
    UnavailableError,
    UnreachableError,
    VarveError,
)
from varve._feed import Changes, Deletion, Write
from varve._options import Limits, Retries
from varve._query import Condition, Function, OuterOptions, QueryOptions
from varve._running import RunningQuery
from varve._statements import Parameter, StatementOptions
from varve._tables import Device, FieldType, Table
from varve._times import Duration, Time

__all__ = [
    "AlreadyExistsError",
    "Changes",
    "Client",
    "Condition",
    "DataLossError",
    "DeadlineExceededError",
    "DeleteOptions",
    "DeleteResult",
    "Deletion",
    "Device",
    "Duration",
    "ExpiredPointsWarning",
    "FailedPreconditionError",
    "FieldType",
    "Function",
    "InvalidArgumentError",
    "Limits",
    "NotFoundError",
    "OutOfRangeError",
    "Outcome",
    "OuterOptions",
    "Parameter",
    "PermissionDeniedError",
    "PointCount",
    "QueryOptions",
    "QueryWarning",
    "ResourceExhaustedError",
    "Retries",
    "RunningQuery",
    "StatementOptions",
    "Table",
    "Time",
    "UnauthenticatedError",
    "UnavailableError",
    "UnreachableError",
    "VarveError",
    "Write",
]
