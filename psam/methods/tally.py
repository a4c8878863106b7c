"""A probability of failure from counting the samples that fail."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv, stdtrit

from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.methods.blocks import Blocks
from psam.methods.failures import Failures
from psam.methods.results import SampledResult, sampled

#: How many numbers are kept, from the first samples of each kind, for the sensitivity factors.
_KEPT_NUMBERS = 500_000


@dataclass(frozen=True, kw_only=True)
class MonteCarloResult(SampledResult):
    design: str

    _title = "Monte Carlo"


class Tally:
    """The running totals behind a `MonteCarloResult`."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks, self.unknown = blocks, 0
        self._failed: list[int] = []
        self._points: tuple[list[Floats], list[Floats]] = ([], [])
        self._room = [max(_KEPT_NUMBERS // blocks.evaluator.dimension, 2000)] * 2

    def draw(self, count: int) -> None:
        for failed, unknown, points in self.blocks.run(count, self._digest):
            self._failed.append(failed)
            self.unknown += unknown
            for kind, some in enumerate(points):
                if self._room[kind] and len(some):
                    self._points[kind].append(some[: self._room[kind]])
                    self._room[kind] -= len(self._points[kind][-1])

    def _digest(self, x: Floats, g: Floats) -> tuple[int, int, list[Floats]]:
        safe = g > 0
        points = [
            x[np.flatnonzero(kind)[:room]] if room else x[:0]
            for kind, room in zip((~safe, safe), self._room, strict=True)
        ]
        return len(g) - int(np.count_nonzero(safe)), int(np.count_nonzero(np.isnan(g))), points

    @property
    def pf(self) -> float:
        return sum(self._failed) / self.blocks.drawn

    def cov(self) -> float:
        """The standard error over pf. It is infinite until a failure is seen, and never zero."""
        return self._error() / self.pf if self.pf else math.inf

    def _replicated(self) -> bool:
        """Whether there are failures enough, and safe samples, to judge a stratified design by its replicates."""
        return self.blocks.design != "random" and 100 <= sum(self._failed) <= self.blocks.drawn - 100

    def _error(self) -> float:
        count = self.blocks.drawn
        if not self._replicated():
            return math.sqrt(self.pf * max(1 - self.pf, 1 / count) / count)
        excess = floats(self._failed) - self.pf * floats(self.blocks.sizes)
        # Replicates can agree exactly by chance, but each count is still uncertain by half a sample.
        return math.sqrt(max(float(excess @ excess) / (len(excess) - 1), 0.25) * len(excess)) / count

    def _interval(self) -> tuple[float, float]:
        failed, count = sum(self._failed), self.blocks.drawn
        if self._replicated():
            half = float(stdtrit(len(self._failed) - 1, 0.975)) * self._error()
            return max(self.pf - half, 0.0), min(self.pf + half, 1.0)
        # Clopper and Pearson (1934).
        lower = float(betaincinv(failed, count - failed + 1, 0.025)) if failed else 0.0
        return lower, float(betaincinv(failed + 1, count - failed, 0.975)) if failed < count else 1.0

    def result(self, warnings: list[str], **fields: Any) -> MonteCarloResult:
        evaluator, count, interval = self.blocks.evaluator, self.blocks.drawn, self._interval()
        safe = self.pf > 0.5
        failures = None
        if self._points[safe]:
            u = evaluator.inputs.to_standard(np.concatenate(self._points[safe]))
            failures = Failures(np.clip(u, -9, 9), np.full(len(u), min(self.pf, 1 - self.pf) / len(u)), safe)
        advice = "failure_probability reaches smaller probabilities in fewer runs."
        if not self.pf:
            warnings = [
                f"No failure in {count:,} samples, so all that is known is pf < {cell_text(interval[1])}. {advice}"
            ]
        elif sum(self._failed) < 10 and not safe and not warnings:
            warnings = [
                f"Only {sum(self._failed)} of {count:,} samples failed, so go by the interval and not by pf. {advice}"
            ]
        return sampled(
            MonteCarloResult,
            evaluator,
            pf=self.pf,
            failures=failures,
            unknown=self.unknown / count,
            interval=interval,
            cov=self.cov(),
            warnings=warnings,
            **fields,
        )
