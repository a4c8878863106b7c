"""The check on a first-order answer: about 4n + 10 runs that look for what one tangent plane leaves out.

It probes across the tangent plane for curvature, and along each axis and at mirror images for other regions. Only a
probe that hints at another design point is followed by more runs.

"Beyond" is the side of the limit state away from the origin: the failed side, unless beta is negative. A "height" is g
over its slope at the design point, positive on the origin's side.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from psam.base.arrays import Bools, Floats, floats
from psam.inputs import Inputs
from psam.inputs.distribution import inverse_mills_ratio
from psam.methods.design_point.directions import ProbeDirections
from psam.methods.design_point.geometry import length, sign_patterns, unit
from psam.methods.design_point.search import linearised_design_point
from psam.methods.design_point.sqp import DesignPoint
from psam.methods.mean_value.taylor import TaylorSeries
from psam.response.evaluator import Evaluator

# Distances are in standard deviations. All were chosen by trial on benchmarks/design_points.py, so that no answer is a
# factor of two off without a warning, and none within 20% gets one.
#: Other regions get a warning if together, at first order, they add this share to the probability.
_SIGNIFICANT = 0.25
#: The factor by which curvature may change the probability without a warning.
_TOLERATED = 1.45
#: The least distance that is told from zero.
_RESOLUTION = 0.02
#: How far to the side the surface is probed: about where the probability that it bounds lies.
_SIDEWAYS = 1.5
#: The probes that move along all the tangents at once, to show mixed second derivatives.
_DIAGONAL_PROBES = 3
#: The probe behind the design point lies on the plane that has this share of the probability beyond it.
_DEEPER = 0.4
#: The axes are probed at this multiple of the distance within which a region would be significant.
_OVERREACH = 1.3
#: A point no further than this short of the design point's plane belongs to the same region.
_SAME_REGION = 0.25
#: One further than this short of it belongs to another. Between the two, a search decides.
_OTHER_REGION = 0.5
#: A mirror image is not probed if an axis probe lies in a direction whose cosine with it is above this.
_SAME_DIRECTION = 0.9
#: A probe is a lead if g is below its prediction by this fraction of g at the origin, and by half the predicted fall.
_SHORTFALL = 0.05
#: The most leads that are followed, and the most gradients that each may take.
_MOST_LEADS, _MOST_GRADIENTS = 3, 4
#: A lead is dropped where g is within this distance of what the design point predicts.
_AS_PREDICTED = 0.04
#: A lead has reached its design point once its step is shorter than this.
_ARRIVED = 0.4
#: The design point is off the limit state if its height is above this.
_OFF_SURFACE = 0.05
#: An axis is not probed if its cosine with the design point is above this.
_ALONG_DESIGN_POINT = 0.99
#: The probe beside a saddle lies this far inside beta: just enough to count as nearer.
_JUST_INSIDE = 0.012
#: Heights are limited to this, so that an infinite g does no harm.
_HIGHEST = 1e3
# The midpoint rule over half a standard normal variable.
_ASIDE = np.arange(0.05, 6, 0.1)
_WEIGHTS = np.exp(-(_ASIDE**2) / 2) / np.exp(-(_ASIDE**2) / 2).sum()


@dataclass
class Findings:
    """What the check of a design point found."""

    #: What the curvature of the surface multiplies the probability beyond it by.
    bend: float = 1.0
    #: A point beyond the limit state that is nearer the origin than the design point.
    nearer: Floats | None = None
    #: A point in another region beyond the limit state, if such regions are near enough to matter.
    elsewhere: Floats | None = None
    #: A point, as near as that, at which the model gives no value.
    undefined: Floats | None = None
    #: Whether g turns back just beyond the design point, or does not pass through zero there.
    broken: bool = False

    def doubts(
        self, inputs: Inputs, beta: float, *, allowed_bend: float = 1.0, words: tuple[str, str] | None = None
    ) -> list[str]:
        """Why the answer cannot be trusted, given the factor for curvature that it already includes."""
        beyond, rare = words or (("failure", "pf") if beta >= 0 else ("safe", "1 - pf"))
        doubts, excess = [], self.bend / allowed_bend

        def near(u: Floats) -> str:
            z, values = inputs._correlated(u), inputs.by_name(inputs.from_standard(u))
            largest = sorted(values, key=lambda name: -length(z[inputs.columns[name]]))[:4]
            return ", ".join(_value_text(inputs, name, values[name]) for name in values if name in largest)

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
            doubts.append(f"the model stops or is NaN near {near(self.undefined)}, which is neither safe nor failed")
        return doubts


def _value_text(inputs: Inputs, name: str, value: Any) -> str:
    """An input's value. Of a field, that at the point where it is furthest from its median."""
    if name not in inputs.fields:
        return f"{name} = {value:.4g}"
    point = int(np.abs(inputs.fields[name].marginal.to_standard(value)).argmax())
    return f"{name} = {value[point]:.4g} at its point {point}"


