"""Mechanical and thermal loads, as the user states them."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.arrays import Floats, Ints, checked_floats, floats
from psam.errors import InputError
from psam.structures.loads import evaluate_at
from psam.structures.solid.definition.supports import AxisLike, as_axis, checked_vector, cylindrical_frames
from psam.structures.solid.geometry.elements import FACE_POINTS
from psam.structures.solid.geometry.mesh import Place, Selection, SolidMesh
from psam.structures.solid.geometry.surface import FaceQuadrature

#: A number, a function of x, y and z, or an array.
Distributed: TypeAlias = ArrayLike | Callable[..., Any]


def checked_values(name: str, given: object, shapes: dict[tuple[int, ...], str]) -> Floats:
    """A copy of one finite number, or of an array with one of these shapes, each of which has a description."""
    values = checked_floats(name, given).copy()
    if values.ndim and values.shape not in shapes:
        choices = " or ".join(f"{text} {shape}" for shape, text in shapes.items() if text)
        raise InputError(f"{name} must be a number, or an array {choices}, not one shaped {values.shape}.")
    if not (finite := np.isfinite(values)).all():
        raise InputError(f"{name} must be finite, not {values.flat[finite.argmin()]}.")
    return values


class _Load:
    """What the loads share: each has a place, and values that a solve can change."""

    on: Place | Selection | None
    #: Its name if the user gives none.
    _name: ClassVar[str]
    #: The fields that a solve can change.
    _values: ClassVar[tuple[str, ...]] = ("value",)

    @property
    def _indices(self) -> Ints:
        """Of its nodes, faces or elements, once it has been resolved."""
        assert isinstance(self.on, Selection)
        return self.on.indices

    def _resolved(self, mesh: SolidMesh) -> Self:
        """The load with its place looked up, and each value as a checked array."""
        indices = self._located(mesh)
        values = {name: self._checked(name, getattr(self, name), mesh, indices) for name in self._values}
        return dataclasses.replace(self, on=Selection(indices), **values)  # type: ignore[type-var]

    def _located(self, mesh: SolidMesh) -> Ints:
        raise NotImplementedError

    def _checked(self, name: str, value: Any, mesh: SolidMesh, indices: Ints) -> Floats:
        raise NotImplementedError

    def _points(self, mesh: SolidMesh) -> Floats:
        """Those over which a value may be given as an array."""
        raise NotImplementedError


class _FaceLoad(_Load):
    on: Place | Selection

    def _located(self, mesh: SolidMesh) -> Ints:
        return mesh.faces(self.on)

    def _points(self, mesh: SolidMesh) -> Floats:
        return mesh.points[mesh.topology.face_nodes(self._indices)]

    def _checked(self, name: str, value: Any, mesh: SolidMesh, indices: Ints) -> Floats:
        if callable(value):
            return evaluate_at(name, value, FaceQuadrature(mesh, indices).positions).reshape(-1, FACE_POINTS)
        if np.ndim(values := checked_floats(name, value)) == 0:
            return checked_values(name, values, {})
        shapes: dict[tuple[int, ...], str] = {
            (len(mesh.topology.face_nodes(indices)),): "by its own nodes",
            (len(mesh.points),): "by all nodes",
        }
        return checked_values(name, values, {**shapes, (len(indices), 1): "", (len(indices), FACE_POINTS): ""})


class _NodeLoad(_Load):
    on: Place | Selection

    def _located(self, mesh: SolidMesh) -> Ints:
        return mesh.nodes(self.on)

    def _points(self, mesh: SolidMesh) -> Floats:
        return mesh.points[self._indices]

    def _checked(self, name: str, value: Any, mesh: SolidMesh, indices: Ints) -> Floats:
        if callable(value):
            return evaluate_at(name, value, mesh.points[indices])
        return checked_values(name, value, {(len(indices),): "by its own nodes"})


class _BodyLoad(_Load):
    def _located(self, mesh: SolidMesh) -> Ints:
        return mesh.elements(self.on)

    def _points(self, mesh: SolidMesh) -> Floats:
        return mesh.centres[self._indices]


@dataclass(frozen=True, eq=False)
class Pressure(_FaceLoad):
    """A pressure, which pushes on faces.

    Parameters
    ----------
    on
        The name of a surface, or else the outer faces within a set of nodes, a function of x, y and z, or node numbers.
    value
        A number, a function of x, y and z, or an array over all of `Solid.points` or over `Solid.load_points[name]`.

    Examples
    --------
    >>> Pressure("bore", 120.0).value
    120.0
    """

    on: Place | Selection
    value: Distributed
    _name = "pressure"


@dataclass(frozen=True, eq=False)
class Force(_NodeLoad):
    """A force on each of some nodes.

    Parameters
    ----------
    on
        The name of a set, a function of x, y and z that is true at the nodes, or their numbers.
    value
        The force on each node, which is not their total: three components, or an array by node and component.
    axis
        If given, the components are radial, hoop and axial about it.

    Examples
    --------
    >>> Force([17], (0, 0, -50)).value
    (0, 0, -50)
    """

    on: Place | Selection
    value: ArrayLike
    axis: AxisLike | None = None
    _name = "force"

    def _checked(self, name: str, value: Any, mesh: SolidMesh, indices: Ints) -> Floats:
        if np.ndim(values := checked_floats(name, value)) < 2:
            values = checked_vector(name, value)
        values = checked_values(name, values, {(3,): "of components", (len(indices), 3): "by node and component"})
        if self.axis is not None:
            on_axis = cylindrical_frames(as_axis(self.axis), mesh.points[indices], mesh.size)[1]
            if np.broadcast_to(values, (len(indices), 3))[on_axis, :2].any():
                raise InputError("a node on the axis can take no radial or hoop force.")
        return values


@dataclass(frozen=True, eq=False)
class Spin(_BodyLoad):
    """The centrifugal load of a steady rotation.

    Parameters
    ----------
    rpm
        The speed, in revolutions per minute.
    axis
        The axis of rotation.
    on
        The elements that rotate: the name of a set, a function of their centres, or their numbers. By default, all.

    Examples
    --------
    >>> Spin(15_000, "y").rpm
    15000
    """

    rpm: float
    axis: AxisLike
    on: Place | Selection | None = None
    _name, _values = "spin", ("rpm",)

    def _checked(self, name: str, value: Any, mesh: SolidMesh, indices: Ints) -> Floats:
        as_axis(self.axis)
        return floats(checks.non_negative(name, value))


@dataclass(frozen=True, eq=False)
class Gravity(_BodyLoad):
    """The part's weight, or the load of any uniform acceleration.

    Parameters
    ----------
    value
        The force on a unit of mass, as three components.
    on
        The elements that it acts on: the name of a set, a function of their centres, or their numbers. By default, all.

    Examples
    --------
    >>> Gravity((0, 0, -9810)).value
    (0, 0, -9810)
    """

    value: Sequence[float]
    on: Place | Selection | None = None
    _name = "gravity"

    def _checked(self, name: str, value: Any, mesh: SolidMesh, indices: Ints) -> Floats:
        return checked_vector(name, value).copy()


@dataclass(frozen=True, eq=False)
class Film(_FaceLoad):
    """Convection between faces and a fluid.

    Parameters
    ----------
    on
        The faces, as for `Pressure`.
    coefficient, temperature
        The heat transfer coefficient and the fluid's temperature. Each may vary as the value of a `Pressure` may.

    Examples
    --------
    >>> Film("airfoil", coefficient=2.5, temperature=1100).temperature
    1100
    """

    on: Place | Selection
    coefficient: Distributed
    temperature: Distributed
    _name, _values = "film", ("coefficient", "temperature")

    def _checked(self, name: str, value: Any, mesh: SolidMesh, indices: Ints) -> Floats:
        values = super()._checked(name, value, mesh, indices)
        if name == "coefficient" and values.min() < 0:
            raise InputError(f"coefficient must not be negative, but is {values.min():g}.")
        return values


@dataclass(frozen=True, eq=False)
class HeatFlux(_FaceLoad):
    """Heat that flows into faces.

    Parameters
    ----------
    on
        The faces, as for `Pressure`.
    value
        The power per unit area. It may vary as the value of a `Pressure` may.

    Examples
    --------
    >>> HeatFlux("rim", 40.0).value
    40.0
    """

    on: Place | Selection
    value: Distributed
    _name = "flux"


@dataclass(frozen=True, eq=False)
class HeatSource(_BodyLoad):
    """Heat that is generated in the volume.

    Parameters
    ----------
    value
        The power per unit volume: a number, a function of the elements' centres, or an array by element.
    on
        The elements: the name of a set, a function of their centres, or their numbers. By default, all.

    Examples
    --------
    >>> HeatSource(0.2, on="core").value
    0.2
    """

    value: Distributed
    on: Place | Selection | None = None
    _name = "source"

    def _checked(self, name: str, value: Any, mesh: SolidMesh, indices: Ints) -> Floats:
        if callable(value):
            return evaluate_at(name, value, mesh.centres[indices])
        return checked_values(name, value, {(len(indices),): "by its own elements"})


@dataclass(frozen=True, eq=False)
class PointHeat(_NodeLoad):
    """Heat that flows into each of some nodes.

    Parameters
    ----------
    on
        The name of a set, a function of x, y and z that is true at the nodes, or their numbers.
    value
        The power into each node: a number, a function of x, y and z, or an array over `Solid.load_points[name]`.

    Examples
    --------
    >>> PointHeat([4, 9], 10.0).value
    10.0
    """

    on: Place | Selection
    value: Distributed
    _name = "point_heat"


@dataclass(frozen=True, eq=False)
class FixedTemperature(_NodeLoad):
    """Nodes that are held at a temperature.

    Parameters
    ----------
    on
        The name of a set, a function of x, y and z that is true at the nodes, or their numbers.
    value
        The temperature: a number, a function of x, y and z, or an array over `Solid.load_points[name]`.

    Examples
    --------
    >>> FixedTemperature("bore", 350.0).value
    350.0
    """

    on: Place | Selection
    value: Distributed
    _name = "fixed_temperature"


#: The loads that `load_factor` multiplies.
ScaledLoad: TypeAlias = Pressure | Force | Gravity
ThermalLoad: TypeAlias = Film | HeatFlux | HeatSource | PointHeat | FixedTemperature
SolidLoad: TypeAlias = ScaledLoad | Spin | ThermalLoad
