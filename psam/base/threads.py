"""Limiting BLAS to one thread for psam's own linear algebra, and not for the user's model.

psam's matrices are too small to gain from threads. The threads mostly wait for each other, which is many times slower
on a busy machine, and they change the order of sums, so that a seed would not repeat a result.
"""

import threading
from collections.abc import Iterator
from contextlib import ContextDecorator, contextmanager
from functools import cache
from importlib import import_module
from typing import Any


class _OneThread(ContextDecorator):
    """A context or a decorator. The setting is process-wide, so the last Python thread to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._local = threading.Lock(), threading.local()
        self._depth_in_all_threads = 0
        self._limits: Any = None

    def __enter__(self) -> None:
        self._deepen(1)

    def __exit__(self, *error: object) -> None:
        self._deepen(-1)

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """Inside, BLAS has the user's own setting again."""
        depth = getattr(self._local, "depth", 0)
        self._deepen(-depth)
        try:
            yield
        finally:
            self._deepen(depth)

    def _deepen(self, change: int) -> None:
        if not change:
            return
        with self._lock:
            if not self._depth_in_all_threads:
                self._limits = _libraries().limit(limits=1)
                _release_control()
            self._local.depth = getattr(self._local, "depth", 0) + change
            self._depth_in_all_threads += change
            if not self._depth_in_all_threads:
                self._limits.restore_original_limits()
                _release_control()


def _release_control() -> None:
    """Let another Python thread make the next change.

    threadpoolctl 3.8 ignores every thread but the one that last set OpenBLAS, until that one leaves a `with` block.
    """
    with _libraries().select(user_api=[]).limit(limits=1):
        pass


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    # scipy has a BLAS apart from numpy's, and only libraries already loaded are found. This is its quickest loader.
    import_module("scipy.special")
    return ThreadpoolController().select(user_api="blas")


one_blas_thread = _OneThread()
