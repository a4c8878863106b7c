"""Safe use of oxidd: its managers, its recursion, and its diagrams as arrays."""

import os
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from psam.base.arrays import Ints

T = TypeVar("T")

# oxidd recurses once per variable, on the caller's stack, and takes up to about 260 bytes of it each time.
_SHALLOW, _BYTES_PER_VARIABLE = 1500, 1024


class Nodes(NamedTuple):
    """A diagram's inner nodes, from the bottom up and numbered from 2, since 0 is false and 1 is true."""

    variables: Ints
    high: Ints
    low: Ints
    roots: list[int]


def new_manager(kind: Any, capacity: int, variables: int) -> Any:
    # Each manager starts threads that would each reserve 1 GB, which aborts a process whose memory is capped.
    os.environ.setdefault("OXIDD_STACK_SIZE", str(2**24))
    # With a cache much smaller than the diagram, a single operation can take hours.
    manager = kind(capacity, min(capacity // 2, 2**24), 1)
    manager.add_vars(variables)
    return manager


def with_stack_for(variables: int, job: Callable[[], T]) -> T:
    """Run a job on a stack that is deep enough for diagrams with this many variables."""
    if variables <= _SHALLOW:
        return job()
    with ThreadPoolExecutor(1) as pool:
        usual = threading.stack_size(2**20 * (8 + variables * _BYTES_PER_VARIABLE // 2**20))
        try:
            future = pool.submit(job)
        finally:
            threading.stack_size(usual)
        return future.result()


def exported(manager: Any, functions: Sequence[Any]) -> Nodes:
    """The nodes under some functions. A DDDMP file is by far the quickest way to get them out."""
    with tempfile.TemporaryDirectory(prefix="psam-") as folder:
        path = Path(folder, "diagram")
        manager.export_dddmp(path, functions, ascii=True)
        return _read(path)


def _read(path: Path) -> Nodes:
    with path.open(encoding="ascii") as file:
        header = {line.split()[0]: line.split()[1:] for line in iter(file.readline, ".nodes\n")}
        count, numbers = int(header[".nnodes"][0]), [0]
        while len(numbers) <= count:
            start, words = file.tell(), file.readline().split()
            if words[1].isdigit():
                file.seek(start)
                break
            numbers.append(int(words[1] in ("T", "B")))
        inner = count + 1 - len(numbers)
        table = (
            np.loadtxt(file, np.int32, usecols=(1, 2, 3), max_rows=inner, ndmin=2) if inner else np.zeros((0, 3), int)
        )
    renumbered = np.concatenate([numbers, np.arange(2, inner + 2)]).astype(np.int32)
    roots = renumbered[np.array(header[".rootids"], dtype=int)].tolist()
    return Nodes(
        np.array(header[".ids"], np.int32)[table[:, 0]], renumbered[table[:, 1]], renumbered[table[:, 2]], roots
    )
