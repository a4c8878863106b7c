"""The check on a first-order answer: at most 4n + 10 runs that look for what one plane leaves out.

"Beyond" here is the side of the limit state away from the origin: the failed side, unless beta is negative.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from psam.base.arrays import Bools, Floats, floats
from psam.errors import ModelError
from psam.inputs import Inputs
from psam.methods.design_point.geometry import length, sign_patterns, tangents, unit
from psam.methods.design_point.sqp import DesignPoint
from psam.methods.mean_value.taylor import Expansion
from psam.response.evaluator import Evaluator
from psam.response.run_counter import BudgetSpentError

#: How far to the side the surface is probed, in standard deviations: about where the probability that it bounds lies.
_SIDEWAYS = 1.5
#: A region counts as another if, at first order, it adds this share to the probability.
_SIGNIFICANT = 0.25
#: The factor by which curvature may change the probability, unremarked.
_TOLERATED = 1.45
#: The least distance, in standard deviations, that is told from zero.
_MARGIN = 0.02
# The midpoint rule over half a standard normal variable.
_ASIDE = np.arange(0.05, 6, 0.1)
_WEIGHTS = np.exp(-(_ASIDE**2) / 2) / np.exp(-(_ASIDE**2) / 2).sum()


@dataclass
class Findings:
    #: What the bend of the surface multiplies the probability beyond it by.
    bend: float = 1.0
    #: A point beyond the limit state that is nearer the origin than the design point.
    nearer: Floats | None = None
    #: A point beyond the limit state, near enough to matter, that the design point does not account for.
    elsewhere: Floats | None = None
    #: A point, as near as that, at which the model is NaN.
    undefined: Floats | None = None
    #: Whether g turns back just beyond the design point, or does not pass through zero there.
    broken: bool = False
    #: The error that stopped the check, if the model raised one at a probe.
    interrupted: str = ""

    def doubts(
        self, inputs: Inputs, beta: float, *, allowed_bend: float = 1.0, words: tuple[str, str] | None = None
    ) -> list[str]:
        """Why the answer cannot be trusted, given how much of the bend it already allows for."""
        beyond, rare = words or (("failure", "pf") if beta >= 0 else ("safe", "1 - pf"))
        doubts, excess = [], self.bend / allowed_bend

        def near(u: Floats) -> str:
            largest = np.sort(np.argsort(-np.abs(inputs._correlated(u)))[:4])
            return ", ".join(f"{inputs.names[i]} = {inputs.from_standard(u)[i]:.4g}" for i in largest)

        if self.nearer is not None:
            doubts.append(f"there is a likelier {beyond} point than the design point, near {near(self.nearer)}")
        elif self.elsewhere is not None:
            doubts.append(f"there is a further {beyond} region, near {near(self.elsewhere)}")
        if not 1 / _TOLERATED < excess < _TOLERATED:
            times = f"perhaps {max(excess, 1 / excess):.2g} times" if 0.1 < excess < 10 else "many times"
            doubts.append(f"the limit state curves so that {rare} is {times} {'larger' if excess > 1 else 'smaller'}")
        if self.broken:
            doubts.append("g jumps or turns back at the design point")
        if self.undefined is not None:
            doubts.append(f"the model is NaN near {near(self.undefined)}, which is neither safe nor failed")
        if self.interrupted:
            doubts.append(f"it could not be checked, because {self.interrupted}")
        return doubts


def check_design_point(
    evaluator: Evaluator, point: DesignPoint, *, known: Floats | None = None, bend: float = 1.0
) -> Findings:
    """Probe around a design point. A point `known` to be on or beyond the limit state counts too, if near enough.

    Where `bend` is known to shrink the point's own probability, regions matter that are further out.
    """
    check = _Check(evaluator, point, _SIGNIFICANT * bend)
    if known is not None:
        check.note(known, 0.0)
    try:
        return check.findings()
    except ModelError as error:  # The probes go further out than the answer needs, so the answer is kept.
        return replace(check.found, interrupted=" ".join(str(error).split()))


class _Check:
    def __init__(self, evaluator: Evaluator, point: DesignPoint, share: float) -> None:
        self.evaluator, self.point, self.found = evaluator, point, Findings()
        self.side, self.beta = math.copysign(1, point.beta), abs(point.beta)
        self.outward = self.side * point.direction
        self.across = tangents(self.outward)
        self.allowance = evaluator.runs + 4 * evaluator.dimension + 10
        self.radius = self.leaving(share)

    @property
    def spare(self) -> int:
        return self.allowance - self.evaluator.runs

    def leaving(self, share: float) -> float:
        """The distance at which a plane has this share of the design point's probability beyond it."""
        return -float(ndtri_exp(math.log(share) + log_ndtr(-self.beta)))

    def heights(self, u: Floats) -> Floats:
        """g at the points, as a distance to the limit state that is positive on the origin's side."""
        heights = self.side * self.evaluator.probe(u) / self.point.slope if len(u) else np.empty(0)
        for at, height in zip(u, heights, strict=True):
            self.note(at, height)
        return heights

    def note(self, u: Floats, height: float) -> None:
        found, distance = self.found, length(u)
        nearest = self.beta - _MARGIN / 2 if found.nearer is None else length(found.nearer)
        if height < 0 and distance < nearest:
            found.nearer = u
        if distance < self.radius + _MARGIN and not self.explained(u):
            if height <= 0:
                found.elsewhere = u
            elif math.isnan(height):
                found.undefined = u

    def explained(self, u: Floats) -> Bools:
        """Whether the points lie beyond the design point's own plane, or just short of it."""
        return np.asarray(u @ self.outward > self.beta - 0.25)

    def findings(self) -> Findings:
        u, count = self.point.u, len(self.across)
        along = floats([0 * u, u, self.leaving(0.4) * self.outward])
        mixes = sign_patterns(count, 3 if count > 1 else 0)
        sphere = 1.3 * self.radius * self.compass()
        batches = [along, u + _SIDEWAYS * self.across, u + mixes @ self.across, sphere]
        # One batch, so that every worker has a share.
        parts = np.split(self.heights(np.concatenate(batches)), np.cumsum([len(each) for each in batches[:-1]]))
        (origin, centre, deeper), one_side, mixed, around = parts
        noise = 2 * self.evaluator.noise / self.point.slope
        self.found.broken = not abs(centre) < 2.5 * _MARGIN + noise or deeper > noise
        self.look_elsewhere(sphere, around, origin)
        self.found.bend = self.bend(one_side - centre, mixes, mixed - centre, centre)
        return self.found

    def compass(self) -> Floats:
        """Unit directions: opposite the design point, along each axis both ways, and in a plane the diagonals too."""
        axes = np.eye(self.evaluator.dimension)
        diagonals = np.array([[1, 1], [1, -1]]) / math.sqrt(2) if len(axes) == 2 else axes[:0]
        directions = np.concatenate([axes, -axes, diagonals, -diagonals])
        return np.concatenate([[-self.outward], directions[np.abs(directions @ self.outward) < 0.99]])

    def look_elsewhere(self, sphere: Floats, heights: Floats, origin: float) -> None:
        """Follow up the probes at which g is furthest below what the design point would have it be."""
        linear = Expansion.linear(self.evaluator.inputs, self.point.u, 0.0, -self.outward)
        with np.errstate(all="ignore"):
            expected = np.fmin(
                linear.values(sphere) / linear.value(0 * self.outward), 1 - sphere @ self.outward / self.beta
            )
            shortfall = np.where(self.explained(sphere), -np.inf, np.minimum(expected, 1) - heights / origin)
        beyond = ~(heights > 0) & ~self.explained(sphere)
        # Those beyond the limit state come first, and of them the one furthest from the design point.
        order = np.lexsort((-np.nan_to_num(shortfall), np.where(beyond, sphere @ self.outward, np.inf)))
        leads = [unit(sphere[i]) for i in order[:2] if beyond[i]]
        if (beyond[order[0]] or shortfall[order[0]] > 0.1) and self.spare >= self.evaluator.dimension + 3:
            leads[:0] = self.aim_from(sphere[order[0]])
        for direction in leads:
            at = self.radius * direction[None]
            if self.spare >= 2 and not self.explained(at[0]) and self.heights(at)[0] <= 0:
                self.heights(max(self.beta - _MARGIN, 0) * direction[None])
                break

    def aim_from(self, u: Floats) -> list[Floats]:
        """The direction in which g, linearised at a probe, has its design point."""
        ledger = self.evaluator.ledger
        budget, ledger.budget = ledger.budget, min(self.allowance - 2, ledger.budget or self.allowance)
        try:
            gradient = self.side * self.evaluator.gradient(u)
        except BudgetSpentError:  # The differences wanted a second look, and there is no room for one.
            return []
        finally:
            ledger.budget = budget
        return [-unit(gradient)] if 0 < length(gradient) < math.inf else []

    def bend(self, one_side: Floats, mixes: Floats, mixed: Floats, centre: float) -> float:
        """The factor on the probability, from a half parabola on each side of each tangent."""
        other_side, order = one_side.copy(), np.argsort(-np.abs(one_side))[: max(self.spare - 1, 0)]
        other_side[order] = self.heights(self.point.u - _SIDEWAYS * self.across[order]) - centre
        # Where the model is undefined, nothing can be said of its bend.
        rises = np.nan_to_num(np.clip([one_side, other_side], -1e3, 1e3)) / _SIDEWAYS**2
        self.look_inside(rises)
        tails = log_ndtr(-self.beta - rises[..., None] * _ASIDE**2) - log_ndtr(-self.beta)
        log_factor = np.log((np.exp(np.clip(tails, -700, 700)) @ _WEIGHTS).mean(axis=0)).sum()
        # What the tangents do not predict of the mixed probes is a twist, and a twist of either sign adds probability.
        twists = np.nan_to_num(np.clip(mixed, -1e3, 1e3) - np.where(mixes > 0, rises[0], rises[1]).sum(axis=1))
        twist = float(np.mean(twists**2)) * self.radius**2 / 2 if len(twists) else 0.0
        both = [log_factor, log_factor + twist]
        return math.exp(float(np.clip(max(both, key=abs), -700, 700)))

    def look_inside(self, rises: Floats) -> None:
        """Where the surface bends inward more than the sphere does, the design point is a saddle: probe beside it."""
        if rises.size and 2 * self.beta * rises.min() < -1 and self.spare > 0:
            side, tangent = np.unravel_index(rises.argmin(), rises.shape)
            aside = (
                self.point.u
                + (1 - 2 * side) * _SIDEWAYS * self.across[tangent]
                + _SIDEWAYS**2 * rises.min() * self.outward
            )
            self.heights((self.beta - 0.6 * _MARGIN) * unit(aside)[None])
