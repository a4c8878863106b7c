"""The modes as planes in standard space: a plane at each design point of each."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from psam.base import checks
from psam.base.arrays import Bools, Floats, Ints, floats
from psam.errors import ConvergenceError
from psam.methods.design_point.hlrf import approximate_design_points
from psam.methods.design_point.search import find_design_point
from psam.methods.design_point.sqp import DesignPoint
from psam.methods.sampling.mixture import Gaussian
from psam.response.run_counter import BudgetSpentError
from psam.systems.limit_states.modes import Modes

_MOST_GRADIENTS = 40
_MOST_POINTS_A_MODE = 12
#: How many of a mode's leads may come to nothing.
_PATIENCE = 2
#: Two planes of a mode whose normals are correlated by more than this touch one bent surface, not two regions.
_LEANING = 0.05


@dataclass(frozen=True)
class Planes:
    """A point u lies beyond a plane where u @ normal >= distance, and a mode has flipped beyond any of its own."""

    normals: Floats
    distances: Floats
    #: The mode that each plane belongs to.
    owners: Ints
    at_origin: Bools

    @classmethod
    def through(cls, points: dict[int, DesignPoint], modes: Modes) -> "Planes":
        owners = np.array(list(points), dtype=int)
        sides = np.where(modes.at_origin[owners], -1.0, 1.0)
        normals = floats([point.direction for point in points.values()]).reshape(-1, modes.dimension)
        return cls(sides[:, None] * normals, sides * [point.beta for point in points.values()], owners, modes.at_origin)

    def __len__(self) -> int:
        return len(self.owners)

    def heights(self, u: Floats) -> Floats:
        """How far each point lies beyond each plane."""
        return u @ self.normals.T - self.distances

    def shortfalls(self, mode: int, u: Floats) -> Floats:
        """How far each point is from lying beyond any of a mode's planes. Above 1, bending hardly explains a flip."""
        own = self.owners == mode
        return floats(-self.heights(u)[:, own].max(axis=1) / max(1.0, 0.4 * self.distances[own].min()))

    def patterns(self, beyond: Bools) -> Bools:
        """Which modes have failed, for each row of which planes a point lies beyond."""
        flipped = np.zeros((len(beyond), len(self.at_origin)), dtype=bool)
        rows, planes = np.nonzero(beyond)
        flipped[rows, self.owners[planes]] = True
        return flipped ^ self.at_origin

    def ridges(self) -> list[Gaussian]:
        """A density along each bend between a mode's first plane and a later one, and along its mirror image."""
        ridges = []
        for plane, owner in enumerate(self.owners):
            first = np.flatnonzero(self.owners == owner)[0]
            normal, point = self.normals[first], self.distances[plane] * self.normals[plane]
            across = point - (point @ normal) * normal
            if normal @ self.normals[plane] > _LEANING and (reach := np.linalg.norm(across)) > 0.5:
                center = normal * (self.distances[first] + min(point @ normal, 0.7 * self.distances[first])) / 2
                spreads = floats([1.1, max(0.85 * reach, 2.4)])
                ridges.append(Gaussian(center, np.column_stack([normal, across / reach]), spreads, 1.0))
        return ridges

    def with_point(self, owner: int, u: Floats) -> "Planes":
        """These planes and one more, whose design point is u."""
        distance = np.linalg.norm(u)
        normals, distances = np.vstack([self.normals, u / distance]), np.append(self.distances, distance)
        return replace(self, normals=normals, distances=distances, owners=np.append(self.owners, owner))


def every_design_point(modes: Modes) -> dict[int, DesignPoint]:
    """Each mode's design point, or a ConvergenceError that names a mode without one."""
    points = {}
    for mode, (name, evaluator) in enumerate(zip(modes.names, modes.evaluators, strict=True)):
        try:
            with checks.located(f'mode "{name}"'):
                points[mode] = find_design_point(evaluator)
        except BudgetSpentError:
            raise
        except ConvergenceError as error:
            raise ConvergenceError(
                f'mode "{name}": {error} Without first_order, a tree needs no design point.'
            ) from None
    return points


def affordable_design_points(modes: Modes) -> dict[int, DesignPoint]:
    """The design points that can be found in a fair share of the runs. Sampling makes up for the others."""
    points: dict[int, DesignPoint] = {}
    if not all(distribution.continuous for distribution in modes.inputs.distributions.values()):
        return points
    for mode, evaluator in enumerate(modes.evaluators):
        most = _MOST_GRADIENTS * (modes.dimension + 5)
        with suppress(ConvergenceError), modes.spending(0.6, most), modes.ledger.tolerating():
            point = find_design_point(evaluator)
            if (point.beta < 0) == modes.at_origin[mode] or abs(point.beta) < 1e-3:
                points[mode] = point
    return points


def surveyed(
    planes: Planes, modes: Modes, reach: float, count: int, generator: np.random.Generator
) -> tuple[Planes, bool]:
    """The planes, and those of any further design points that a survey comes upon; and whether a mode bends.

    One point in twenty falls beyond any plane within reach, however many inputs there are. A mode bends, toward the
    origin, if it has flipped well short of its planes and no design point of a separate region explains that.
    """
    u = np.clip(max(reach / 1.65, 1.0) * generator.standard_normal((count, modes.dimension)), -reach - 1, reach + 1)
    margins = modes.margins(u)
    flipped = (modes.distances(margins) <= 0) & ~np.isnan(margins)
    bent = False
    for mode in np.unique(planes.owners).tolist():
        leads, idle = u[flipped[:, mode]], 0
        with modes.spending(0.25), modes.ledger.tolerating():
            while idle < _PATIENCE and np.count_nonzero(planes.owners == mode) < _MOST_POINTS_A_MODE:
                shortfalls = planes.shortfalls(mode, leads)
                if shortfalls.max(initial=0.0) < 1:
                    break
                lead = leads[shortfalls.argmax()]
                if (point := _further_point(planes, mode, lead, modes)) is None:
                    idle, bent = idle + 1, True
                else:
                    planes = planes.with_point(mode, point)
                leads = leads[leads @ lead < 0.7 * np.linalg.norm(leads, axis=1) * np.linalg.norm(lead)]
    return planes, bent or bool(planes.ridges())


def _further_point(planes: Planes, mode: int, lead: Floats, modes: Modes) -> Floats | None:
    """A new design point, sought from a flipped point that the mode's planes do not explain."""
    evaluator, near, far = modes.evaluators[mode], 0.0, 1.0
    for _ in range(4):
        middle = (near + far) / 2
        flipped = (evaluator.value(middle * lead) <= 0) != modes.at_origin[mode]
        near, far = (near, middle) if flipped else (middle, far)
    own = planes.owners == mode
    found, settled = approximate_design_points(
        evaluator.probe, far * lead[None], planes.normals[own] * planes.distances[own, None]
    )
    if settled[0]:
        return found[0] if len(found) and np.linalg.norm(found[0]) > 0.1 else None
    # Plain steps stall where a margin levels off, as it does with a bounded input. If the sturdier search does too,
    # the point on the surface must serve: a plane that is out of place only costs samples.
    point = far * lead
    with suppress(ConvergenceError), modes.spending(1.0, _MOST_GRADIENTS * (modes.dimension + 5) / 2):
        point = find_design_point(evaluator, point).u
    return point if planes.shortfalls(mode, point[None])[0] > 0.5 and np.linalg.norm(point) > 0.1 else None
