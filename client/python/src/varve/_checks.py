"""Checks of arguments. Each takes the name by which its error calls the value."""

import numbers
import reprlib
from collections.abc import Iterable, Mapping

from varve._errors import InvalidArgumentError

# Stands for an infinite wait, which neither gRPC nor a timer takes.
LONGEST_WAIT = 365 * 24 * 3600.0


def shown(value: object) -> str:
    """A value and its type, short enough for a message."""
    return f"{reprlib.repr(value)} ({type(value).__name__})"


def check_text(what: str, value: object) -> str:
    if not isinstance(value, str):
        raise InvalidArgumentError(f"{what} is {shown(value)}, not a str")
    try:
        value.encode()
    except UnicodeEncodeError:
        raise InvalidArgumentError(f"{what} is not valid Unicode: {shown(value)}") from None
    return value


def check_name(what: str, value: object, *, may_be_empty: bool = False) -> str:
    name = check_text(what, value)
    if "\0" in name:
        raise InvalidArgumentError(f"{what} holds a NUL: {reprlib.repr(name)}")
    if not name and not may_be_empty:
        raise InvalidArgumentError(f"{what} is empty")
    return name


def check_texts(what: str, values: object) -> list[str]:
    """Takes one string or several."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        return [check_text(what, values)]
    return [check_text(f"{what}[{place}]", value) for place, value in enumerate(values)]


def check_tags(what: str, tags: object) -> dict[str, str]:
    if not isinstance(tags, Mapping):
        raise InvalidArgumentError(f"{what} is {shown(tags)}, not a mapping of keys to values")
    return {
        check_name(f"a key of {what}", key): check_name(f"{what}[{key!r}]", value)
        for key, value in tags.items()
    }


def check_integer(what: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InvalidArgumentError(f"{what} is {shown(value)}, not an integer")
    if not least <= int(value) <= most:
        raise InvalidArgumentError(f"{what} is {value}, not from {least} to {most}")
    return int(value)


def check_seconds(what: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or not float(value) > 0:
        raise InvalidArgumentError(f"{what} is {shown(value)}, not a number of seconds above 0")
    return min(float(value), LONGEST_WAIT)
