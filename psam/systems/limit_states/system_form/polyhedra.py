"""A cell of the linear system: the polyhedron that lies beyond some planes and short of some others."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.methods.design_point.hlrf import least_distance
from psam.methods.sampling.mixture import Gaussian, Mixture
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.system_form.planes import Planes

# These numbers were chosen by trial on the trees in the tests. Lengths are in standard deviations.
#: How many of a cell's faces are integrated across exactly. Any others reject the points outside them.
MOST_FACES = 12
#: The search for a joint design point takes so many steps at most, and its tolerance grows by this much with each.
_MOST_STEPS, _TOLERANCE = 8, 0.05
#: A face shapes the sampling density if its Lagrange multiplier is above this.
_ACTIVE = 0.5
#: The density's shares: close to the corner, round, and spread along the faces.
_DENSITY_SHARES = (0.5, 0.3, 0.2)
#: The close part is this much wider than the cell's own scatter, and no narrower than the second.
_WIDENING, _LEAST_SPREAD = 1.4, 0.35


@dataclass(frozen=True)
class Polyhedron:
    planes: Planes
    #: For each plane, 1 if the cell lies beyond it, -1 if short of it, and 0 if on both sides.
    sides: Ints
    #: The cell's point nearest the origin: for a cut set, its joint design point.
    point: Floats
    #: Each plane's Lagrange multiplier there, which is 0 unless the point lies on it.
    multipliers: Floats

    @classmethod
    def whole(cls, planes: Planes) -> "Polyhedron":
        """All of the space."""
        return cls(planes, np.zeros(len(planes), dtype=int), np.zeros(planes.normals.shape[1]), np.zeros(len(planes)))

    @classmethod
    def of(cls, planes: Planes, sides: Ints) -> "Polyhedron | None":
        """The cell, or None if it is empty."""
        faces, multipliers = np.flatnonzero(sides), np.zeros(len(planes))
        # The small gap keeps a cell from lying on both sides of two planes that coincide.
        normals, limits = sides[faces, None] * planes.normals[faces], sides[faces] * planes.distances[faces] + 1e-9
        if (nearest := least_distance(normals, limits)) is None:
            return None
        point, multipliers[faces] = nearest
        return cls(planes, sides, point, multipliers)

    @property
    def is_corner(self) -> bool:
        """Whether its point lies on several planes that it is beyond."""
        return bool(np.count_nonzero(self.multipliers * (self.sides > 0)) > 1)

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.point))

    def halves(self, plane: int) -> list["Polyhedron"]:
        """The parts on each side of a plane that are not empty."""
        height, halves = self.planes.heights(self.point)[plane], []
        for side in (1, -1):
            sides = self.sides.copy()
            sides[plane] = side
            halves.append(replace(self, sides=sides) if side * height > 1e-6 else Polyhedron.of(self.planes, sides))
        return [half for half in halves if half is not None]

    def contents(self, u: Floats) -> tuple[Ints, Bools]:
        """The rows of the points that lie inside, and the pattern of failed modes that the planes give each."""
        beyond, faces = self.planes.heights(u) >= 0, np.flatnonzero(self.sides)
        rows = np.flatnonzero((beyond[:, faces] == (self.sides[faces] > 0)).all(axis=1))
        return rows, self.planes.patterns(beyond[rows])

    def draw(self, normal: Floats) -> tuple[Floats, Floats]:
        """Points with weights whose mean, over those inside, is the cell's probability.

        Each face in turn confines one coordinate (Genz, 1992), whose density is tilted toward the later faces
        (Botev, 2017). `normal` holds standard normal numbers: MOST_FACES columns, and then one for each input.
        """
        axes, slopes, limits, multipliers = self._triangular_faces()
        tilts = multipliers @ np.tril(slopes, -1)
        along, log_weights = np.empty((len(normal), len(axes))), np.zeros(len(normal))
        for i, tilt in enumerate(tilts):
            log_share = log_ndtr(tilt - (limits[i] - along[:, :i] @ slopes[i, :i]) / slopes[i, i])
            along[:, i] = tilt - ndtri_exp(log_share + log_ndtr(normal[:, i]))
            log_weights += log_share + tilt * (tilt / 2 - along[:, i])
        free = normal[:, MOST_FACES:]
        return free + (along - free @ axes.T) @ axes, np.exp(log_weights)

    def density(self) -> Mixture:
        """A density to sample the true limit states from: part stays near the corner, and part allows for curvature."""
        faces = np.flatnonzero(self.multipliers > _ACTIVE)
        if not len(faces):
            return Mixture.of([(1.0, Gaussian.round(self.point))])
        # Depth beyond a face is about exponential, with the multiplier for its rate.
        edges = np.linalg.pinv(self.sides[faces, None] * self.planes.normals[faces]) / np.hypot(
            self.multipliers[faces], 1
        )
        axes, spreads, _ = np.linalg.svd(edges, full_matrices=False)
        inward = 0.5 * edges.sum(axis=1)
        close = Gaussian(
            self.point + inward / max(np.linalg.norm(inward), 1),
            axes,
            np.clip(_WIDENING * spreads, _LEAST_SPREAD, 1),
            1.0,
        )
        # A limit state that curves toward the origin has much of its probability far out along its plane.
        broad = Gaussian(self.point, axes, np.ones(len(spreads)), 1 + min(2 / math.sqrt(len(self.point)), 0.8))
        return Mixture.of(zip(_DENSITY_SHARES, (close, Gaussian.round(self.point), broad), strict=True))

    def refined(self, modes: FailureModes) -> "Polyhedron":
        """The cell with its modes linearised at its joint design point (Hohenbichler and others, 1987)."""
        cell, faces = self, np.flatnonzero(self.sides > 0)
        for step in range(_MOST_STEPS):
            planes = _tangent_at(cell.point, cell.planes, faces, modes)
            if planes is None or (moved := Polyhedron.of(planes, self.sides)) is None:
                break
            cell, stride = moved, np.linalg.norm(moved.point - cell.point)
            if stride < _TOLERANCE * (1 + step):
                return cell
        return self

    def _triangular_faces(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Orthonormal axes for the faces that matter most; and their normals on those axes, limits and multipliers."""
        normals, limits = self.sides[:, None] * self.planes.normals, self.sides * self.planes.distances
        faces = np.flatnonzero(self.sides)
        slack = normals[faces] @ self.point - limits[faces]
        axes, chosen = np.empty((0, len(self.point))), list[int]()
        for face in faces[np.lexsort((slack, -self.multipliers[faces]))][: 2 * MOST_FACES].tolist():
            across = normals[face] - normals[face] @ axes.T @ axes
            if len(chosen) < MOST_FACES and (size := np.linalg.norm(across)) > 1e-3:
                axes = np.vstack([axes, across / size])
                chosen.append(face)
        return axes, normals[chosen] @ axes.T, floats(limits[chosen]), self.multipliers[chosen]


def _tangent_at(u: Floats, planes: Planes, faces: Ints, modes: FailureModes) -> Planes | None:
    """The planes, with some replaced by their modes' tangents at u. None if one of those has no tangent."""
    normals, distances = planes.normals.copy(), planes.distances.copy()
    for face, mode in zip(faces, planes.modes[faces], strict=True):
        side, evaluator = -1 if modes.at_origin[mode] else 1, modes.evaluators[mode]
        gradient, margin = side * evaluator.gradient(u), side * evaluator.value(u)
        if not (0 < (slope := np.linalg.norm(gradient)) < np.inf and np.isfinite(margin)):
            return None
        normals[face], distances[face] = -gradient / slope, (margin - gradient @ u) / slope
    return replace(planes, normals=normals, distances=distances)
