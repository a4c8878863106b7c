"""Telling a faulty worker from a point at which the model fails."""

from collections import Counter
from collections.abc import Collection

from psam.response.execution.tasks import WorkerId

#: A worker gets no more runs after this many failures in a row. Fewer could be a licence that was briefly in use.
_FAILURES_TO_SET_ASIDE = 3
#: How many workers a warning names.
_MOST_NAMED = 3


class WorkerHealth:
    """The record of each worker during one analysis, by its name."""

    def __init__(self) -> None:
        self._workers: dict[str, WorkerId] = {}
        #: The workers whose latest run succeeded.
        self._proven: set[str] = set()
        #: Failures since a worker's last success, but for those at points that failed on a sound worker too.
        self._failures: Counter[str] = Counter()
        #: Those of them at points that then succeeded elsewhere.
        self._own_faults: Counter[str] = Counter()
        self._errors: dict[str, str] = {}
        self._unable: set[str] = set()

    @property
    def names(self) -> Collection[str]:
        """The workers that have reported."""
        return self._workers.keys()

    def succeeded(self, worker: WorkerId, failed_on: Collection[str]) -> None:
        """Record a good run, at a point that had failed on these workers."""
        self._workers[worker.name] = worker
        self._proven.add(worker.name)
        del self._failures[worker.name], self._own_faults[worker.name]
        self._own_faults.update(name for name in failed_on if self._failures[name])

    def failed(self, worker: WorkerId, error: Exception | None) -> None:
        self._workers[worker.name], self._errors[worker.name] = worker, str(error).partition("\n")[0].rstrip(".")
        self._failures[worker.name] += 1
        if self._failures[worker.name] >= _FAILURES_TO_SET_ASIDE:
            self._proven.discard(worker.name)

    def cannot_run(self, worker: WorkerId, error: Exception) -> None:
        self.failed(worker, error)
        self._unable.add(worker.name)
        self._proven.discard(worker.name)

    def acquit(self, names: Collection[str]) -> None:
        """Forget a failure of each of these workers, as the point was at fault."""
        self._failures -= Counter(names)

    def is_proven(self, name: str) -> bool:
        return name in self._proven

    def has_better(self, failed_on: Collection[str], present: Collection[str] | None) -> bool:
        """Whether a point that failed on these workers could go to another that is proven or has not failed."""
        if present is None:
            return True
        others = set(present).difference(failed_on, self._unable)
        return any(name in self._proven or not self._failures[name] for name in others)

    def is_unable(self, names: Collection[str]) -> bool:
        return self._unable.issuperset(names)

    def to_avoid(self, failed_on: Collection[str], present: Collection[str] | None) -> set[str]:
        """The workers that should not get a point: as many of the doubtful ones as leaves any other."""
        suspects = {name for name, count in self._failures.items() if count >= _FAILURES_TO_SET_ASIDE}
        choices = [suspects.union(failed_on), set(failed_on)]
        if failed_on:
            # A retry is best sent to a proven worker, and on another machine.
            hosts = {self._workers[name].host for name in failed_on}
            doubtful = choices[0].union(name for name in +self._failures if name not in self._proven)
            unproven = doubtful.union(name for name in present or () if name not in self._proven)
            nearby = {name for name, worker in self._workers.items() if worker.host in hosts}
            choices = [doubtful] if present is None else [unproven | nearby, unproven, doubtful, *choices]
        for avoided in choices:
            if present is None or set(present) - avoided - self._unable:
                return avoided | self._unable
        return set(self._unable)

    def warnings(self, model: str) -> list[str]:
        faulty = {name for name, count in self._own_faults.items() if count >= _FAILURES_TO_SET_ASIDE}
        return [
            f"The worker {self._workers[name]} was set aside, and its runs of {model} went to others. "
            f"Its last error: {self._errors[name]}."
            for name in [name for name in self._workers if name in faulty | self._unable][:_MOST_NAMED]
        ]
