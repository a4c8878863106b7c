"""What the benchmarks share: the reference data, timing, and the table of targets."""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from psam import Table

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"


def reference(part: str) -> Path:
    """A folder or file of the reference data. Without it the benchmark says so and ends."""
    if not (REFERENCE / part).exists():
        print(f"Skipped: needs ../shared/reference/{part}, which is absent.")
        sys.exit(0)
    return REFERENCE / part


def cpu_clock() -> float:
    """CPU seconds used so far by this process and the children that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def seconds(job: Callable[[], object], *, repeats: int = 3, clock: Callable[[], float] = cpu_clock) -> float:
    """The least time that the job takes: CPU time, unless given another clock."""

    def once() -> float:
        start = clock()
        job()
        return clock() - start

    return min(once() for _ in range(repeats))


@dataclass(frozen=True)
class Measure:
    name: str
    value: object
    target: str
    met: bool
    peer: object = None

    @property
    def verdict(self) -> str:
        return "MISSED" if not self.met else "met" if self.target else ""


def conclude(title: str, measures: list[Measure]) -> None:
    """Print the measures beside their targets, and exit with 1 if any is missed."""
    rows = [[each.name, each.value, each.peer, each.target, each.verdict] for each in measures]
    print(Table(title, ["measure", "psam", "peer", "target", ""], rows))
    sys.exit(0 if all(each.met for each in measures) else 1)
