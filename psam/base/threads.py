"""Keeping BLAS to one thread, for linear algebra too small to share out.

On a part's small matrices its threads mostly wait for each other, and on a busy machine that is many times slower.
"""

import threading
from contextlib import ContextDecorator
from functools import cache
from importlib import import_module
from typing import Any


class _OneThread(ContextDecorator):
    """A context or a decorator. The limit is the whole process's, so the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._limits: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limits = _libraries().limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limits.restore_original_limits()


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    import_module("scipy.linalg")  # It brings a BLAS of its own, and only those already loaded are found.
    return ThreadpoolController()


one_blas_thread = _OneThread()
