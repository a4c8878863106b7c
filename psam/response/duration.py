"""The notice that an analysis will take minutes. It depends on the clock, so it is never part of a result."""

import inspect
import time
from collections.abc import Callable, Iterator
from typing import Any

from psam.base import progress
from psam.base.progress_line import duration_text
from psam.response.model import BatchResult, Model

_LONG_SECONDS = 120
#: The time per run is trusted after this many runs and seconds. A vectorized model's depends on the size of a batch.
_LEAST_RUNS, _LEAST_VECTORIZED_RUNS, _LEAST_SECONDS = 2, 100, 0.5
#: The runs that an analysis takes when it has not planned them: the order of magnitude on the benchmarks' problems.
_SEARCHES = ("form", "sorm", "design_points", "fpi", "optimize", "mesh_error")
_SEARCH_RUNS_AN_INPUT, _SAMPLING_RUNS = 15, 3000
_SMALL_BUDGET = 100


class DurationEstimate:
    """Times the first runs of an analysis, and gives notice once if the rest will take long."""

    def __init__(self, analysis: Callable[..., Any] | None) -> None:
        self._analysis, self._given = analysis, analysis is None
        self._warm: set[Model] = set()
        self._runs, self._seconds, self._last = 0, 0.0, 0.0

    def reconsider(self) -> None:
        self._given = self._analysis is None

    def start_batch(self) -> None:
        self._last = time.perf_counter()

    def add(self, model: Model, part: BatchResult, count: int, *, planned: int | None, slow: bool) -> None:
        """Note some finished runs. `planned` is the number in the whole analysis, if that is known."""
        if self._given or part.reused:
            return
        before, self._last = self._last, time.perf_counter()
        if model not in self._warm:  # The first run may also import, compile or factorize.
            self._warm.add(model)
            return
        own_clock = part.seconds and model.options.executor is None
        self._seconds += part.seconds / (model.options.workers or 1) if own_clock else self._last - before
        self._runs += count
        least = _LEAST_VECTORIZED_RUNS if model.vectorized else _LEAST_RUNS
        # A model that is known to be slow gets the frugal methods, whose runs cannot be foreseen.
        if self._runs >= least and self._seconds >= _LEAST_SECONDS and (planned or not slow):
            self._consider(model, planned)

    def warnings(self, result: object) -> Iterator[str]:
        return iter(())

    def _consider(self, model: Model, planned: int | None) -> None:
        assert self._analysis
        name, each = self._analysis.__name__.removesuffix("_system"), self._seconds / self._runs
        usual = _SEARCH_RUNS_AN_INPUT * (len(model.reads) + 1) if name in _SEARCHES else _SAMPLING_RUNS
        runs = planned or max(usual, self._runs)
        if runs * each < _LONG_SECONDS:
            return
        self._given = True
        text = (
            f"{model.name} takes about {duration_text(each)} a run. {name} "
            + (f"may need up to {runs:,} runs" if planned else f"usually needs about {runs:,} runs")
            + f", or {duration_text(runs * each)}."
        )
        if runs > 2 * _SMALL_BUDGET:
            frugal = name in ("failure_probability", "sobol", "fpi", "evaluate", "optimize")
            takes_budget = frugal and "budget" in inspect.signature(self._analysis).parameters
            how = f"With budget={_SMALL_BUDGET} it" if takes_budget else f"psam.surrogate with budget={_SMALL_BUDGET}"
            text += f" {how} would take {duration_text(_SMALL_BUDGET * each)}, and state its error."
        progress.notice(f"{text} Giving the response slow=True, workers= or a store= may save time too.")
