"""A solid's results with their derivatives, in the form that a model with `gradient=True` returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from psam.base import checks
from psam.base.arrays import Floats, floats, unwrapped
from psam.base.results import caution
from psam.base.threads import one_blas_thread
from psam.errors import InputError
from psam.materials.elasticity import VOIGT
from psam.materials.stress_field.field import StressField
from psam.materials.zaretsky import Zaretsky
from psam.structures.solid.assembly.equilibrium import Equilibrium
from psam.structures.solid.assembly.kernel import TO_STRAIN
from psam.structures.solid.assembly.load_case import LoadCase
from psam.structures.solid.assembly.recovery import VON_MISES, von_mises
from psam.structures.solid.definition.loads import Spin, checked_values
from psam.structures.solid.definition.supports import Direction, across, as_axis, unit_vector
from psam.structures.solid.geometry.mesh import indices_of
from psam.structures.solid.solvers.adjoint import Adjoint, PartialDerivatives, thermal_derivatives
from psam.structures.solid.solvers.sample import SampleSolver
from psam.structures.solid.solvers.vibration import NaturalModes

WithDerivatives: TypeAlias = tuple[float, dict[str, Any]]
#: Two frequencies are taken to be equal within this fraction, which is a hundred times their error.
_EQUAL = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class SolidDerivatives:
    """`SolidSolution.derivatives`. Each method gives a result and a dict of its derivatives, by the adjoint method.

    All the derivatives of one result cost about one more sample. Each is shaped as the value that was given, so pass
    an array to `solve` to get a derivative by element or by node. The keys are:

    - "stiffness", "temperature_rise", "rpm", "load_factor" and "conductivity", as `Solid.solve` takes them;
    - each load's name, with "name.coefficient" and "name.temperature" for a film, and "load_factor.name";
    - the material's constants, such as "E", "nu", "density" and "expansion", or "name.E" if there are several.

    A model whose inputs have those names can return the pair as it is.

    Attributes
    ----------
    displacement, von_mises, temperature : method
        At a node.
    peak_displacement, peak_stress, peak_temperature : method
        The largest at any node.
    element_stress, element_temperature : method
        The mean over a region.
    frequency, life : method
        Of the whole part.

    Examples
    --------
    >>> import skfem
    >>> from psam.materials import Isotropic
    >>> from psam.structures import Fixed, Solid
    >>> steel = Isotropic(E=200e3, nu=0, density=8e-9)
    >>> stretched = [Fixed(lambda x, y, z: x == 0), Fixed(lambda x, y, z: x == 1, "x", 1e-3)]
    >>> stress, by = Solid(skfem.MeshHex(), steel, supports=stretched).solve().derivatives.peak_stress()
    >>> round(stress), round(by["E"], 6)
    (200, 0.001)
    """

    _solver: SampleSolver
    _case: LoadCase
    #: The parts of the solution, each of which is worked out only if it is needed.
    _state: Callable[[], Equilibrium]
    _modes: Callable[[], NaturalModes]
    _field: Callable[[], StressField]
    #: For each value that was given on a coarser mesh, the matrix that took it to this one.
    _transfers: Mapping[str, Any]

    def displacement(self, node: int, direction: Direction) -> WithDerivatives:
        """The displacement of a node along a direction.

        Parameters
        ----------
        node
            Its number.
        direction
            "x", "y", "z" or a vector.

        Returns
        -------
        float, dict
        """
        weights = np.zeros_like(displacement := self._state().displacement)
        weights[self._index(node)] = unit_vector("direction", direction)
        return self._total(np.vdot(weights, displacement), PartialDerivatives(displacement=weights))

    def peak_displacement(self) -> WithDerivatives:
        """The length of the largest displacement.

        Returns
        -------
        float, dict
        """
        index = np.linalg.norm(displacement := self._state().displacement, axis=1).argmax()
        direction = displacement[index].tolist() if displacement.any() else "x"
        return self.displacement(self._case.kernel.topology.node_numbers[index], direction)

    def peak_stress(self) -> WithDerivatives:
        """The largest von Mises stress, averaged at the nodes.

        Returns
        -------
        float, dict
        """
        return self._largest_stress(True)

    def von_mises(self, node: int) -> WithDerivatives:
        """The von Mises stress at a node.

        Parameters
        ----------
        node
            Its number.

        Returns
        -------
        float, dict
        """
        return self._largest_stress(self._case.discretization.recovery.nodes == self._index(node))

    def element_stress(self, weights: ArrayLike) -> WithDerivatives:
        """The root-mean-square von Mises stress over a region, which converges where a peak may not.

        Parameters
        ----------
        weights
            By element: true inside the region, or a weight.

        Returns
        -------
        float, dict
        """
        recovery = self._case.discretization.recovery
        stress = recovery.to_field(self._state().stress)
        slopes = self._shares(weights)[..., None] * (stress @ VON_MISES)
        value = math.sqrt(np.vdot(slopes, stress))
        return self._total(value, PartialDerivatives(stress=recovery.from_field(slopes) / (value or 1)))

    def temperature(self, node: int) -> WithDerivatives:
        """The temperature at a node, from conduction. Only the thermal inputs are among the derivatives.

        Parameters
        ----------
        node
            Its number.

        Returns
        -------
        float, dict
        """
        if self._case.problem.temperature_rise is not None:
            raise InputError("The temperature was given, and does not come from conduction, so it has no derivatives.")
        return self._mean_temperature(floats(np.arange(len(self._case.rise)) == self._index(node)))

    def peak_temperature(self) -> WithDerivatives:
        """The highest temperature, from conduction. Only the thermal inputs are among the derivatives.

        Returns
        -------
        float, dict
        """
        topology = self._case.kernel.topology
        return self.temperature(topology.node_numbers[np.where(topology.attached, self._case.rise, -np.inf).argmax()])

    def element_temperature(self, weights: ArrayLike) -> WithDerivatives:
        """The mean temperature over a region. Only the thermal inputs are among the derivatives.

        Parameters
        ----------
        weights
            As for `element_stress`.

        Returns
        -------
        float, dict
        """
        recovery = self._case.discretization.recovery
        return self._mean_temperature(recovery.from_field_values(self._shares(weights), self._case.rise))

    def frequency(self, mode: int = 1) -> WithDerivatives:
        """A natural frequency, with the change of its prestress.

        Parameters
        ----------
        mode
            Its place in ascending order, counted from 1.

        Returns
        -------
        float, dict
        """
        modes, kernel, problem = self._modes(), self._case.kernel, self._case.problem
        index = checks.count("mode", mode, most=len(modes.frequencies)) - 1
        if not (frequency := modes.frequencies[index]):
            raise InputError(f"Mode {mode} is a rigid motion, whose frequency is always zero.")
        if (np.abs(modes.frequencies / frequency - 1) < _EQUAL).sum() > (2 if modes.nodal_diameters[index] else 1):
            caution(
                f"Mode {mode} shares its frequency, so its derivatives hold only for changes that keep the two equal."
            )
        shape = modes.shapes[index]
        parts = [shape.real, shape.imag] if np.iscomplexobj(shape) else [shape]
        masses = sum(kernel.mass_products(each, each) for each in parts)
        # Rayleigh's quotient is stationary, so the mode's own change has no effect.
        scale = 1 / (8 * math.pi**2 * frequency * (self._case.density() @ masses))
        by_stress, by_displacement, by_spin, strains = None, None, {}, [kernel.strain(each) for each in parts]
        if problem.prestress == "deformed" and self._case.is_loaded:
            strains = [self._state().added_strain(each) for each in parts]
            stresses = [self._case.law.stress(each)[:, VOIGT] for each in strains]
            flux = sum(stress @ kernel.gradient(each) for stress, each in zip(stresses, parts, strict=True))
            by_displacement = kernel.divergence(2 * scale * kernel.volume[:, None, None] * flux)
        if problem.prestress and self._case.is_loaded:
            products = sum((gradient := kernel.gradient(each)) @ gradient.mT for each in parts)
            by_stress = scale * kernel.volume[:, None] * (np.reshape(products, (-1, 9)) @ TO_STRAIN)
            for name, load in problem.loads.items():
                if isinstance(load, Spin):
                    plane = across(as_axis(load.axis))
                    by_spin[name] = floats(-scale * sum(kernel.mass_products(each @ plane, each) for each in parts))
        partial = PartialDerivatives(
            stress=by_stress,
            displacement=by_displacement,
            density=-scale * (2 * math.pi * frequency) ** 2 * masses,
            spin=by_spin,
            strains=tuple(math.sqrt(scale) * each for each in strains),
        )
        return self._total(frequency, partial)

    def life(self, law: Zaretsky, *, base_temperature: float | None = None) -> WithDerivatives:
        """The life of the whole part. The law's "life_ref" and "shear_ref" are among the derivatives.

        Parameters
        ----------
        law
            The material's fatigue constants.
        base_temperature
            As for `Zaretsky.assess`.

        Returns
        -------
        float, dict
        """
        if not isinstance(law, Zaretsky):
            raise InputError(f"law must be a Zaretsky, not {type(law).__name__}.")
        field, recovery = self._field(), self._case.discretization.recovery
        if not 0 < (life := law.life(field, base_temperature=base_temperature)) < math.inf:
            raise InputError(f"A life of {life:g} has no derivatives. Check the loads and the units.")
        temperature = (
            floats(field.temperature_rise) + (base_temperature or 0.0) if law.a else np.ones_like(field.volume)
        )
        with np.errstate(divide="ignore"):
            risk = softmax(
                law.e * (law.c * np.log(field.max_shear) + law.a * np.log(temperature)) + np.log(field.volume)
            )
        risky, slopes = risk > 1e-12 * risk.max(), np.zeros((*risk.shape, 6))
        least, _, greatest = np.moveaxis(np.linalg.eigh(field.stress[risky])[1], -1, 0)
        by_tensor = (greatest[:, :, None] * greatest[:, None] - least[:, :, None] * least[:, None]) / 2
        slopes[risky] = (
            -life * law.c * (risk[risky] / field.max_shear[risky])[:, None] * (by_tensor.reshape(-1, 9) @ TO_STRAIN)
        )
        by_rise = recovery.from_field_values(-life * law.a * risk / temperature, self._case.rise)
        found = self._total(life, PartialDerivatives(stress=recovery.from_field(slopes), rise=by_rise))[1]
        return life, found | {"life_ref": life / law.life_ref, "shear_ref": law.c * life / law.shear_ref}

    def _largest_stress(self, among: Any) -> WithDerivatives:
        recovery = self._case.discretization.recovery
        stress = recovery.averaged(self._state().stress)
        row = int(np.where(among, von_mises(stress), -1).argmax())
        value = float(von_mises(stress[row]))
        slopes = np.outer(recovery.weights(row), VON_MISES @ stress[row] / (value or 1))
        return self._total(value, PartialDerivatives(stress=slopes))

    def _mean_temperature(self, weights: Floats) -> WithDerivatives:
        with one_blas_thread:
            found = thermal_derivatives(self._solver, self._case, weights)
        return float(self._case.problem.reference_temperature + np.vdot(weights, self._case.rise)), self._as_given(
            found
        )

    def _shares(self, weights: ArrayLike) -> Floats:
        """Of a region's weighted volume, at each point of the field."""
        shape, volume = (
            self._case.kernel.topology.element_numbers.shape,
            self._case.discretization.recovery.field_volume,
        )
        shares = checked_values("weights", floats(weights), {shape: "by element"})[..., None] * volume
        if shares.min() < 0 or not shares.any():
            raise InputError("weights must not be negative, nor all zero.")
        return floats(shares / shares.sum())

    def _index(self, node: int) -> int:
        topology = self._case.kernel.topology
        index = int(indices_of(topology.node_numbers, [checks.count("node", node, least=0)], "node")[0])
        if not topology.attached[index]:
            raise InputError(f"Node {node} belongs to no element.")
        return index

    def _total(self, value: Any, partial: PartialDerivatives) -> WithDerivatives:
        if self._state().tangent is not None:
            raise InputError(
                "Derivatives need linear statics: a Solid without large_deflection. For a Blade, use blade.solid()."
            )
        with one_blas_thread:
            return float(value), self._as_given(Adjoint(self._solver, self._state(), partial).derivatives())

    def _as_given(self, found: dict[str, Any]) -> dict[str, Any]:
        return {
            key: unwrapped(self._transfers[key].T @ each if key in self._transfers else each)
            for key, each in found.items()
        }
