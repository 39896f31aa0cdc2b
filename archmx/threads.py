"""Take over BLAS's threads, for work that is better split by hand or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

_held = ContextVar("held", default=False)


@cache
def _blas() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController  # here, so that `paper` imports without it

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield the number of cores that it was allowed: 1 if nested.

    So OMP_NUM_THREADS, and joblib's limits inside its workers, govern archmx's threads too.
    threadpoolctl cannot see Apple's Accelerate, so there the variable is read directly.
    """
    asked = os.environ.get("OMP_NUM_THREADS", "")
    unseen = int(asked) if asked.isdecimal() and int(asked) else os.cpu_count() or 1
    allowed = min((library.num_threads for library in _blas().lib_controllers), default=unseen)
    cores = 1 if _held.get() else allowed
    token = _held.set(True)
    try:
        with _blas().limit(limits=1):
            yield cores
    finally:
        _held.reset(token)
