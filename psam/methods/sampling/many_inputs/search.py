"""The search for design points among many inputs, and the test of whether they explain the model.

A sample with its scatter multiplied says little here, since it is unusual in every input at once. So each probe is an
ordinary sample that is pushed far in one direction: along a single input, in a field's smooth modes, or in a bump at
one of its points. A probe is kept level with every design point that is known, so one that fails shows another region.
"""

from contextlib import suppress

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, floats
from psam.methods.design_point.hlrf import approximate_design_points
from psam.methods.sampling.mixture import squared_norms
from psam.methods.sampling.run import SamplingRun
from psam.response.run_counter import BudgetSpentError

# These were chosen by trial on benchmarks/fields.py and the tests of fields.
#: The plain samples and the probes of a round: ordinarily, and where runs are scarce or gradients are supplied.
_PLAIN, _FEW_PLAIN, _PROBES, _FEW_PROBES = 100, 12, 400, 24
#: The most of a budget that each of those may take, and that the searches by gradient may.
_PLAIN_SHARE, _PROBE_SHARE, _GRADIENT_SHARE = 0.12, 0.3, 0.75
#: The probes that are added for each input that is not a field.
_PROBES_AN_INPUT = 4
#: A probe goes this many standard deviations beyond beta. A region further out holds under 1% of pf.
_BEYOND = 1.5
#: Half of the probes along single inputs stop short, from this distance on, to meet a band such as a resonance.
_NEAREST_PROBE = 1.5
_SMOOTH_MODES = 8
#: A gradient whose cosine with a design point is above this belongs to that point.
_SAME_PLACE = 0.9
#: A sample is followed if it is this many standard deviations nearer to failure than the planes say.
_SHORTFALL = 0.5
#: The design points explain the model if the nearness to their planes has this rank correlation with the margin.
_EXPLAINED = 0.7
#: The most design points, and the most that may be found while the model is still unexplained.
_MOST_POINTS, _MOST_UNEXPLAINED = 12, 2


