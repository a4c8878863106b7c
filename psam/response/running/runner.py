"""One model's runs in one analysis."""

import time
from collections.abc import Callable, Collection

import numpy as np

from psam.base.arrays import Ints
from psam.errors import ModelError, PsamError
from psam.response.model import Model, Part
from psam.response.running.batch import Batch, Pace, prospects
from psam.response.running.crews import Alone, Cluster, Crew, Hired
from psam.response.running.order import Order
from psam.response.running.parcel import Parcel

_FIRST_POINTS = 50


class Runner:
    """Takes from the store what it has, and has the rest run. The model is taken as it is when the analysis begins."""

    def __init__(self, model: Model) -> None:
        self._options, self._model = model.options, model.refreshed()
        self._model.options = model.options
        self._parcel, self._pace, self._shelf = Parcel(self._model), Pace(self._model), None
        self._proven = False
        if model.options.store:
            from psam.response.store.shelf import Shelf

            self._shelf = Shelf(model.options.store, self._model)

    def run(self, order: Order) -> None:
        if self._options.goes_on and not self._proven:
            order = order._replace(take=self._on_probation(order))
        missing = np.ones(len(order.points), dtype=bool)
        for part in self._shelf.lookup(order.points, order.needed) if self._shelf else ():
            missing[part.rows] = False
            order.take(part)
        try:
            if missing.any():
                self._run_afresh(order, np.flatnonzero(missing))
        except PsamError:
            raise
        except Exception as error:  # Trouble with the workers themselves, which must never pass for a failed run.
            cause = f"{type(error).__name__}: {error}".rstrip(".: \n")
            message = f"The workers could not run {self._model.name}: {cause}.\n{prospects(self._model)}"
            raise ModelError(message) from error

    def _on_probation(self, order: Order) -> Callable[[Part], None]:
        """`order.take`, but stopping if the model's first points all crash: going on would only waste time."""
        first = set(range(_FIRST_POINTS))

        def take(part: Part) -> None:
            self._proven |= bool(part.outputs)
            if not self._proven:
                first.difference_update(np.asarray(part.rows).tolist())
                if not first:
                    raise ModelError(
                        f"{part.error}\nIts first {_FIRST_POINTS} runs all failed, so the fault is not in a few points."
                    )
            order.take(part)

        return take

    def _run_afresh(self, order: Order, rows: Ints) -> None:
        crew, start = self._crew(order.needed), time.perf_counter()
        try:
            Batch(self._model, order, crew, self._pace, self._shelf).run(rows)
        finally:
            if self._shelf and crew.at_home:
                self._shelf.follow(time.perf_counter() - start)

    def _crew(self, needed: Collection[str]) -> Crew:
        executor, workers = self._options.executor, self._options.workers
        if executor is not None:
            is_dask = type(executor).__module__ == "distributed.cfexecutor"
            return (Cluster if is_dask else Hired)(self._parcel, needed, executor, workers)
        if workers is None or workers == 1:
            return Alone(self._parcel, needed)
        from psam.response.running.pool import Pool

        return Pool(self._parcel, needed, workers)
