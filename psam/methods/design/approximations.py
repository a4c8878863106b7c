"""What an optimization knows of its models: the runs so far, and a quick stand-in for each quantity."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.methods.design.space import DesignSpace
from psam.methods.surrogates.fitting.calibration import CalibratedKriging
from psam.methods.surrogates.fitting.margins import margin_origin
from psam.methods.surrogates.fitting.transforms import Coordinates
from psam.response.response import LimitState, Quantity
from psam.response.run_counter import RunCounter

#: About the runs that a limit state takes without a surrogate, as measured on benchmarks/optimize.py.
_DIRECT_RUNS = 100_000
#: A run without a value is given a failure of this quantile of the margin's sizes. Chosen by trial.
_SLIGHT_FAILURE = 0.1


class RunBatch(NamedTuple):
    """Points x at which one of the quantities is wanted."""

    quantity: int
    x: Floats


class KrigedQuantity(CalibratedKriging):
    """Kriging of a quantity over the augmented space. For a limit state, predictions are at most 0 where it fails."""

    def __init__(self, quantity: Quantity, quantiles: Floats) -> None:
        columns = np.flatnonzero([name in quantity.reads for name in quantity.inputs.names])
        coordinates = Coordinates(quantiles, columns if len(columns) else np.arange(quantiles.shape[1]))
        super().__init__(coordinates, margin_origin(quantity))
        self.level = 0.0 if isinstance(quantity, LimitState) else None
        self.x, self.values = np.empty((0, quantiles.shape[1])), np.empty(0)
        #: The points at which there was no value.
        self.undefined = self.x
        self._fitted = 0

    def add(self, x: Floats, values: Floats) -> None:
        known = ~np.isnan(values)
        self.x, self.values = np.vstack([self.x, x[known]]), np.append(self.values, values[known])
        self.undefined = np.vstack([self.undefined, x[~known]])

    def refit(self, *, thorough: bool = False) -> None:
        if len(self.values) > self._fitted:
            self.fit(self.x, self.values, thorough=thorough)
            self._fitted = len(self.values)

    def warped(self, values: Floats) -> Floats:
        """Values of a margin, on the scale of the predictions."""
        return self.kriging.warp(values) - self.kriging.warp(0.0)

    def mean(self, x: Floats) -> Floats:
        return self.kriging.mean(x) - self.kriging.warp(0.0)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        mean, std = super().predict(x)
        return mean - self.kriging.warp(0.0), std


class ExactQuantity:
    """A quantity that is quick enough to stand for itself. It is NaN where it has no value."""

    def __init__(self, quantity: Quantity, counter: RunCounter) -> None:
        self._quantity, self._counter = quantity, counter

    def mean(self, x: Floats) -> Floats:
        with self._counter.tolerating(), np.errstate(all="ignore"):
            return floats(self._counter.values([self._quantity], x, allow_nan=True)[0])

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        return self.mean(x), np.zeros(len(x))


class Approximations:
    """A stand-in for each quantity: a formula as it is, and kriging of anything that needs runs.

    A run serves every quantity that reads the same model, and no other model is run for it.
    """

    def __init__(self, quantities: Sequence[Quantity], space: DesignSpace, counter: RunCounter) -> None:
        self.quantities, self.counter = [each.with_inputs(space.augmented) for each in quantities], counter
        self._models = [_slow_models(each) for each in self.quantities]
        quantiles = space.quantiles() if any(self._models) else np.empty(0)
        #: The quantities that are learnt from runs, by index.
        self.kriged = {k: KrigedQuantity(each, quantiles) for k, each in enumerate(self.quantities) if self._models[k]}
        self._exact = [
            ExactQuantity(each, counter if k in self.kriged else RunCounter()) for k, each in enumerate(self.quantities)
        ]

    def __getitem__(self, k: int) -> KrigedQuantity | ExactQuantity:
        return self.kriged.get(k) or self._exact[k]

    def price(self, k: int) -> int:
        """The runs that a point of this quantity costs."""
        return len(self._models[k])

    def served_by(self, k: int) -> list[int]:
        """The quantities that come free with a run of this one, itself among them."""
        return [j for j in self.kriged if self._models[j] <= self._models[k]]

    def leaders(self, wanted: Iterable[int]) -> list[int]:
        """Some of these quantities, whose runs serve all the rest that are kriged."""
        chosen: list[int] = []
        for k in sorted(self.kriged.keys() & set(wanted), key=lambda k: (-self.price(k), k)):
            if not any(k in self.served_by(each) for each in chosen):
                chosen.append(k)
        return chosen

    def run(self, batches: Sequence[RunBatch], *, strict: bool = False) -> list[dict[int, Floats]]:
        """For each batch, the values of every quantity that its runs serve. They are kept for the next `refit`.

        A run without a value gives NaN, unless `strict`. Batches of the same models run together.
        """
        found: list[dict[int, Floats]] = [{} for _ in batches]
        for models in dict.fromkeys(self._models[k] for k, _ in batches):
            together = [i for i, (k, _) in enumerate(batches) if self._models[k] == models]
            served, x = self.served_by(batches[together[0]].quantity), np.vstack([batches[i].x for i in together])
            with nullcontext() if strict else self.counter.tolerating(), np.errstate(all="ignore"):
                rows = self.counter.values([self.quantities[k] for k in served], x, remember=True, allow_nan=not strict)
            for k, values in zip(served, rows, strict=True):
                self._require_margin(k)
                self.kriged[k].add(x, values)
                parts = np.split(values, np.cumsum([len(batches[i].x) for i in together[:-1]], dtype=int))
                for i, part in zip(together, parts, strict=True):
                    found[i][k] = part
        return found

    def learn(self, batches: Sequence[RunBatch]) -> None:
        """Run batches that were chosen for doubts about their own quantities, and record the errors of prediction."""
        for (k, x), found in zip(batches, self.run(batches), strict=True):
            kriged, undefined = self.kriged[k], np.isnan(found[k])
            kriged.calibrate(x, found[k])
            if undefined.any() and kriged.level is not None:
                # A run without a value counts as a failure, so that the search turns back from such designs.
                slight = -float(np.quantile(np.abs(kriged.values), _SLIGHT_FAILURE))
                kriged.add(
                    x[undefined], np.fmin(kriged.kriging(x[undefined]), slight).clip(min(kriged.values.min(), slight))
                )

    def refit(self, which: Collection[int] | None = None, *, thorough: bool = False) -> None:
        for k, each in self.kriged.items():
            if which is None or k in which:
                each.refit(thorough=thorough)

    def use_models(self) -> None:
        """From now on, run the models themselves in place of their kriging."""
        self.kriged = {}
        self.counter.replan(_DIRECT_RUNS * len(self.quantities))

    def _require_margin(self, k: int) -> None:
        quantity = self.quantities[k]
        if any(each.as_margin and self.counter.is_boolean(each) for each in quantity._outputs):
            raise InputError(
                f'"{quantity.name}" returns only True or False, which does not show which way a design should move. '
                "optimize needs a margin, such as strength - stress."
            )


def _slow_models(quantity: Quantity) -> frozenset[object]:
    """What must be run for a value: the quantity's models, or itself if it is a formula that was called slow."""
    return frozenset(quantity._models) or frozenset([quantity] * quantity.slow)
