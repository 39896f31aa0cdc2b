"""Checks on scalar arguments, with one wording for their errors."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import TypeVar, cast

from archmx.errors import InputError

Choice = TypeVar("Choice", bound=str)


def one_of(name: str, value: object, choices: Collection[Choice]) -> Choice:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is unknown: use {', '.join(map(repr, choices))}.")
    return cast(Choice, value)


def whole_number(name: str, value: object, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number, at least {minimum}; got {value!r}.")
    return int(value)


def probability(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.05; got {value!r}.")
    return float(value)
