"""The kernels of the disk and the liner, against scikit-fem's assembly on the bases that their solutions expose."""

import math

import numpy as np
import pytest
import scipy.linalg
import skfem
from skfem.helpers import ddot, sym_grad, trace

from psam.materials import Isotropic, Orthotropic
from psam.structures import Disk, Liner
from psam.structures.fem.line_elements import chain
from psam.structures.liner.wall import Wall

STEEL = Isotropic(E=30e6, nu=0.3, density=7.3e-4)


def test_the_disks_displacement_is_in_equilibrium_by_scikit_fems_forms():
    solved = Disk(radii=[1, 3, 5], thicknesses=[1, 0.7, 0.6]).solve(STEEL, rpm=1e4)

    @skfem.LinearForm
    def internal(v, w):
        ours, virtual, r = sym_grad(w.u), sym_grad(v), w.x[0]
        swelling = (trace(ours) + w.u[0] / r) * (trace(virtual) + v[0] / r)
        return r * STEEL.G * (2 * (ddot(ours, virtual) + w.u[0] * v[0] / r**2) + 1.5 * swelling)

    spin = skfem.LinearForm(lambda v, w: STEEL.density * (1e4 * math.pi / 30 * w.x[0]) ** 2 * v[0]).assemble(
        solved.basis
    )
    free = solved.basis.complement_dofs(solved.basis.get_dofs(lambda x: x[1] == 0).all("u^2"))
    forces = internal.assemble(solved.basis, u=solved.displacement)
    assert forces[free] == pytest.approx(spin[free], abs=1e-7 * spin.max())
    assert solved.mesh.p[0].max() == 5


def test_the_liners_matrices_have_the_eigenvalues_of_scikit_fems():
    """Its basis is hierarchical and the liner's is nodal, and eigenvalues are the same in both."""
    solved = Liner(radius=14, thickness=0.11, length=36).solve(STEEL)
    sheet = Orthotropic(E1=30e6, E2=15e6, G12=10e6, nu12=0.2, density=2.4e-4)
    edges = solved.mesh.p[0]
    wall = Wall(radius=14, thickness=0.11, clamped=False, material=sheet, temperature_rise=np.zeros_like, edges=edges)
    root = np.random.default_rng(1).standard_normal((4, 4))
    basis, nodes = solved.basis.with_element(skfem.ElementVector(solved.basis.elem, 2)), chain(len(edges) - 1)
    dofs, ours, theirs = (2 * nodes[..., None] + [0, 1]).reshape(len(nodes), -1), [], []
    for density in root @ root.T, np.diag([1.0, 2, 0, 0]):
        ours.append(np.zeros((basis.N, basis.N)))
        np.add.at(ours[-1], (dofs[:, :, None], dofs[:, None]), wall.matrices(density).reshape(len(dofs), 10, 10))

        def form(u, v, w, density=density):
            return np.einsum("i...,ij,j...->...", np.vstack([u, u.grad[:, 0]]), density, np.vstack([v, v.grad[:, 0]]))

        theirs.append(skfem.BilinearForm(form).assemble(basis).toarray())
    assert scipy.linalg.eigvalsh(*ours) == pytest.approx(scipy.linalg.eigvalsh(*theirs), rel=1e-6)