def check_design_point(
    evaluator: Evaluator,
    point: DesignPoint,
    *,
    known: Floats | None = None,
    bend: float = 1.0,
    counted: Sequence[Floats] = (),
) -> Findings:
    """Probe around a design point. Another design point that is `known` counts too, if it is near enough.

    If curvature is known to multiply the point's own probability by `bend`, smaller regions become significant.
    The regions of design points that the answer has already `counted` are ignored.
    """
    check = _Check(evaluator, point, _SIGNIFICANT * bend, counted)
    if known is not None:
        check.add_design_point(known)
    # The probes go further out than the answer needs, so a run that crashes is treated as one that gives NaN.
    with evaluator.counter.tolerating():
        return check.findings()


class _Check:
    def __init__(self, evaluator: Evaluator, point: DesignPoint, significant: float, counted: Sequence[Floats]) -> None:
        self.evaluator, self.point, self.significant, self.found = evaluator, point, significant, Findings()
        self.side, self.beta = math.copysign(1, point.beta), abs(point.beta)
        self.outward = self.side * point.direction
        self.directions = ProbeDirections(evaluator.inputs, self.outward)
        self.across = self.directions.across
        self.allowance = evaluator.runs + 4 * len(self.directions.axes) + 2 * len(self.directions.samples) + 10
        self.radius = self.distance_with(significant)
        self.linear = TaylorSeries.linear(evaluator.inputs, point.u, 0.0, -self.outward)
        #: The design points so far, and the share of the first one's probability that the others add.
        self.design_points, self.added = [self.beta * self.outward, *counted], 0.0
        #: The normals and distances of the planes that the answer includes.
        self.normals = floats([self.outward, *(unit(u) for u in counted if u.any())])
        self.distances = floats([self.beta, *(length(u) for u in counted if u.any())])

    @property
    def spare(self) -> int:
        return self.allowance - self.evaluator.runs

    def distance_with(self, share: float) -> float:
        """The distance at which a plane has this share of the design point's probability beyond it."""
        return -float(ndtri_exp(math.log(share) + log_ndtr(-self.beta)))

    def heights(self, u: Floats) -> Floats:
        """Run the points, and record any that is beyond the limit state or undefined where it should not be."""
        heights = self.side * self.evaluator.probe(u) / self.point.slope if len(u) else np.empty(0)
        found = self.found
        for at, height in zip(u, heights, strict=True):
            nearest = self.beta - _RESOLUTION / 2 if found.nearer is None else length(found.nearer)
            if height < 0 and length(at) < nearest and not (len(self.normals) > 1 and self.explained(at)):
                found.nearer = at
            if length(at) < self.radius + _RESOLUTION and not self.explained(at):
                if height <= 0 and not self.explained(at, _OTHER_REGION):
                    found.elsewhere = at
                elif math.isnan(height):
                    found.undefined = at
        return heights

    def explained(self, u: Floats, slack: float = _SAME_REGION) -> Bools:
        """Whether the points lie beyond a plane that the answer includes, or just short of it."""
        return np.asarray((u @ self.normals.T > self.distances - slack).any(axis=-1))

    def findings(self) -> Findings:
        u, count = self.point.u, len(self.across)
        along = floats([0 * u, u, self.distance_with(_DEEPER) * self.outward])
        signs = sign_patterns(count, _DIAGONAL_PROBES if count > 1 else 0)
        sphere = _OVERREACH * self.radius * self.axis_directions()
        # A plain sample of a field fails, or comes near to it, wherever the part is weakest in that sample.
        samples = self.directions.samples
        sphere = np.vstack([sphere, samples])
        batches = [along, u + _SIDEWAYS * self.across, u + signs @ self.across, u + samples, sphere]
        # One batch, so that every worker has a share.
        parts = np.split(self.heights(np.concatenate(batches)), np.cumsum([len(each) for each in batches[:-1]]))
        (origin, centre, deeper), one_side, diagonal, scattered, around = parts
        noise = 2 * self.evaluator.noise / self.point.slope
        self.found.broken = not abs(centre) < _OFF_SURFACE + noise or deeper > noise
        self.look_elsewhere(sphere, around, origin)
        if not self.warns_already:
            self.heights(self.mirror_images(sphere))
        self.found.bend = self.bend(one_side - centre, signs, diagonal - centre, centre)
        if len(rises := (scattered - centre)[np.isfinite(scattered)]):
            self.found.bend *= float(np.exp(np.minimum(log_ndtr(-self.beta - rises) - log_ndtr(-self.beta), 99)).mean())
        return self.found

    def axis_directions(self) -> Floats:
        """Unit vectors: opposite the design point, along each axis both ways, and in a plane the diagonals too."""
        axes = self.directions.axes
        diagonals = np.array([[1, 1], [1, -1]]) / math.sqrt(2) if len(axes) == 2 else axes[:0]
        directions = np.concatenate([axes, -axes, diagonals, -diagonals])
        return np.concatenate([[-self.outward], directions[np.abs(directions @ self.outward) < _ALONG_DESIGN_POINT]])

    def mirror_images(self, probed: Floats) -> Floats:
        """Toward the design point with the sign of one input reversed, as that of a bow or an eccentricity can be.

        Such an input may do little by itself, so that its own axis gives no hint of the second design point.
        """
        inputs, images = self.evaluator.inputs, []
        z = inputs._correlated(self.point.u)
        for i, (each, value) in enumerate(zip(inputs._scalars, inputs._from_normal(z), strict=False)):
            if each.support[0] < -value < each.support[1] and abs(reverse := each.to_standard(-value)) < self.radius:
                images.append(inputs._independent(np.where(np.arange(len(z)) == i, reverse, z)))
        points = floats([self.radius * unit(u) for u in images if 0 < length(u) < self.radius]).reshape(-1, len(z))
        covered = (points @ probed.T > _SAME_DIRECTION * _OVERREACH * self.radius**2).any(axis=1)
        return floats(points[~covered & ~self.explained(points, _OTHER_REGION)])

    def look_elsewhere(self, sphere: Floats, heights: Floats, origin: float) -> None:
        """Follow the probes that are beyond the limit state, and those where g is well below its prediction."""
        with np.errstate(all="ignore"):
            linear_in_x = self.linear.values(sphere) / self.linear.value(0 * self.outward)
            predicted_fall = 1 - np.fmin(linear_in_x, 1 - sphere @ self.outward / self.beta).clip(max=1)
            shortfall = 1 - heights / origin - predicted_fall
            surprise = np.where(
                self.explained(sphere / _OVERREACH), 0, np.nan_to_num(shortfall / (_SHORTFALL + predicted_fall / 2))
            )
        beyond = ~(heights > 0) & (~self.explained(sphere) | (surprise > 0) & (shortfall > _SHORTFALL))
        # Those beyond the limit state come first, and of them the one furthest from the design point.
        order = np.lexsort((-surprise, np.where(beyond, sphere @ self.outward, np.inf)))
        leads = [i for i in order if (beyond[i] or surprise[i] > 1) and not np.isnan(heights[i])]
        leads[1:] = sorted(leads[1:], key=lambda i: -surprise[i])
        for i in [i for i in order if beyond[i]][:2]:
            if not self.warns_already:
                self.probe_toward(sphere[i])
        for number, i in enumerate(leads[:_MOST_LEADS], 1):
            if self.warns_already:
                return
            other = self.follow(sphere[i])
            # Many like leads, as from the sections of a beam, may each add about as much as this one.
            possible = (len(leads) - number) * (0.0 if other is None else self.add_design_point(other))
            if self.added + possible >= self.significant:
                if number == _MOST_LEADS:
                    self.found.elsewhere = other
            # Curvature alone makes leads of the main inputs, so only a lead of another kind gets a second try.
            elif number > 1 or not (beyond | (predicted_fall < _SHORTFALL))[leads[1:2]].any():
                return

    @property
    def warns_already(self) -> bool:
        return self.found.nearer is not None or self.found.elsewhere is not None

    def probe_toward(self, u: Floats) -> float:
        """The height at the significant distance in the direction of u. If that is beyond, try the way nearer in."""
        [height] = self.heights(self.radius * unit(u)[None])
        if height <= 0:
            self.heights(max(self.beta - _RESOLUTION, 0) * unit(u)[None])
        return float(height)

    def follow(self, u: Floats) -> Floats | None:
        """The other design point that a lead comes to, if any. Most leads come back at once to the one known."""
        evaluator = self.evaluator
        for step in range(_MOST_GRADIENTS):
            gradient, g = evaluator.gradient(u), evaluator.value(u)
            target = linearised_design_point(evaluator.inputs, u, g, gradient)
            if (
                target is None
                or not length(target)
                or min(length(target - each) for each in self.design_points) < _ARRIVED
            ):
                return None
            if step and length(target - u) < _ARRIVED:
                return target
            if step:
                u = target
                continue
            # One run shows whether the surface there is any other than the design point predicts.
            u, height = self.radius * unit(target), self.probe_toward(target)
            if self.warns_already or not (self.added or height < self.linear.value(u) - _AS_PREDICTED):
                return None
        return None

    def add_design_point(self, u: Floats) -> float:
        """Count another design point, and return the share that its half-space adds to the first one's."""
        beta, cosine = length(u), float(unit(u) @ self.outward)
        # The mean point beyond the other plane, and the chance that such a point is short of the first plane.
        mean = float(inverse_mills_ratio(beta))
        apart = ndtr((self.beta - cosine * mean) / math.sqrt(max(1 - cosine**2, 1e-12)))
        share = float(apart * math.exp(min(log_ndtr(-beta) - log_ndtr(-self.beta), 700)))
        self.design_points.append(u)
        self.added += share
        if beta < self.beta - _RESOLUTION:
            self.found.nearer = u
        if self.added >= self.significant:
            self.found.elsewhere = u
        return share

    def bend(self, one_side: Floats, signs: Floats, diagonal: Floats, centre: float) -> float:
        """The factor on the probability, from a half parabola on each side of each tangent."""
        other_side, order = one_side.copy(), np.argsort(-np.abs(one_side))[: max(self.spare - 1, 0)]
        other_side[order] = self.heights(self.point.u - _SIDEWAYS * self.across[order]) - centre
        # Where the model is undefined, nothing can be said of its curvature.
        rises = np.nan_to_num(np.clip([one_side, other_side], -_HIGHEST, _HIGHEST)) / _SIDEWAYS**2
        self.probe_saddle(rises)
        tails = log_ndtr(-self.beta - rises[..., None] * _ASIDE**2) - log_ndtr(-self.beta)
        log_factor = np.log((np.exp(np.clip(tails, -700, 700)) @ _WEIGHTS).mean(axis=0)).sum()
        # What the tangents do not predict of the diagonal probes is a twist, which adds probability whatever its sign.
        twists = np.nan_to_num(
            np.clip(diagonal, -_HIGHEST, _HIGHEST) - np.where(signs > 0, rises[0], rises[1]).sum(axis=1)
        )
        twist = float(np.mean(twists**2)) * self.radius**2 / 2 if len(twists) else 0.0
        both = [log_factor, log_factor + twist]
        return math.exp(float(np.clip(max(both, key=abs), -700, 700)))

    def probe_saddle(self, rises: Floats) -> None:
        """Where the surface bends inward more than the sphere does, the design point is a saddle: probe beside it."""
        if rises.size and 2 * self.beta * rises.min() < -1:
            side, tangent = np.unravel_index(rises.argmin(), rises.shape)
            aside = self.point.u + (1 - 2 * side) * _SIDEWAYS * self.across[tangent]
            aside += _SIDEWAYS**2 * rises.min() * self.outward
            self.heights((self.beta - _JUST_INSIDE) * unit(aside)[None])
