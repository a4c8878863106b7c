"""A clamped plate under pressure, written in scikit-fem alone. psam sees only a function of its inputs."""

import functools

import numpy as np
import skfem
from skfem.helpers import dd, ddot, trace


@functools.cache
def square(refine):
    """The basis on a unit square, which every sample shares."""
    return skfem.Basis(skfem.MeshQuad().refined(refine), skfem.ElementQuadBFS())


@functools.cache
def matrices(refine):
    """The two parts of Kirchhoff's bending stiffness, and the load of a unit pressure."""
    curvature = skfem.BilinearForm(lambda u, v, _: ddot(dd(u), dd(v)))
    coupling = skfem.BilinearForm(lambda u, v, _: trace(dd(u)) * trace(dd(v)))
    return [form.assemble(square(refine)) for form in (curvature, coupling, skfem.LinearForm(lambda v, _: v))]


def deflection(pressure, thickness, side, E, nu, refine):
    """The greatest deflection, which is at the centre."""
    basis, (curvature, coupling, load) = square(refine), matrices(refine)
    rigidity = E * thickness**3 / (12 * (1 - nu**2))
    stiffness = rigidity * ((1 - nu) * curvature + nu * coupling)
    shape = skfem.solve(*skfem.condense(stiffness, pressure * side**4 * load, D=basis.get_dofs()))
    return np.abs(shape[basis.nodal_dofs[0]]).max()