class Survey:
    """Plain samples, design points, and any failures that those do not account for."""

    def __init__(self, run: SamplingRun) -> None:
        self.run, self._start = run, run.remaining
        evaluator = run.evaluator
        self._frugal = evaluator.slow or evaluator.has_gradient
        self._active = floats([name not in evaluator.idle for name in evaluator.inputs.names])
        count = self._allowed(_FEW_PLAIN if self._frugal else _PLAIN, _PLAIN_SHARE)
        self.plain = run.generator.standard_normal((count, run.dimension))
        self._supplied = evaluator.has_gradient and not evaluator.cheap
        self.values = run.margin(self.plain, remember=self._supplied)
        self.points = np.empty((0, run.dimension))
        #: How fast the margin falls at each design point.
        self.slopes = np.empty(0)
        #: The pushes of the probes that failed and led to no new design point.
        self.leads = np.empty((0, run.dimension))
        #: Whether the design points account for the plain samples and for every probe.
        self.closed = False
        self._gradient_runs, self._probes = 0, 0
        self._last: tuple[Floats, float, Floats] | None = None

    @property
    def betas(self) -> Floats:
        return floats(np.sqrt(squared_norms(self.points)))

    @property
    def first_order_pf(self) -> float:
        return float(ndtr(-self.betas).sum())

    def search(self) -> None:
        """Find design points until they explain the model, or it is clear that a few will not."""
        before = self.run.evaluator.runs
        origin = np.zeros(self.run.dimension)
        if self.run.remaining and self.run.evaluator.probe(origin[None])[0] > 0:
            if not self._follow(origin):
                self._follow(self.plain[np.nan_to_num(self.values, nan=np.inf).argmin()])
            if self._supplied and len(self.points):
                self._follow_gradients()
            while len(self.points) and not self.closed and self._extend():
                pass
        self.run.note(f"Searched in {self.run.evaluator.runs - before:,} runs: {self._account()}")

    def _follow_gradients(self) -> None:
        """Each plain sample's own gradient points to the place that governs in it. Follow those that are new."""
        with suppress(BudgetSpentError):
            values, gradients = self.run.linearised(self.plain)
            with np.errstate(all="ignore"):
                slopes = np.sqrt(squared_norms(gradients))
                normals = -gradients / slopes[:, None]
                betas = values / slopes + np.einsum("ij,ij->i", normals, self.plain)
            for row in np.argsort(betas):
                known = (self.points @ normals[row] / self.betas).max() > _SAME_PLACE
                if 0 < betas[row] < self.betas.min() + _BEYOND and not known and len(self.points) < _MOST_POINTS:
                    self._follow(betas[row] * normals[row])

    def _extend(self) -> bool:
        """Test the design points, and follow the best evidence of another. False if that is the end of it."""
        from scipy.stats import rankdata

        nearness = (self.plain @ self.points.T / self.betas - self.betas).max(axis=1)
        expected, seen = rankdata(-nearness), rankdata(np.nan_to_num(self.values, nan=-np.inf))
        if np.ptp(seen) == 0 or np.corrcoef(expected, seen)[0, 1] < _EXPLAINED:
            if len(self.points) < _MOST_UNEXPLAINED and self._follow(self.plain[(expected - seen).argmax()]):
                return True
            self._probe()
            return False
        # A sample that is far nearer to failure than the planes say is governed by another place, however near.
        shortfalls = np.nan_to_num(-nearness - self.values / self.slopes[0])
        short = shortfalls.max() - np.median(shortfalls) > _SHORTFALL and not self._supplied
        if short and len(self.points) < _MOST_POINTS and self._follow(self.plain[shortfalls.argmax()]):
            return True
        failures = self._probe()
        self.closed = not len(failures)
        return not self.closed and len(self.points) < _MOST_POINTS and self._follow(failures[0])

    def _probe(self) -> Floats:
        """Run a round of probes, keep the pushes of those that fail, and return those points, nearest first."""
        scalars = len(self.run.evaluator.inputs._scalars)
        wanted = _FEW_PROBES if self._frugal else round(_PROBES * self.run.effort)
        count = self._allowed(wanted + _PROBES_AN_INPUT * min(scalars, wanted), _PROBE_SHARE)
        pushes, feet = self._pushes(count), self.run.generator.standard_normal((count, self.run.dimension))
        normals = self.points / self.betas[:, None]
        feet -= feet @ np.linalg.pinv(normals) @ normals
        feet -= pushes * (np.einsum("ij,ij->i", feet, pushes) / squared_norms(pushes))[:, None]
        for normal in normals:
            pushes -= np.outer(np.maximum(pushes @ normal, 0), normal)
        # A probe that crashes is no evidence of a region, and the sampling that follows meets any crash that matters.
        failed = np.flatnonzero(self.run.margin(feet + pushes) <= 0) if count else np.arange(0)
        failed = failed[squared_norms(pushes[failed]).argsort()]
        self._probes += count
        self.leads = pushes[failed]
        return floats(feet[failed] + pushes[failed])

    def _pushes(self, count: int) -> Floats:
        """Steps in the directions in which another region is likeliest to lie."""
        inputs, generator = self.run.evaluator.inputs, self.run.generator
        reach = float(self.betas.min()) + _BEYOND
        axes = generator.permutation(np.flatnonzero(self._active[: len(inputs._scalars)]))
        fields = [(inputs.fields[name], at) for name, at in inputs.columns.items() if name in inputs.fields]
        fields = [(field, at) for field, at in fields if self._active[at[0]]]
        pushes, lengths = np.zeros((count, self.run.dimension)), np.full(count, reach)
        pushes[:1] = -self.points[0]
        kinds = ["axis"] * bool(len(axes)) * 2 + ["bump", "bump", "smooth"] * bool(fields) or ["axis"]
        along_axes = 0
        for row in range(1, count):
            kind = kinds[row % len(kinds)]
            if kind == "axis":
                sweep, axis = divmod(along_axes, len(axes))
                pushes[row, axes[axis]], along_axes = (-1) ** sweep, along_axes + 1
                lengths[row] = reach if sweep < 2 else generator.uniform(min(_NEAREST_PROBE, reach), reach)
                continue
            field, at = fields[generator.integers(len(fields))]
            if kind == "bump":
                pushes[row, at] = generator.choice([-1, 1]) * field._bump(int(generator.integers(len(field.at))))
            else:
                pushes[row, at[:_SMOOTH_MODES]] = generator.standard_normal(len(at[:_SMOOTH_MODES]))
        return floats(pushes * (lengths / np.sqrt(squared_norms(pushes)))[:, None])

    def _follow(self, start: Floats) -> bool:
        """Add the design point that a start leads to, if it is new."""
        self._last, new = None, self.points[:0]
        with suppress(BudgetSpentError):
            new, _ = approximate_design_points(self.run.margin, start[None], self.points, self._linearised)
        if self._last is None:
            return False
        u, value, gradient = self._last
        slope = float(np.linalg.norm(gradient))
        # Sampling needs only a rough direction, so the last tangent plane serves if the search did not converge.
        if not len(self.points) and not len(new) and (height := value - gradient @ u) > 0:
            new = -gradient[None] * height / slope**2
        self.points, self.slopes = np.vstack([self.points, new]), np.append(self.slopes, [slope] * len(new))
        return bool(len(new))

    def _linearised(self, u: Floats) -> tuple[Floats, Floats]:
        """The margin and its gradient, or NaN to end a search that would leave too few runs for sampling."""
        before = self.run.remaining
        if before - self._gradient_runs < (1 - _GRADIENT_SHARE) * self._start:
            return np.full(len(u), np.nan), np.full(u.shape, np.nan)
        values, gradients = self.run.linearised(u)
        self._gradient_runs = before - self.run.remaining
        if np.isfinite(values[0]) and np.isfinite(gradients).all() and gradients.any():
            self._last = u[0].copy(), float(values[0]), gradients[0]
        return values, gradients

    def _allowed(self, wanted: int, share: float) -> int:
        return self.run.batch(min(wanted, share * self.run.remaining))

    def _account(self) -> str:
        if not len(self.points):
            return "found no design point."
        several = f"{len(self.points)} design points, the nearest" if len(self.points) > 1 else "a design point"
        found = f"found {several} at beta = {self.betas.min():.3g}"
        if not self.closed:
            return f"{found}, but there are more ways to fail."
        return (
            f"{found}. {self._probes:,} probes in other directions, out to {self.betas.min() + _BEYOND:.2g} std, met "
            "no other region. One that lies between them would be missed."
        )
