"""How a model gets to a worker that shares no files with this process.

What a worker does.
"""

import contextlib
import copy
import functools
import io
import os
import pickle
import sys
import threading
import time
import types
import uuid
import weakref
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from psam.base.arrays import Floats, Ints
from psam.errors import InputError, ModelError
from psam.response.external import process
from psam.response.model import PLAIN, BatchResult, Model, UndefinedRunError, detached, undefined
from psam.response.user_code import imported_by, is_own_file, own_modules

THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS",
)  # fmt: skip
_MEND = "Open files, locks, libraries and connections inside the function."

_packing = threading.Lock()
_checked = {""}
_originals: weakref.WeakValueDictionary[bytes, Model] = weakref.WeakValueDictionary()


class SerializedModel:
    """A model on its way to workers. It is pickled only if it must leave this process, and then only once."""

    def __init__(self, model: Model) -> None:
        self.model = copy.copy(model)
        self.model.options = PLAIN

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[bytes]]:
        return bytes, (self.packed,)

    @functools.cached_property
    def packed(self) -> bytes:
        """The user's own modules go by value, as they are now: a worker may lack them, or find other contents.

        If they hold something that cannot go, such as a compiled library, the worker must import them after all. A
        fingerprint then goes along, by which it can tell that it found the same model.
        """
        with _packing:
            try:
                packed = _by_value(self.model)
            except Exception:
                packed = _by_name(self.model)
        # All copies of a class are one on a worker, so each analysis must unpack its own anew. Pickle ignores the tail.
        packed += uuid.uuid4().bytes
        _originals[packed] = self.model
        return packed


class _Contents(NamedTuple):
    model: Model
    #: The user's modules that the model imports as it runs.
    modules: dict[str, types.ModuleType]
    fingerprint: str = ""


def unpacked(packed: bytes) -> Model:
    """The model, ready to run. A worker that is a thread of the process that packed it gets the original."""
    if original := _originals.get(packed):
        return original
    contents = _contents(packed)
    sys.modules.update(contents.modules)
    return contents.model


@functools.lru_cache(maxsize=8)
def _contents(packed: bytes) -> _Contents:
    """A model lives on in a worker through an analysis, and with it whatever it has cached."""
    contents: _Contents = pickle.loads(packed)
    # Checked only once, since the model's own runs may change it afterwards.
    if contents.fingerprint not in _checked and _fingerprint(contents.model) != contents.fingerprint:
        raise InputError(
            f"{contents.model.name} cannot be sent to workers whole, and what they import is not the model as it is "
            f"here: a variable or a file has changed. {_MEND}"
        )
    _checked.add(contents.fingerprint)
    if not any(name in os.environ for name in THREAD_VARIABLES):
        import threadpoolctl

        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
        threadpoolctl.threadpool_limits(1)
    return contents


def _fingerprint(model: Model) -> str:
    from psam.response.store.fingerprint import fingerprint

    return fingerprint(model, version="as far as it can be seen")


@contextlib.contextmanager
def _own_modules_by_value() -> Iterator[None]:
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in own_modules() if module.__name__ not in already]
    with contextlib.ExitStack() as stack:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _by_name(model: Model) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(_Contents(model, {}, _fingerprint(model))))
    except Exception as error:
        raise InputError(f"{model.name} cannot be sent to workers: {error}. {_MEND}") from error


def _by_value(model: Model) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            if _is_own_function(part):
                packages.update(module.__name__.partition(".")[0] for module in imported_by(part))
            # A cached function would go by name, and the worker would have to import its module.
            if type(part) is cached and _is_own_function(part.__wrapped__):
                return _cached, (part.__wrapped__, part.cache_parameters())
            return super().reducer_override(part)

    cached = type(functools.cache(len))
    packages: set[str] = set()
    modules: dict[str, types.ModuleType] = {}
    while True:  # The modules that one pass finds may import others in turn.
        with _own_modules_by_value():
            Pickler(file := io.BytesIO()).dump(_Contents(model, modules))
        found = {each.__name__: each for each in own_modules() if each.__name__.partition(".")[0] in packages}
        if found == modules:
            return file.getvalue()
        modules = found


def _is_own_function(thing: object) -> bool:
    return isinstance(thing, types.FunctionType) and is_own_file(thing.__code__.co_filename)


def _cached(function: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**settings)(function)  # type: ignore[no-any-return]


def perform(
    sent: SerializedModel | bytes, rows: Ints, points: Floats, needed: Collection[str], batch: str
) -> list[BatchResult]:
    """Run some points, which are these rows of a batch."""
    model = sent.model if isinstance(sent, SerializedModel) else unpacked(sent)
    token = process.batch.set(batch)
    try:
        if model.vectorized:
            return _attempt(model, rows, points, needed)
        return [part for i in range(len(rows)) for part in _attempt(model, rows[i : i + 1], points[i : i + 1], needed)]
    finally:
        process.batch.reset(token)


def _attempt(model: Model, rows: Ints, points: Floats, needed: Collection[str]) -> list[BatchResult]:
    start = time.perf_counter()
    try:
        outputs = model.call(points, needed)
    except ModelError as error:
        outputs = error.outputs if isinstance(error, UndefinedRunError) else {}
        return [BatchResult(rows, outputs, detached(error), time.perf_counter() - start)]
    seconds, bad = time.perf_counter() - start, undefined(outputs, needed)
    if not bad.any():
        return [BatchResult(rows, outputs, None, seconds)]
    fault = ModelError(f"{model.name} returned NaN\n  at {model.describe(points[bad.argmax()])}")
    return [
        BatchResult(
            rows[which], {key: values[which] for key, values in outputs.items()}, error, seconds * np.mean(which)
        )
        for which, error in ((~bad, None), (bad, fault))
        if which.any()
    ]
