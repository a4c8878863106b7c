"""Sending a model to workers that share no files with this process, and keeping it there between runs."""

import contextlib
import copy
import functools
import hashlib
import io
import os
import pickle
import sys
import threading
import types
import weakref
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from psam.errors import InputError
from psam.response.model import PLAIN, Model
from psam.response.user_code import imported_by, is_own_file, own_modules

THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS",
)  # fmt: skip
_REMEDY = "Open files, locks, libraries and connections inside the function."
#: A pickle is followed by a key of this many bytes, by which a worker recognises it.
_KEY_BYTES = 32
#: How many models a worker keeps, so that those of one fault tree can take turns. Chosen by trial.
_MODELS_KEPT = 8

_packing, _unpacking = threading.Lock(), threading.Lock()
_checked = {""}
_originals: weakref.WeakValueDictionary[bytes, Model] = weakref.WeakValueDictionary()


class SerializedModel:
    """A model on its way to workers. It is pickled only if it must leave this process, and then only once."""

    def __init__(self, model: Model, analysis: str) -> None:
        self.model, self._analysis = copy.copy(model), analysis
        self.model.options = PLAIN

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[bytes]]:
        return bytes, (self.packed,)

    @functools.cached_property
    def packed(self) -> bytes:
        """The user's own modules are pickled by value, as they are now: a worker may lack them, or find other contents.

        If they hold something that cannot be pickled, such as a compiled library, the worker must import them. A
        fingerprint is then sent too, so that it can check that it has found the same model.
        """
        with _packing:
            try:
                packed = _by_value(self.model)
            except Exception:
                packed = _by_name(self.model)
        # Each analysis unpickles its own copy: between two, a file that the model has cached may be edited.
        key = hashlib.sha256(packed + self._analysis.encode()).digest()
        _originals[key] = self.model
        return packed + key

    @property
    def key(self) -> bytes:
        """What a worker that already has the model can be sent in its place."""
        return self.packed[-_KEY_BYTES:]


class _Contents(NamedTuple):
    model: Model
    #: The user's modules that the model imports as it runs.
    modules: dict[str, types.ModuleType]
    fingerprint: str = ""


#: On a worker, the models by their keys, with the one that was used last at the end.
_kept: dict[bytes, _Contents] = {}


def unpacked(packed: bytes) -> Model | None:
    """The model, or None if only its key was sent and this worker does not have it.

    A worker unpickles a model once, so whatever the model caches, such as a factorization, serves its later runs.
    A worker that is a thread of the process that packed the model gets the original.
    """
    key = packed[-_KEY_BYTES:]
    if original := _originals.get(key):
        return original
    with _unpacking:
        if key == packed and key not in _kept:
            return None
        _kept[key] = contents = _kept.pop(key, None) or _unpickled(packed)
        if len(_kept) > _MODELS_KEPT:
            del _kept[next(iter(_kept))]
    sys.modules.update(contents.modules)
    return contents.model


def _unpickled(packed: bytes) -> _Contents:
    contents: _Contents = pickle.loads(packed)
    # Checked only once, since the model's own runs may change it afterwards.
    if contents.fingerprint not in _checked and _fingerprint(contents.model) != contents.fingerprint:
        raise InputError(
            f"{contents.model.name} cannot be sent to workers whole, and what they import is not the model as it is "
            f"here: a variable or a file has changed. {_REMEDY}"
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
        raise InputError(f"{model.name} cannot be sent to workers: {error}. {_REMEDY}") from error


def _by_value(model: Model) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            if _is_own_function(part):
                packages.update(module.__name__.partition(".")[0] for module in imported_by(part))
            # A cached function would be pickled by name, and the worker would have to import its module.
            if type(part) is cached and _is_own_function(part.__wrapped__):
                return _cached, (part.__wrapped__, part.cache_parameters())
            if type(part) is functools.cached_property:  # Before Python 3.12 it holds a lock.
                return functools.cached_property, (part.func,), {"attrname": part.attrname}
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
