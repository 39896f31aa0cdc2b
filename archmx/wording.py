"""How dates, counts and lists appear in messages, and the one way to warn.

Python's warning filters belong to the whole process, so the package never changes them. What a
block of code does with archmx's warnings is a context variable, which each thread has for itself.
"""

import inspect
import os
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from archmx.errors import ArchmxWarning, DataWarning

if TYPE_CHECKING:
    import pandas as pd


def day(label: object) -> str:
    """A row's label, without the time when that is midnight."""
    if isinstance(label, datetime) and (label.hour, label.minute, label.second) == (0, 0, 0):
        return str(label) if label.microsecond else str(label.date())
    return str(label)


def span(labels: "pd.Index") -> str:
    return f"{day(labels[0])} to {day(labels[-1])}" if len(labels) else "no values"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def listed(items: Iterable[object], most: int = 5, separator: str = ", ") -> str:
    """The first few items, and a count of the rest."""
    items = list(items)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return separator.join(map(str, items[:most])) + rest


class Notice(NamedTuple):
    """A warning as a value. Two with the same key state the same fact, whatever their words."""

    message: str
    category: type[ArchmxWarning]
    key: Hashable


Handler = Callable[[Notice], None]


def _to_python(notice: Notice) -> None:
    """Raise a Python warning that points at the user's own line, however deep the call."""
    package = str(Path(__file__).parent) + os.sep
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(notice.message, notice.category, stacklevel=level)


_handler: ContextVar[Handler] = ContextVar("handler", default=_to_python)


def warn(
    message: str, category: type[ArchmxWarning] = DataWarning, key: Hashable | None = None
) -> None:
    """Warn the user. Give a `key` to a fact whose words vary, or that a caller must recognise."""
    _handler.get()(Notice(message, category, message if key is None else key))


@contextmanager
def handled(handler: Handler) -> Iterator[None]:
    """Inside this block, warnings go to `handler` and no further."""
    token = _handler.set(handler)
    try:
        yield
    finally:
        _handler.reset(token)


@contextmanager
def collected() -> Iterator[list[Notice]]:
    """Inside this block, warnings go to the list that it yields. `warn(*notice)` passes one on."""
    notices: list[Notice] = []
    with handled(notices.append):
        yield notices


@contextmanager
def once() -> Iterator[None]:
    """Inside this block, only the first warning with each key is passed on."""
    pass_on = _handler.get()
    said: set[Hashable] = set()

    def if_new(notice: Notice) -> None:
        if notice.key not in said:
            said.add(notice.key)
            pass_on(notice)

    with handled(if_new):
        yield
