"""What a call can raise."""

import enum
import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import grpc


class Outcome(enum.Enum):
    """What became of a write or delete that failed, over all its attempts."""

    NOT_WRITTEN = "not-written"
    PARTLY_WRITTEN = "partly-written"
    UNKNOWN = "unknown"

    def then(self, later: "Outcome") -> "Outcome":
        """What this attempt and a later one at the same request did between them."""
        return self if self is Outcome.UNKNOWN or later is Outcome.NOT_WRITTEN else later


class VarveError(Exception):
    """The base of the SDK's errors."""

    code: str = "UNKNOWN"
    """The name of the gRPC status code."""
    retryable: bool = False
    """Whether the call may succeed later. The SDK has already retried it, if that was safe."""
    outcome: Outcome | None = None
    """Set by a write or a delete, and by a statement that may have taken effect."""
    rows_written: int = 0
    """How many of a frame's first rows are known to be stored."""

    refused_rows: Sequence[int] = ()
    """The positions in a frame of the rows that passed a limit on tables, fields or devices."""

    def _at(self, place: str) -> Self:
        self.args = (f"{place}: {self}",)
        return self


class InvalidArgumentError(VarveError, ValueError):
    """Bad input, found by the SDK or by the server."""

    code = "INVALID_ARGUMENT"


class NotFoundError(VarveError):
    """An unknown database, table or field."""

    code = "NOT_FOUND"


class AlreadyExistsError(VarveError):
    """The table exists."""

    code = "ALREADY_EXISTS"


class UnauthenticatedError(VarveError):
    """The token is missing or unknown."""

    code = "UNAUTHENTICATED"


class PermissionDeniedError(VarveError):
    """The token does not allow the call."""

    code = "PERMISSION_DENIED"


class OutOfRangeError(VarveError):
    """A sum that does not fit, or a cursor older than the log."""

    code = "OUT_OF_RANGE"


class DataLossError(VarveError):
    """A damaged or missing file."""

    code = "DATA_LOSS"


class FailedPreconditionError(VarveError):
    """Something must be put right first, such as a disagreement about TLS."""

    code = "FAILED_PRECONDITION"


class ResourceExhaustedError(VarveError):
    """The server is short of memory or disk space."""

    code = "RESOURCE_EXHAUSTED"
    retryable = True


class DeadlineExceededError(VarveError):
    """No reply came in time."""

    code = "DEADLINE_EXCEEDED"
    retryable = True


class UnavailableError(VarveError):
    """A node is out of reach, or the server is stopping."""

    code = "UNAVAILABLE"
    retryable = True


class UnreachableError(UnavailableError):
    """No coordinator accepted a connection."""


class ExpiredPointsWarning(UserWarning):
    """Some points of a write were older than the table's retention, and were not stored."""

    points: int = 0
    """How many."""


class QueryWarning(UserWarning):
    """The server saw what may be a mistake, such as a tag that no device has."""


def warn_of(texts: Iterable[str]) -> None:
    """Issues a QueryWarning for each text, at the nearest line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text, QueryWarning, stacklevel=level)


def needs_upgrade(task: str, release: str = "0.1.0") -> FailedPreconditionError:
    return FailedPreconditionError(
        f"the server must be upgraded: it is of release {release}, which cannot {task}"
    )


@contextmanager
def explaining_unimplemented(task: str) -> Iterator[None]:
    """Goes around the call of a method that release 0.1.0 lacks."""
    try:
        yield
    except VarveError as error:
        if error.code == "UNIMPLEMENTED":
            raise needs_upgrade(task) from None
        raise


def was_never_sent(error: VarveError) -> bool:
    """Whether the error has gRPC's own words for a call that found no connection."""
    return error.retryable and str(error).startswith("failed to connect to all addresses")


_BY_CODE = {kind.code: kind for kind in VarveError.__subclasses__()}


def from_rpc(failure: grpc.RpcError) -> VarveError:
    """The error for a failed call, with an outcome if that is known."""
    code, message = failure.code().name, failure.details() or ""
    outcome = None
    trailers: Any = failure.trailing_metadata()
    for key, value in trailers or ():
        if key == "varve-write-outcome":
            outcome = next((each for each in Outcome if each.value == value), Outcome.UNKNOWN)
    # gRPC refuses a message that is too large with a code that would otherwise invite a retry.
    if code == "RESOURCE_EXHAUSTED" and outcome is None and "larger than max" in message:
        code, outcome = "INVALID_ARGUMENT", Outcome.NOT_WRITTEN
        message = (
            "the request is over the server's limit (--max-request-bytes), so give the client "
            f"the server's limits: {message}"
        )
    error = _BY_CODE.get(code, VarveError)(message or code)
    error.code, error.outcome = code, outcome
    return error
