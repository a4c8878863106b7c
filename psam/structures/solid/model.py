"""A solid part as its user describes it: a mesh with materials, supports and loads."""

import copy
import dataclasses
import weakref
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, Ints
from psam.base.files import PathLike, checked_path
from psam.base.results import announce
from psam.base.threads import one_blas_thread
from psam.errors import InputError
from psam.structures.solid import cautions
from psam.structures.solid.deck.read import read_deck
from psam.structures.solid.definition import problem as statement
from psam.structures.solid.definition import refinement
from psam.structures.solid.definition.loads import Distributed, SolidLoad, ThermalLoad, checked_values
from psam.structures.solid.definition.materials import Conductivity, Material, Section
from psam.structures.solid.definition.supports import Support
from psam.structures.solid.geometry.conversion import skfem_basis, solid_mesh
from psam.structures.solid.solution import SolidSolution
from psam.structures.solid.solvers.sample import SampleSolver

#: No solid mesh of this many nodes has a factor within the limit on memory.
_MAX_REFINED_NODES = 2_000_000


class Solid:
    """A part of any shape, in solid finite elements: its statics, natural frequencies and steady temperatures.

    Make it once, outside your model, and call `solve` for each sample. The first solve factorizes the stiffness, and
    every later one reuses that.

    Parameters
    ----------
    mesh
        A scikit-fem mesh or basis, a meshio mesh, or a file that meshio reads, of tetrahedra, wedges or hexahedra.
        Nodes and elements are numbered from 0. For a CalculiX or Abaqus deck, use `Solid.read`.
    material
        One material, or a dict of them by the names of sets of elements. With none, only conduction is solved.
    supports
        Any of `Fixed`, `Equation` and `Cyclic`.
    loads
        Any of `Spin`, `Gravity`, `Pressure` and `Force`, and for conduction `Film`, `HeatFlux`, `HeatSource`,
        `PointHeat` and `FixedTemperature`. A dict gives them names, by which `solve` can change them.
    conductivity
        A number, pairs of temperature and conductivity, or a dict of either by material.
    temperature_rise
        Above the reference: a number, a function of x, y and z, or an array by node or by element. By default it comes
        from conduction if there are thermal loads, and is otherwise zero.
    reference_temperature
        The temperature at which the part is free of stress. It is needed if the temperature comes from conduction.
    element
        A scikit-fem element or a name such as "C3D20R", if not the mesh's own with full integration.
    modes
        How many natural frequencies to report.
    prestress
        Whether frequencies include stress stiffening and spin softening. With "deformed" they also include the change
        of shape under the static load, as after CalculiX's `*STEP, PERTURBATION`. Coriolis forces are left out.
    nodal_diameters
        With cyclic symmetry, those among which the lowest modes are sought. By default, all.
    large_deflection
        Whether to find equilibrium in the deformed shape. Each sample then needs factorizations of its own.
    copies
        How many copies of the mesh make up the part, for its life. By default, the number of sectors or 1.
    field_points
        The points along each side of an element at which a solution's `field` gives the stress. By default 6 on a
        small mesh, falling to 3 on a large one. More make a life more exact, and slower.
    name, length_unit, stress_unit
        Labels for tables and plots. Units must be consistent, with time in seconds.
    warnings
        Doubts about the model, which every solution repeats.

    References
    ----------
    Bathe (1996), Finite Element Procedures. Dhondt (2004), The Finite Element Method for Three-Dimensional
    Thermomechanical Applications.

    Examples
    --------
    >>> import skfem
    >>> from psam.materials import Isotropic
    >>> from psam.structures import Fixed, Spin
    >>> mesh = skfem.MeshHex.init_tensor(np.linspace(0, 100, 11), np.linspace(-2, 2, 3), np.linspace(-1, 1, 3))
    >>> steel = Isotropic(E=200e3, nu=0.0, density=8e-9)
    >>> arm = Solid(mesh, steel, element="C3D20", supports=[Fixed(lambda x, y, z: x == 0)], loads=[Spin(10_000, "z")])
    >>> round(arm.solve().peak_stress), round(arm.solve(rpm=20_000).peak_stress)
    (44, 176)
    """

    #: Every solid that still exists, so that a report can draw a random field on the part whose points it has.
    _in_use: ClassVar["weakref.WeakSet[Solid]"] = weakref.WeakSet()

    def __init__(
        self,
        mesh: Any,
        material: Material | Mapping[str, Material | Section] | None = None,
        *,
        supports: Sequence[Support] = (),
        loads: Sequence[SolidLoad] | Mapping[str, SolidLoad] = (),
        conductivity: Conductivity | Mapping[str, Conductivity] | None = None,
        temperature_rise: Distributed | None = None,
        reference_temperature: float | None = None,
        element: Any = None,
        modes: int | None = None,
        prestress: statement.Prestress = True,
        nodal_diameters: int | Sequence[int] | None = None,
        large_deflection: bool = False,
        copies: int | None = None,
        field_points: int | None = None,
        name: str = "",
        length_unit: str = "",
        stress_unit: str = "",
        warnings: Sequence[str] = (),
    ) -> None:
        mesh = solid_mesh(mesh, element)
        sections, named = statement.checked_sections(mesh, material, conductivity), statement.checked_loads(mesh, loads)
        conducts = any(isinstance(each, ThermalLoad) for each in named.values())
        if conducts and temperature_rise is not None:
            raise InputError("Give either temperature_rise or thermal loads, from which the temperature is found.")
        if reference_temperature is None:
            statement.check_needs_no_reference(sections, conducts)
        self._problem = statement.SolidProblem(
            mesh=mesh,
            sections=sections,
            supports=statement.checked_supports(mesh, supports),
            loads=named,
            reference_temperature=checks.number("reference_temperature", reference_temperature or 0.0),
            temperature_rise=None
            if conducts
            else statement.checked_rise(mesh, 0.0 if temperature_rise is None else temperature_rise),
            copies=None if copies is None else checks.count("copies", copies),
            field_points=None if field_points is None else checks.count("field_points", field_points, least=3, most=12),
            **statement.analysis_settings(modes, prestress, nodal_diameters, large_deflection),
        )
        self._transfers: refinement.Transfers = {}
        self._in_use.add(self)
        self._has_reference = reference_temperature is not None
        self.name = checks.text("name", name)
        self.length_unit, self.stress_unit = (
            checks.text("length_unit", length_unit),
            checks.text("stress_unit", stress_unit),
        )
        self.warnings = tuple(checks.text("Each warning", each) for each in checks.listed("warnings", warnings))

    @classmethod
    def read(cls, path: PathLike, *, step: int | None = None, **changes: Any) -> "Solid":
        r'''Read a CalculiX or Abaqus deck: its mesh, sets, materials, supports and loads.

        A keyword or a parameter that would change the answer and is not supported is refused, with its file and line.

        Parameters
        ----------
        path
            The main input file. The files that it includes are read too.
        step
            The step to solve, counted from 1. By default, the last static step, with any conduction before it and the
            modes of a frequency step.
        **changes
            Arguments of `Solid` in place of the deck's, as for `replace`: `copies`, `name` and so on.

        Returns
        -------
        Solid

        References
        ----------
        Dhondt, CalculiX CrunchiX User's Manual, the chapter on the input deck's format.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> deck = """*NODE
        ... 1, 0, 0, 0\n2, 1, 0, 0\n3, 0, 1, 0\n4, 0, 0, 1
        ... *ELEMENT, TYPE=C3D4, ELSET=ALL\n1, 1, 2, 3, 4
        ... *MATERIAL, NAME=STEEL\n*ELASTIC\n200e3, 0
        ... *SOLID SECTION, ELSET=ALL, MATERIAL=STEEL
        ... *BOUNDARY\n1, 1, 3\n2, 1, 3\n3, 1, 3
        ... *STEP\n*STATIC\n*CLOAD\n4, 3, 50\n*END STEP"""
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "part.inp").write_text(deck)
        ...     part = Solid.read(f"{folder}/part.inp")
        >>> round(part.solve().peak_stress), round(part.solve(load_factor=2).peak_stress)
        (300, 600)
        '''
        arguments = read_deck(checked_path(path), None if step is None else checks.count("step", step))
        with checks.located(str(path)):
            solid = cls(**arguments)
        return solid.replace(**changes) if changes else solid

    def __repr__(self) -> str:
        return f"<Solid of {len(self.element_numbers):,} elements and {len(self.node_numbers):,} nodes>"

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the factors, which a worker makes for itself and a store must not take for a change of model."""
        return {name: value for name, value in vars(self).items() if not hasattr(type(self), name)}

    @property
    def points(self) -> Floats:
        """The nodes' coordinates."""
        return self._problem.mesh.points.copy()

    @property
    def centres(self) -> Floats:
        """The elements' centres."""
        return self._problem.mesh.centres

    @property
    def node_numbers(self) -> Ints:
        """The number of each node, in the order of every array by node."""
        return self._problem.mesh.topology.node_numbers.copy()

    @property
    def element_numbers(self) -> Ints:
        """The number of each element, in the order of every array by element."""
        return self._problem.mesh.topology.element_numbers.copy()

    @property
    def load_points(self) -> dict[str, Floats]:
        """By each load's name, the points over which it can be an array, as the `at` of a random field."""
        return {name: load._points(self._problem.mesh) for name, load in self._problem.loads.items()}

    @property
    def basis(self) -> Any:
        """The scikit-fem vector basis, for a mesh of one kind of element. See `dofs` for its numbering."""
        return self._skfem[0]

    @property
    def dofs(self) -> Ints:
        """The degree of freedom of `basis` at each node and direction, or -1 for a node that is in no element."""
        dofs = np.full(self._problem.mesh.points.shape, -1)
        dofs[self._skfem[1]] = np.column_stack(self.basis.split_indices())
        return dofs

    def nodes_in(self, place: Any) -> Ints:
        """Where some nodes lie in any array by node.

        Parameters
        ----------
        place
            The name of a set, a function of x, y and z that is true at the nodes, or their numbers.

        Returns
        -------
        ndarray
        """
        return self._problem.mesh.nodes(place).copy()

    def replace(self, **changes: Any) -> "Solid":
        """Another solid on the same mesh, with factors of its own.

        Parameters
        ----------
        **changes
            Any arguments of `Solid` but the mesh and the element. `supports` and `loads` take the place of all.
            `points` moves the nodes, for a shape that scatters. Sets, supports and loads stay with their nodes.

        Returns
        -------
        Solid
        """
        arguments = self._arguments()
        for key in changes:
            checks.choice("An argument of replace", key, [*arguments, "conductivity", "points"])
        if "material" in changes:
            changes["material"] = statement.replaced_materials(self._problem, changes["material"])
        if "loads" in changes and not np.any(arguments["temperature_rise"]):
            arguments["temperature_rise"] = None
        mesh = self._problem.mesh
        if "points" in changes:
            points = checked_values("points", changes.pop("points"), {mesh.points.shape: "by node and coordinate"})
            mesh = dataclasses.replace(mesh, points=points + np.zeros_like(mesh.points))
        other = Solid(mesh, **arguments | changes)
        other._transfers = {
            key: each
            for key, each in self._transfers.items()
            if "loads" not in changes or key in ("stiffness", "temperature_rise")
        }
        return other

    def refined(self, times: int = 1) -> "Solid":
        """The same part with each element split into eight, to check how far an answer depends on the mesh.

        Sets, materials, supports and loads are kept, and the old nodes keep their numbers. Its `solve` also takes
        arrays that were made for this mesh, so that one model and one set of inputs serve both. The shape is that of
        these elements: linear ones stay faceted. A load that was given as a function is interpolated.

        Parameters
        ----------
        times
            How often to split. The result is kept with its factors, so a model may ask for it in every run.

        Returns
        -------
        Solid
        """
        return self._finer.refined(times - 1) if checks.count("times", times, least=0) else self

    def solve(
        self,
        material: Material | Mapping[str, Material] | None = None,
        *,
        rpm: float | None = None,
        stiffness: Distributed = 1.0,
        temperature_rise: Distributed | None = None,
        loads: Mapping[str, Any] | None = None,
        load_factor: float | Mapping[str, float] = 1.0,
        conductivity: Conductivity | Mapping[str, Conductivity] | None = None,
        modes: int | None = None,
        prestress: statement.Prestress | None = None,
        nodal_diameters: int | Sequence[int] | None = None,
        large_deflection: bool | None = None,
    ) -> SolidSolution:
        """Solve the part as it was stated, or with changes. The result does not depend on earlier solves.

        Parameters
        ----------
        material, conductivity
            In place of the part's own. If it has several materials, give a dict of those that change.
        rpm
            The speed of the part's `Spin`.
        stiffness
            A factor on the stiffness: a number, an array by element, or a function of the centres' x, y and z.
        temperature_rise
            As for `Solid`. It takes the place of the part's own, and of conduction.
        loads
            New values by the loads' names, such as `{"pressure": 2.5, "film": {"temperature": 900}}`.
        load_factor
            A factor on every pressure, force and gravity, or a dict of factors by name.
        modes, prestress, nodal_diameters, large_deflection
            As for `Solid`.

        Returns
        -------
        SolidSolution
        """
        changes, transfers = refinement.transferred(
            self._problem, self._transfers, stiffness=stiffness, temperature_rise=temperature_rise, loads=loads
        )
        settings = statement.analysis_settings(modes, prestress, nodal_diameters, large_deflection)
        problem = self._problem.changed(
            material=material, conductivity=conductivity, rpm=rpm, load_factor=load_factor, **changes, **settings
        )
        if not problem.is_elastic and problem.temperature_rise is not None:
            raise InputError(
                "There is nothing to solve: the part needs a material, or thermal loads and a conductivity."
            )
        if not self._has_reference:
            statement.check_needs_no_reference(problem.sections, problem.temperature_rise is None)
        with one_blas_thread:
            case = self._solver.case(problem)
            state = self._solver.equilibrium(case) if problem.is_elastic else None
            errors = self._theory.measures(state)
            doubts = [*cautions.large_motion(state)] if state else []
        solution = SolidSolution(
            of=self.name,
            warnings=(
                *self.warnings,
                *cautions.outside_tables(case),
                *cautions.heated_density(case),
                *cautions.locking(case),
                *(doubts or errors.cautions()),
            ),
            context=(problem.description(self.name or "Solid"),),
            length_unit=self.length_unit,
            stress_unit=self.stress_unit,
            _solver=self._solver,
            _case=case,
            _equilibrium=state,
            _transfers=transfers,
            _second_order=errors.second_order,
        )
        return announce(solution)

    @cached_property
    def _finer(self) -> "Solid":
        if (nodes := 8 * len(self.node_numbers)) > _MAX_REFINED_NODES:
            raise InputError(f"The refined mesh would have up to {nodes:,} nodes, which is too many to factorize.")
        finer = copy.copy(self)
        finer._problem, finer._transfers, doubts = refinement.refined(self._problem, self._transfers)
        finer.warnings = tuple(dict.fromkeys([*self.warnings, *doubts]))
        return finer

    @cached_property
    def _solver(self) -> SampleSolver:
        return SampleSolver(self._problem)

    @cached_property
    def _theory(self) -> cautions.TheoryCheck:
        return cautions.TheoryCheck(self._solver)

    @cached_property
    def _skfem(self) -> tuple[Any, Ints]:
        mesh = self._problem.mesh
        if len(blocks := mesh.topology.blocks) > 1:
            raise InputError(
                f"A scikit-fem basis has one kind of element, and this mesh has {', '.join(mesh.topology.cells)}."
            )
        return skfem_basis(blocks[0].kind, mesh.points, blocks[0].nodes)

    def _arguments(self) -> dict[str, Any]:
        """Those that would make this solid again on its mesh."""
        problem = self._problem
        kept = ("supports", "loads", "temperature_rise", "copies", "field_points", *statement.SETTINGS)
        return {
            "material": problem.sections,
            "reference_temperature": problem.reference_temperature if self._has_reference else None,
            **{name: getattr(problem, name) for name in kept},
            **{name: getattr(self, name) for name in ("name", "length_unit", "stress_unit", "warnings")},
        }
