"""Axes, supports, equations and cyclic symmetry, as the user states them."""

import dataclasses
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np
from scipy.spatial.transform import Rotation

from psam.base import checks
from psam.base.arrays import Bools, Floats, checked_floats, floats
from psam.errors import InputError
from psam.structures.solid.geometry.mesh import Place, Selection, SolidMesh, indices_of

CARTESIAN, CYLINDRICAL = ("x", "y", "z"), ("radial", "hoop", "axial")
#: One of those names, or a vector.
Direction: TypeAlias = str | Sequence[float]
#: A node is on an axis if its radius is under this fraction of the mesh's size. Decks often hold only six digits.
_ON_AXIS = 1e-6


def checked_vector(name: str, value: object) -> Floats:
    if (vector := checked_floats(name, value)).shape != (3,) or not np.isfinite(vector).all():
        raise InputError(f"{name} must be three finite numbers, not {reprlib.repr(value)}.")
    return vector


def unit_vector(name: str, value: object) -> Floats:
    if isinstance(value, str):
        return floats(np.eye(3)[CARTESIAN.index(checks.choice(name, value, CARTESIAN))])
    if not (vector := checked_vector(name, value)).any():
        raise InputError(f"{name} must not be zero.")
    return floats(vector / np.linalg.norm(vector))


@dataclass(frozen=True)
class Axis:
    """An axis of spin, of cyclic symmetry, or of cylindrical directions.

    Wherever an axis is needed, "x", "y" or "z" stands for that axis through the origin.

    Parameters
    ----------
    direction
        "x", "y", "z" or a vector. The hoop direction is right-handed about it.
    point
        A point on the axis.

    Examples
    --------
    >>> Axis((0, 0, 2), point=(5, 0, 0)).direction
    (0.0, 0.0, 1.0)
    """

    direction: Direction
    point: Sequence[float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "direction", tuple(unit_vector("direction", self.direction).tolist()))
        object.__setattr__(self, "point", tuple(checked_vector("point", self.point).tolist()))


AxisLike: TypeAlias = Axis | Literal["x", "y", "z"]


def as_axis(axis: AxisLike | None) -> Axis:
    if not isinstance(axis, Axis | str):
        raise InputError(f'axis must be "x", "y", "z" or an Axis, not {reprlib.repr(axis)}.')
    return axis if isinstance(axis, Axis) else Axis(checks.choice("axis", axis, CARTESIAN))


def across(axis: Axis) -> Floats:
    """The matrix that projects a vector onto the plane normal to the axis."""
    return floats(np.eye(3) - np.outer(floats(axis.direction), floats(axis.direction)))


def radius_vectors(axis: Axis, points: Floats) -> Floats:
    return floats((points - axis.point) @ across(axis))


def rotation_about(axis: Axis, angle: float) -> Floats:
    return floats(Rotation.from_rotvec(angle * floats(axis.direction)).as_matrix())


def cylindrical_frames(axis: Axis, points: Floats, size: float) -> tuple[Floats, Bools]:
    """The radial, hoop and axial unit vectors at each point, and whether it is on the axis, where any pair will do."""
    radial = radius_vectors(axis, points)
    radial[on_axis := np.linalg.norm(radial, axis=1) < _ON_AXIS * size] = across(axis)[across(axis).diagonal().argmax()]
    radial /= np.linalg.norm(radial, axis=1, keepdims=True)
    axial = np.broadcast_to(floats(axis.direction), radial.shape)
    return np.stack([radial, np.cross(axial, radial), axial], axis=1), on_axis


def directions_at(direction: Direction, axis: AxisLike | None, points: Floats, size: float) -> tuple[Floats, Bools]:
    """The unit vector of a direction at each point, and whether it is undefined there."""
    if not isinstance(direction, str) or checks.choice("A direction", direction, CARTESIAN + CYLINDRICAL) in CARTESIAN:
        return np.tile(unit_vector("A direction", direction), (len(points), 1)), np.zeros(len(points), dtype=bool)
    if axis is None:
        raise InputError(f'the direction "{direction}" needs an axis.')
    frames, on_axis = cylindrical_frames(as_axis(axis), points, size)
    return frames[:, CYLINDRICAL.index(direction)], on_axis & (direction != "axial")


