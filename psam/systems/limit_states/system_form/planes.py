"""The modes as planes in standard space, each tangent to its limit state at a design point."""

from dataclasses import dataclass, replace

import numpy as np

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.methods.design_point.sqp import DesignPoint
from psam.systems.limit_states.modes import FailureModes

#: Curvature can bring a limit state this share of the way from its plane to the origin, or one standard deviation if
#: that is more. Chosen by trial.
_CURVATURE_REACH = 0.4


@dataclass(frozen=True)
class Planes:
    """A point u lies beyond a plane where `u @ normal >= distance`. A mode has flipped beyond any of its planes."""

    normals: Floats
    distances: Floats
    #: The mode that each plane belongs to.
    modes: Ints
    at_origin: Bools

    @classmethod
    def through(cls, points: dict[int, DesignPoint], modes: FailureModes) -> "Planes":
        """The planes at the design points of some modes."""
        numbers = np.array(list(points), dtype=int)
        sides = np.where(modes.at_origin[numbers], -1.0, 1.0)
        normals = sides[:, None] * floats([point.direction for point in points.values()]).reshape(-1, modes.dimension)
        return cls(normals, sides * [point.beta for point in points.values()], numbers, modes.at_origin)

    def __len__(self) -> int:
        return len(self.modes)

    @property
    def design_points(self) -> Floats:
        return self.normals * self.distances[:, None]

    def heights(self, u: Floats) -> Floats:
        """How far each point lies beyond each plane."""
        return u @ self.normals.T - self.distances

    def failed_at(self, u: Floats) -> Bools:
        """Which modes have failed at each point."""
        return self.patterns(self.heights(u) >= 0)

    def patterns(self, beyond: Bools) -> Bools:
        """Which modes have failed, given a row for each point that says which planes it lies beyond."""
        flipped = np.zeros((len(beyond), len(self.at_origin)), dtype=bool)
        rows, planes = np.nonzero(beyond)
        flipped[rows, self.modes[planes]] = True
        return flipped ^ self.at_origin

    def far_short(self, mode: int, u: Floats) -> Bools:
        """Whether each point is so far short of a mode's planes that curvature would not explain a flip there."""
        return np.asarray(self._relative_heights(mode, u) < -1)

    def contradicted(self, mode: int, u: Floats, flipped: Bools) -> bool:
        """Whether a mode has no plane, has `flipped` far short of its planes, or has not flipped far beyond one."""
        heights = self._relative_heights(mode, u)
        return mode not in self.modes or bool((np.where(flipped, -heights, heights) > 1).any())

    def with_point(self, mode: int, u: Floats) -> "Planes":
        """These planes and one more for a mode, whose design point is u."""
        distance = np.linalg.norm(u)
        normals, distances = np.vstack([self.normals, u / distance]), np.append(self.distances, distance)
        return replace(self, normals=normals, distances=distances, modes=np.append(self.modes, mode))

    def _relative_heights(self, mode: int, u: Floats) -> Floats:
        """How far each point lies beyond a mode's planes, in units of the distance that curvature can explain."""
        if not (own := self.modes == mode).any():
            return np.full(len(u), -np.inf)
        return floats(self.heights(u)[:, own].max(axis=1) / max(1.0, _CURVATURE_REACH * self.distances[own].min()))
