"""Calls with one reply."""

import os

import grpc

from varve._connection import Connection
from varve._errors import Outcome, UnreachableError, VarveError, from_rpc, was_never_sent
from varve._proto import Message, reply_type
from varve._transport import Transport


def call(
    transport: Transport,
    method: str,
    request: Message,
    *,
    patient: bool = False,
    done_before: type[VarveError] | None = None,
) -> Message:
    """A retry that fails with `done_before` shows that an earlier attempt succeeded."""
    payload = request.SerializeToString()
    attempts = 0

    def attempt(connection: Connection, timeout: float) -> Message:
        nonlocal attempts
        attempts += 1
        try:
            return _send(transport, connection, method, payload, None if patient else timeout)
        except VarveError as error:
            attempts -= isinstance(error, UnreachableError)
            if attempts > 1 and type(error) is done_before:
                return None
            raise

    return transport.retry(attempt)


def write(transport: Transport, method: str, request: Message) -> Message:
    """Gives the request an ID, so that a shard applies it once however often it is sent."""
    request.request_id = os.urandom(16)
    payload = request.SerializeToString()
    outcome = Outcome.NOT_WRITTEN

    def attempt(connection: Connection, timeout: float) -> Message:
        nonlocal outcome, payload
        if method == "Delete" and outcome is not Outcome.NOT_WRITTEN:
            request.retry = True
            payload = request.SerializeToString()
        try:
            return _send(transport, connection, method, payload, timeout)
        except VarveError as error:
            if not isinstance(error, UnreachableError):
                outcome = outcome.then(error.outcome or Outcome.UNKNOWN)
            raise

    try:
        return transport.retry(attempt)
    except VarveError as error:
        error.outcome = outcome
        raise


def _send(
    transport: Transport, connection: Connection, method: str, payload: bytes, timeout: float | None
) -> Message:
    send = connection.channel.unary_unary(f"/varve.v1.Varve/{method}")
    try:
        reply = send(payload, timeout=timeout, metadata=transport.credentials.metadata)
    except grpc.RpcError as failure:
        error = from_rpc(failure)
        if was_never_sent(error):
            raise UnreachableError("cannot reach a Varve server") from None
        raise error from None
    return reply_type(method).FromString(reply)