@dataclass(frozen=True, eq=False)
class Fixed:
    """A support, which holds nodes in some directions.

    Parameters
    ----------
    on
        The name of a set, a function of x, y and z that is true at the nodes, or their numbers.
    directions
        Any of "x", "y" and "z", of "radial", "hoop" and "axial" about the `axis`, or of vectors. By default, all.
    value
        The displacement in each of those directions.
    axis
        The axis of the cylindrical directions.

    Examples
    --------
    >>> Fixed("bore", ["hoop", "axial"], axis="z").directions
    ['hoop', 'axial']
    """

    on: Place | Selection
    directions: str | Sequence[Direction] = CARTESIAN
    value: float = 0.0
    axis: AxisLike | None = None

    def _resolved(self, mesh: SolidMesh) -> Self:
        given = self.directions
        directions = (given,) if isinstance(given, str) else checks.listed("directions", given)
        if not directions:
            raise InputError("directions must not be empty.")
        nodes, value = mesh.nodes(self.on), checks.number("value", self.value)
        for direction in directions:
            if directions_at(direction, self.axis, mesh.points[nodes], mesh.size)[1].any() and value:
                raise InputError(f"a node on the axis cannot move in the {direction} direction.")
        return dataclasses.replace(self, on=Selection(nodes), directions=directions, value=value)


@dataclass(frozen=True, eq=False)
class Equation:
    """A linear constraint: the sum of each coefficient times a displacement equals `value`.

    Parameters
    ----------
    terms
        Each is a node's number, a direction as for `Fixed`, and a coefficient.
    value
        The right-hand side.
    axis
        The axis of any cylindrical directions.

    Examples
    --------
    >>> len(Equation([(12, "x", 1), (47, "x", -1)]).terms)
    2
    """

    terms: Sequence[tuple[int, Direction, float]]
    value: float = 0.0
    axis: AxisLike | None = None

    def _resolved(self, mesh: SolidMesh) -> Self:
        """With each direction as a vector."""
        terms = []
        for term in checks.listed("terms", self.terms):
            if not isinstance(term, list | tuple) or len(term) != 3:
                raise InputError(f"a term is a node, a direction and a coefficient, not {reprlib.repr(term)}.")
            node = indices_of(mesh.topology.node_numbers, [term[0]], "node")
            vector, undefined = directions_at(term[1], self.axis, mesh.points[node], mesh.size)
            if undefined.any():
                raise InputError(f"node {term[0]} is on the axis, so it has no {term[1]} direction.")
            terms.append((int(term[0]), tuple(vector[0].tolist()), checks.number("A coefficient", term[2])))
        if not any(coefficient for *_, coefficient in terms):
            raise InputError("an equation needs a term whose coefficient is not zero.")
        return dataclasses.replace(self, terms=tuple(terms), value=checks.number("value", self.value))


@dataclass(frozen=True, eq=False)
class Cyclic:
    """Cyclic symmetry: the mesh is one of `sectors` equal ones, cut at two faces whose nodes need not match.

    Parameters
    ----------
    first, second
        The two cuts, in either order. Each is the name of a set, a function of x, y and z, or numbers of nodes.
    sectors
        The number of sectors in the whole circle.
    axis
        The axis of symmetry.

    References
    ----------
    Popp, Wohlmuth, Gee and Wall (2012), Dual quadratic mortar finite element methods for 3D finite deformation contact.

    Examples
    --------
    >>> Cyclic("low", "high", sectors=24, axis="y").sectors
    24
    """

    first: Place | Selection
    second: Place | Selection
    sectors: int
    axis: AxisLike

    def _resolved(self, mesh: SolidMesh) -> Self:
        first, second = (Selection(np.unique(mesh.nodes(place))) for place in (self.first, self.second))
        sectors = checks.count("sectors", self.sectors, least=2)
        return dataclasses.replace(self, first=first, second=second, sectors=sectors, axis=as_axis(self.axis))


Support: TypeAlias = Fixed | Equation | Cyclic
