"""Compares what two sessions answer to a random query."""

import math
from collections import defaultdict
from dataclasses import dataclass

import psycopg

from sql.random_expressions import Match
from sql.random_queries import Query
from sql.session import Session

_REAL = 700

# The cells of a row as PostgreSQL spells them, which for floats is exact.
Row = tuple[bytes | None, ...]


@dataclass(frozen=True)
class Answer:
    types: list[int]
    rows: list[Row]
    error: str | None = None


def answer(session: Session, setup: str, statement: str) -> Answer:
    try:
        session.run(setup)
        result = session.run(statement).pgresult
    except psycopg.Error as error:
        assert not session.connection.closed, f"the backend died in {setup}; {statement}"
        return Answer([], [], str(error))
    columns = range(result.nfields)
    rows = [tuple(result.get_value(i, j) for j in columns) for i in range(result.ntuples)]
    return Answer([result.ftype(j) for j in columns], rows)


def difference(query: Query, expected: Answer, got: Answer) -> str | None:
    """Says where the answers part, if they do."""
    if got.error:
        return f"it failed: {got.error}"
    if got.types != expected.types:
        return f"the types are {got.types}, not {expected.types}"
    if got.rows == expected.rows:
        return None
    rounded = [i for i, match in enumerate(query.matches) if match == Match.ROUNDED]

    def exact_part(row: Row) -> Row:
        return tuple(
            b"0" if cell == b"-0" and match == Match.EITHER_ZERO else cell
            for cell, match in zip(row, query.matches, strict=True)
            if match != Match.ROUNDED
        )

    def close(one: Row, other: Row) -> bool:
        return all(_close(one[i], other[i], expected.types[i]) for i in rounded)

    counts = f"of {len(got.rows)} rows, where {len(expected.rows)} were expected"
    if query.ordered:
        for number, (right, row) in enumerate(zip(expected.rows, got.rows, strict=False)):
            if exact_part(right) != exact_part(row) or not close(right, row):
                return f"row {number} {counts}, is {row} and not {right}"

    unmatched, extra = defaultdict(list), []
    for row in expected.rows:
        unmatched[exact_part(row)].append(row)
    for row in got.rows:
        candidates = unmatched[exact_part(row)]
        found = next((right for right in candidates if close(right, row)), None)
        if found is None:
            extra.append(row)
        else:
            candidates.remove(found)
    missing = [row for rows in unmatched.values() for row in rows]
    if missing or extra:
        return f"{counts}, {missing[:3]} are missing and {extra[:3]} are extra"
    return None


def _close(one: bytes | None, other: bytes | None, type_id: int) -> bool:
    if one == other or one is None or other is None:
        return one == other
    tolerance = 1e-4 if type_id == _REAL else 1e-9
    return math.isclose(float(one), float(other), rel_tol=tolerance, abs_tol=1e-12)
