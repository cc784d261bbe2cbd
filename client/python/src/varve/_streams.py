"""Calls with many replies. Closing one of these generators cancels its call."""

import threading
import time
from collections.abc import Generator
from contextlib import closing
from typing import Any

import grpc

from varve._checks import LONGEST_WAIT
from varve._connection import Connection
from varve._errors import (
    DeadlineExceededError,
    Outcome,
    UnavailableError,
    UnreachableError,
    VarveError,
    from_rpc,
    was_never_sent,
)
from varve._proto import Message, reply_type
from varve._transport import Transport


def stream(
    transport: Transport,
    method: str,
    request: Message,
    *,
    timeout: float | None = None,
    silence: float | None = None,
    repeatable: bool = True,
) -> Generator[Message, None, None]:
    """Retries until the first reply and never after, so that none comes twice.

    `timeout` is for the whole call with its retries, and `silence` for each reply. A request that
    is not `repeatable` is retried only if it was never sent.
    """
    payload, parse = request.SerializeToString(), reply_type(method).FromString
    start = time.monotonic()
    in_doubt = False

    def attempt(connection: Connection, _: float) -> tuple[Connection, Any, bytes | None]:
        nonlocal in_doubt
        left = None if timeout is None else max(start + timeout - time.monotonic(), 0)
        send = connection.channel.unary_stream(f"/varve.v1.Varve/{method}")
        call = send(payload, timeout=left, metadata=transport.credentials.metadata)
        try:
            return connection, call, _next(call, silence)
        except VarveError as error:
            if repeatable or not error.retryable:
                raise
            if was_never_sent(error):
                raise UnreachableError("cannot reach a Varve server") from None
            connection.distrust()
            in_doubt, error.retryable = True, False
            raise error._at(connection.address) from None

    try:
        connection, call, reply = transport.retry(attempt, timeout or LONGEST_WAIT)
        try:
            while reply is not None:
                yield parse(reply)
                reply = _next(call, silence)
        except VarveError as error:
            transport.check_open()
            if error.retryable:
                in_doubt = not repeatable
                connection.distrust()
                error._at(f"the reply from {connection.address} broke off")
            raise
        finally:
            call.cancel()
    except VarveError as error:
        if isinstance(error, DeadlineExceededError) and timeout is not None:
            error.args = ("the query did not end within its timeout",)
        if in_doubt:
            error.outcome, error.retryable = Outcome.UNKNOWN, False
            error._at("the statement may have taken effect, so it was not sent again")
        raise


def follow(transport: Transport, request: Message) -> Generator[Message, None, None]:
    """Subscribes, and resumes a broken stream from its last cursor with a fresh deadline."""
    silence = transport.retries.attempt_timeout
    while True:
        progressed = False
        try:
            with closing(stream(transport, "Subscribe", request, silence=silence)) as replies:
                for reply in replies:
                    progressed, request.cursor = True, reply.cursor
                    yield reply
            return
        except VarveError as error:
            if not (progressed and error.retryable):
                raise
        transport.move_on()


def _next(call: Any, silence: float | None) -> bytes | None:
    watchdog = None
    if silence is not None:
        watchdog = threading.Timer(silence, call.cancel)
        watchdog.daemon = True
        watchdog.start()
    try:
        return next(call, None)
    except grpc.RpcError as failure:
        # A coordinator also cancels, when it stops and when the subscriber is slow.
        if watchdog and failure.code() is grpc.StatusCode.CANCELLED:
            raise UnavailableError("the stream was cancelled or fell silent") from None
        raise from_rpc(failure) from None
    except BaseException:
        call.cancel()
        raise
    finally:
        if watchdog:
            watchdog.cancel()
