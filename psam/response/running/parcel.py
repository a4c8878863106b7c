"""How a model gets to a worker that shares no files with this process."""

import contextlib
import copy
import functools
import io
import os
import pickle
import threading
from collections.abc import Callable, Iterator
from typing import Any

from psam.errors import InputError
from psam.response.authorship import is_own_file, own_modules
from psam.response.model import Model
from psam.response.options import PLAIN

THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS",
)  # fmt: skip
_MEND = "Open files, locks, libraries and connections inside the function."

_packing = threading.Lock()


class Parcel:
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
            with contextlib.suppress(Exception), _own_modules_by_value():
                return _pickled((self.model, None), cached_by_value=True)
            try:
                return _pickled((self.model, _fingerprint(self.model)), cached_by_value=False)
            except Exception as error:
                raise InputError(f"{self.model.name} cannot be sent to workers: {error}. {_MEND}") from error


@functools.lru_cache(maxsize=8)
def unpacked(packed: bytes) -> Model:
    """A model lives on in a worker from one run to the next, and with it whatever it has cached."""
    contents: tuple[Model, str | None] = pickle.loads(packed)
    model, expected = contents
    if expected and _fingerprint(model) != expected:
        raise InputError(
            f"{model.name} cannot be sent to workers whole, and what they import is not the model as it is here: "
            f"a variable or a file has changed. {_MEND}"
        )
    if not any(name in os.environ for name in THREAD_VARIABLES):
        import threadpoolctl

        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
        threadpoolctl.threadpool_limits(1)
    return model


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


def _pickled(thing: object, *, cached_by_value: bool) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            # A cached function would go by name, and the worker would have to import its module.
            code = getattr(part.__wrapped__, "__code__", None) if type(part) is cached else None
            if code and is_own_file(code.co_filename):
                return _cached, (part.__wrapped__, part.cache_parameters())
            return super().reducer_override(part)

    cached, file = type(functools.cache(len)), io.BytesIO()
    (Pickler if cached_by_value else cloudpickle.Pickler)(file).dump(thing)
    return file.getvalue()


def _cached(function: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**settings)(function)  # type: ignore[no-any-return]
