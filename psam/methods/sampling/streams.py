"""Random samples in blocks: each with a seed of its own, so that none depends on which thread draws it."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, TypeAlias, TypeVar

import numpy as np
from scipy.special import ndtri

from psam.base import progress
from psam.base.arrays import Floats, floats
from psam.response.evaluator import Evaluator
from psam.response.run_counter import RunCounter

Design: TypeAlias = Literal["random", "lhs", "sobol"]
T = TypeVar("T")

#: The error of a stratified design comes from the scatter between this many independent ones, at least.
REPLICATES = 16


class Blocks:
    """Draws blocks of points, runs the model on them, and returns a summary of each."""

    def __init__(self, evaluator: Evaluator, design: Design, seed: int) -> None:
        self.evaluator, self.design, self.seed = evaluator, design, seed
        self.sizes: list[int] = []
        # A power of two: large enough that threads seldom wait for the interpreter, and at most 16 MB of points.
        self.largest = 2 ** min(17, max(8, 21 - evaluator.dimension.bit_length()))

    @property
    def drawn(self) -> int:
        return sum(self.sizes)

    def run(self, count: int, summarise: Callable[[Floats, Floats], T]) -> Iterator[T]:
        """`summarise(x, values)` for each block of `count` more samples, in order."""
        first = len(self.sizes)
        self.sizes += self._split(count)
        numbers = range(first, len(self.sizes))
        if self.evaluator.cheap:
            yield from self._in_threads(numbers, summarise)
            return
        # A black box gets as many blocks at once as fit in one, so that every worker has a share.
        together = max(self.largest // self.sizes[first], 1)
        for start in range(0, len(numbers), together):
            points = [self._points(number) for number in numbers[start : start + together]]
            values = self.evaluator.counter.values([self.evaluator.quantity], np.concatenate(points))[0]
            yield from map(
                summarise, points, np.split(values, np.cumsum([len(each) for each in points[:-1]], dtype=int))
            )

    def _split(self, count: int) -> list[int]:
        size = self.largest
        if self.design != "random":
            size = min(size, max(max(count, self.drawn) // REPLICATES, 1))
            size = 2 ** (size.bit_length() - 1) if self.design == "sobol" else size
        return [size] * (count // size) + [count % size] * (count % size > 0)

    def _in_threads(self, numbers: Sequence[int], summarise: Callable[[Floats, Floats], T]) -> Iterator[T]:
        """Formulas spend their time in numpy, which lets threads run side by side."""
        counter = self.evaluator.counter

        def work(number: int) -> T:
            x = self._points(number)
            return summarise(x, RunCounter().values([self.evaluator.quantity], x)[0])

        cores = min(_cores(), len(numbers))
        with ThreadPoolExecutor(cores) as pool:
            for start in range(0, len(numbers), 32 * cores):  # A few at a time, to bound the summaries that wait.
                some = numbers[start : start + 32 * cores]
                for number, summary in zip(some, pool.map(work, some), strict=True):
                    counter.runs += self.sizes[number]
                    progress.report(counter.runs, counter.planned)
                    yield summary

    def _points(self, number: int) -> Floats:
        inputs, size = self.evaluator.inputs, self.sizes[number]
        generator = np.random.Generator(np.random.SFC64([self.seed, number]))
        if self.design == "random":
            return inputs._draw(generator, size)
        return inputs.from_standard(stratified(self.design, size, inputs.dimension, generator))


def stratified(design: Design, count: int, dimension: int, generator: np.random.Generator) -> Floats:
    """Points u from a Latin hypercube or a scrambled Sobol' sequence."""
    from scipy.stats import qmc

    if design == "lhs":
        cube = qmc.LatinHypercube(dimension, rng=generator).random(count)
    else:
        # 52 bits reach 8 std. The sequence is balanced at powers of two, and still unbiased when cut short.
        cube = qmc.Sobol(dimension, bits=52, rng=generator).random_base2((count - 1).bit_length())[:count]
    return floats(ndtri(np.clip(cube, 2.0**-53, 1 - 2.0**-53)))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
