"""What a solved solid gives. Each part is worked out when it is first asked for."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psam.base.arrays import Floats, Ints, floats
from psam.base.files import PathLike
from psam.base.results import Result, caution, plain
from psam.base.tables import Table, cell_text, measured, with_unit
from psam.base.threads import one_blas_thread
from psam.errors import InputError
from psam.materials.elasticity import VOIGT
from psam.materials.stress_field.field import StressField
from psam.structures.solid.assembly.equilibrium import Equilibrium
from psam.structures.solid.assembly.load_case import LoadCase
from psam.structures.solid.assembly.recovery import von_mises
from psam.structures.solid.cautions import following_pressure
from psam.structures.solid.definition.loads import Force
from psam.structures.solid.derivatives import SolidDerivatives
from psam.structures.solid.geometry.conversion import write_vtu
from psam.structures.solid.solvers.sample import SampleSolver
from psam.structures.solid.solvers.vibration import NaturalModes

#: How many frequencies are found if `modes` is not given.
_DEFAULT_MODES = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class SolidSolution(Result):
    """The result of `Solid.solve`. Arrays by node are in the order of `Solid.node_numbers`, and in global axes.

    Attributes
    ----------
    displacement, reactions : ndarray
        By node and direction.
    stress, von_mises, temperature : ndarray
        By node.
    peak_stress : float
        The largest von Mises stress, averaged at the nodes.
    frequencies, mode_shapes, nodal_diameters : ndarray
        By mode.
    field : StressField
        The stresses of the whole part, for a life model.
    derivatives : SolidDerivatives
        Results with their derivatives, for a model with `gradient=True`.

    Examples
    --------
    >>> import skfem
    >>> from psam.materials import Isotropic
    >>> from psam.structures import Fixed, Pressure, Solid
    >>> held, pushed = Fixed(lambda x, y, z: x == 0), Pressure(lambda x, y, z: x == 1, 50.0)
    >>> cube = Solid(skfem.MeshHex(), Isotropic(E=200e3, nu=0, density=8e-9), supports=[held], loads=[pushed])
    >>> solved = cube.solve()
    >>> round(solved.peak_stress), round(solved.reactions[:, 0].sum())
    (50, 50)
    """

    method: str = "solid"
    length_unit: str = ""
    stress_unit: str = ""
    _solver: SampleSolver = dataclasses.field(repr=False)
    _case: LoadCase = dataclasses.field(repr=False)
    #: None for a part that has only conduction.
    _equilibrium: Equilibrium | None = dataclasses.field(repr=False)
    #: For each value that was given on a coarser mesh, the matrix that took it to this one.
    _transfers: Mapping[str, Any] = dataclasses.field(default_factory=dict, repr=False)
    #: The relative change that the deformed shape would make to the displacement.
    _second_order: float = dataclasses.field(default=0.0, repr=False)

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def displacement(self) -> Floats:
        """By node and direction."""
        return self._state.displacement.copy()

    @property
    def reactions(self) -> Floats:
        """The forces that supports, equations and cyclic cuts put on the part, by node and direction."""
        return floats(-self._state.imbalance * self._case.discretization.constrained[:, None])

    @cached_property
    def stress(self) -> Floats:
        """By node, as the mean over its elements, and by component: xx, yy, zz, yz, xz and xy."""
        return self._case.discretization.recovery.at_nodes(self._averaged_stress)

    @cached_property
    def von_mises(self) -> Floats:
        """By node. Where materials meet, it is the greatest of their own."""
        values = np.zeros(len(self._case.kernel.mesh.points))
        np.maximum.at(values, self._case.discretization.recovery.nodes, von_mises(self._averaged_stress))
        return values

    @property
    def peak_stress(self) -> float:
        """The largest von Mises stress, averaged at the nodes."""
        return float(self.von_mises.max())

    @property
    def peak_node(self) -> int:
        """The number of the node at which `peak_stress` lies."""
        return int(self._case.kernel.topology.node_numbers[self.von_mises.argmax()])

    @property
    def peak_displacement(self) -> float:
        """The length of the largest displacement."""
        return float(np.linalg.norm(self._state.displacement, axis=1).max())

    @property
    def element_stress(self) -> Floats:
        """Each element's root-mean-square von Mises stress."""
        return floats(np.sqrt(np.average(self.field.von_mises**2, weights=self.field.volume, axis=1)))

    @property
    def temperature(self) -> Floats:
        """By node: the reference temperature plus the rise. A rise by element is averaged at the nodes."""
        rise, topology = self._case.rise, self._case.kernel.topology
        if rise.ndim and len(rise) != len(topology.node_numbers):
            rise = topology.scatter @ rise[topology.element_of_node] / topology.gather.sum(axis=0).clip(1)
        return floats(self._case.problem.reference_temperature + rise + np.zeros(len(topology.node_numbers)))

    @property
    def strain_energy(self) -> float:
        """Of the mesh, and not of its copies."""
        return self._state.strain_energy

    @property
    def frequencies(self) -> Floats:
        """The lowest natural frequencies in cycles per unit time, ascending. Those of a free body begin with zeros."""
        return self._modes.frequencies

    @property
    def mode_shapes(self) -> NDArray[Any]:
        """By mode, node and direction, each with a largest entry of 1. Those of a sector are complex."""
        return self._modes.shapes

    @property
    def nodal_diameters(self) -> Ints:
        """Of each mode, for a part with cyclic symmetry."""
        return self._modes.nodal_diameters

    @cached_property
    @one_blas_thread
    def field(self) -> StressField:
        """The true stress at Gauss points. Its volume is that of the whole part, with all its copies."""
        discretization, problem = self._case.discretization, self._case.problem
        recovery, topology, doubts = discretization.recovery, discretization.topology, self.warnings
        cuts = discretization.cyclic_faces
        if problem.is_mirrored:
            cuts = np.union1d(cuts, discretization.symmetry_faces)
        elif problem.copies is None and len(discretization.symmetry_faces):
            doubts += (
                "A flat face is held only along its normal, as on a plane of symmetry. Life depends on volume, so give "
                f"the Solid copies: how many of the mesh make up the part. It was taken to be {problem.sectors}.",
            )
        cells: dict[str, Ints] = {}
        for block in topology.blocks:
            name, corners = block.kind.shape.name, block.nodes[:, : len(block.kind.shape.corners)]
            cells[name] = np.concatenate([cells.get(name, corners[:0]), corners])
        return StressField(
            stress=recovery.to_field(self._state.true_stress)[..., VOIGT],
            volume=recovery.field_volume * (problem.copies or problem.sectors),
            positions=recovery.field_positions,
            points=problem.mesh.points,
            cells=cells,
            temperature_rise=recovery.field_values(self._case.rise),
            cut_faces=topology.corners(cuts) if len(cuts) else None,
            copies=problem.copies or problem.sectors,
            element_numbers=topology.element_numbers,
            warnings=doubts,
            length_unit=self.length_unit,
            stress_unit=self.stress_unit,
        )

    @property
    def derivatives(self) -> SolidDerivatives:
        """Results with their derivatives, such as `derivatives.peak_stress()`."""
        parts = (lambda: self._state), (lambda: self._modes), (lambda: self.field)
        return SolidDerivatives(self._solver, self._case, *parts, self._transfers)

    def write(self, path: PathLike, **values: Any) -> None:
        """Write the mesh and the results as a VTU file, which ParaView opens.

        Parameters
        ----------
        path
            The file, whose name ends in `.vtu`. Its stresses are in VTK's order: xx, yy, zz, xy, yz and xz.
        **values
            Further arrays by node or by element, such as `risk=life.element_risk`.
        """
        mesh = self._case.kernel.mesh
        by_node: dict[str, Any] = {"node": mesh.topology.node_numbers, "temperature": self.temperature}
        by_element: dict[str, Any] = {"element": mesh.topology.element_numbers}
        if self._equilibrium:
            stress = self.stress[:, [0, 1, 2, 5, 3, 4]]
            by_node |= {"displacement": self.displacement, "stress": stress, "von_mises": self.von_mises}
        if self._shows_modes:
            by_node |= {f"mode_{number}": shape.real for number, shape in enumerate(self.mode_shapes, 1)}
        for name, given in values.items():
            if (count := len(np.atleast_1d(given))) not in (len(mesh.points), len(by_element["element"])):
                raise InputError(
                    f"{name} has {count:,} values, which is neither one for each node nor for each element."
                )
            (by_node if count == len(mesh.points) else by_element)[name] = floats(given)
        write_vtu(path, mesh, by_node, by_element)

    def heading(self) -> str:
        return f"Finite-element solution of {self.of or 'the part'}"

    def headline(self) -> str:
        if not self._equilibrium:
            return "The temperature runs from {} to {}.".format(*map(cell_text, self._temperature_range))
        lowest = f"The lowest frequency is {cell_text(self.frequencies[0])} Hz." if self._shows_modes else ""
        if not self._case.is_loaded:
            return lowest or "The part has no load."
        stress, travel = (
            measured(self.peak_stress, self.stress_unit),
            measured(self.peak_displacement, self.length_unit),
        )
        return f"The peak von Mises stress is {stress}, and the largest displacement {travel}. {lowest}".rstrip()

    def tables(self) -> list[Table]:
        mesh = self._case.kernel.mesh
        rows = [
            [name, value[node], str(mesh.topology.node_numbers[node]), *mesh.points[node]]
            for name, value, node in self._extremes()
        ]
        columns = ["", "value", "node", *(with_unit(axis, self.length_unit) for axis in "xyz")]
        tables = [Table("Extremes", columns, rows, self._peak_note())] if rows else []
        if self._shows_modes:
            shown = 3 if self._case.problem.cyclic else 2
            modes = enumerate(zip(self.frequencies.tolist(), self.nodal_diameters.tolist(), strict=True), 1)
            columns = ["mode", "frequency [Hz]", "nodal diameters"][:shown]
            note = "With stress stiffening and spin softening." if self._is_prestressed else "Without prestress."
            note = " ".join([note, *self._modes_and_doubts[1]])
            tables.append(Table("Natural frequencies", columns, [[n, *each][:shown] for n, each in modes], note))
        return tables

    def to_dict(self) -> dict[str, Any]:
        """As for any result. Frequencies are included if `modes` was given."""
        names = ["peak_stress", "peak_node", "peak_displacement", "strain_energy"] if self._equilibrium else []
        if self._shows_modes:
            names += ["frequencies", "nodal_diameters"] if self._case.problem.cyclic else ["frequencies"]
        found = {name: getattr(self, name) for name in names} | {"temperature_range": self._temperature_range}
        return super().to_dict() | dict(plain(found))

    @property
    def _state(self) -> Equilibrium:
        if self._equilibrium is None:
            raise InputError(
                "The part has only temperatures, since it has no elastic material or its deck no static step."
            )
        return self._equilibrium

    @cached_property
    @one_blas_thread
    def _averaged_stress(self) -> Floats:
        return self._case.discretization.recovery.averaged(self._state.true_stress)

    @property
    def _modes(self) -> NaturalModes:
        return self._modes_and_doubts[0]

    @cached_property
    def _modes_and_doubts(self) -> tuple[NaturalModes, list[str]]:
        problem = self._state.case.problem
        prestress = self._state if self._is_prestressed else None
        with one_blas_thread:
            modes = self._solver.vibration.modes(self._case, prestress, problem.modes or _DEFAULT_MODES)
            doubts = [*following_pressure(self._case, modes)] if prestress else []
        if problem.is_mirrored:
            doubts.append(
                "The mesh is cut at a plane of symmetry, so the modes that are antisymmetric about it are missing."
            )
        for doubt in doubts:
            caution(doubt)
        return modes, doubts

    @property
    def _is_prestressed(self) -> bool:
        return bool(self._case.problem.prestress) and (self._case.is_loaded or self._state.tangent is not None)

    @property
    def _shows_modes(self) -> bool:
        return self._equilibrium is not None and self._case.problem.modes is not None

    @property
    def _temperature_range(self) -> tuple[float, float]:
        temperature = self.temperature[self._case.kernel.topology.attached]
        return float(temperature.min()), float(temperature.max())

    def _extremes(self) -> Iterator[tuple[str, Floats, int]]:
        if self._equilibrium and self._case.is_loaded:
            yield with_unit("von Mises stress", self.stress_unit), self.von_mises, int(self.von_mises.argmax())
            travel = np.linalg.norm(self.displacement, axis=1)
            yield with_unit("displacement", self.length_unit), travel, int(travel.argmax())
        if np.ptp(self._temperature_range) or not self._equilibrium:
            temperature = np.where(self._case.kernel.topology.attached, self.temperature, np.nan)
            yield "highest temperature", temperature, int(np.nanargmax(temperature))
            yield "lowest temperature", temperature, int(np.nanargmin(temperature))

    def _peak_note(self) -> str:
        if not self._equilibrium or not self.peak_stress:
            return ""
        discretization, row = self._case.discretization, int(von_mises(self._averaged_stress).argmax())
        node = discretization.recovery.nodes[row]
        around = von_mises(discretization.recovery.spread_at(row, self._state.true_stress))
        note = (
            "Stress is averaged at the nodes. "
            f"The elements at the peak give {cell_text(around.min())} to {cell_text(around.max())}."
        )
        forced = any(isinstance(load, Force) and node in load._indices for load in self._case.problem.loads.values())
        if forced or node in discretization.clamped:
            note += " The peak lies at a clamp or a point load, where it may grow without limit as the mesh is refined."
        if (problem := self._case.problem).stiffness.ndim and (copies := problem.copies or problem.sectors) > 1:
            note += (
                f" The stiffness repeats in all {copies} copies. If they scatter apart, the worst has a higher peak."
            )
        if self._second_order > 0.02:
            note += f" With large_deflection=True the displacement would change by about {self._second_order:.0%}."
        return note
