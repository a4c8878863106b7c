"""The batched kernel against scikit-fem's own assembly, on distorted meshes."""

import numpy as np
import pytest
import skfem
from scipy import sparse
from skfem.helpers import ddot, dot, grad, sym_grad

from psam.materials import Cubic
from psam.materials.elasticity import VOIGT
from psam.structures import Fixed, Pressure, Solid
from psam.structures.fem.cholesky import EliminationOrder, NotPositiveDefiniteError, SparseCholesky
from tests.structures.solid.parts import STEEL, box, plane, skfem_stiffness, warped

CRYSTAL = Cubic(E=130e3, G=128e3, nu=0.39, density=8.6e-9, angles=(0.3, -0.2, 0.5))


@pytest.mark.parametrize("kind", ["C3D4", "C3D10", "C3D6", "C3D15", "C3D8", "C3D20R"])
def test_stiffness_mass_and_prestress_are_those_of_scikit_fem(kind):
    solid = Solid(box(kind, (2, 2, 2), warped), CRYSTAL, element=kind)
    case, basis, dofs = solid._solver.case(solid._problem), solid.basis, solid.dofs.ravel()
    tensor, stress = CRYSTAL.stiffness[VOIGT][..., VOIGT], np.array([3.0, -1, 2, 0.5, 4, -2])[VOIGT]
    prestress = case.kernel.diffusion(np.broadcast_to(stress, (len(case.kernel.volume), 3, 3)))
    rng = np.random.default_rng(1)
    pairs = [
        (case.tangent(), lambda u, v: ddot(np.tensordot(tensor, sym_grad(u)), sym_grad(v))),
        (sparse.kron(case.kernel.mass(case.density()), np.eye(3)), lambda u, v: CRYSTAL.density * dot(u, v)),
        (sparse.kron(prestress, np.eye(3)), lambda u, v: np.einsum("ki...,ij,kj...->...", grad(u), stress, grad(v))),
    ]
    # The product with a random vector tests every entry, in a fraction of the time of the whole matrix.
    trial = rng.standard_normal(basis.N)
    for ours, form in pairs:
        theirs = skfem.LinearForm(lambda v, w, form=form: form(w.u, v)).assemble(basis, u=trial)[dofs]
        assert ours @ trial[dofs] == pytest.approx(theirs, abs=1e-11 * np.abs(theirs).max())


def test_a_scikit_fem_mesh_solves_as_scikit_fem_solves_it():
    mesh = skfem.MeshTet().refined(1).with_boundaries({"top": lambda x: x[2] == 1})
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTetP2()), intorder=2)
    push = skfem.LinearForm(lambda v, w: -(5 + w.x[0]) * dot(w.n, v))
    force = push.assemble(basis.boundary("top", intorder=4))
    held = basis.get_dofs(lambda x: x[2] == 0)
    theirs = skfem.solve(*skfem.condense(skfem_stiffness(basis, STEEL), force, D=held))
    solid = Solid(basis, STEEL, supports=[Fixed(plane("z", 0))], loads=[Pressure("top", lambda x, y, z: 5 + x)])
    ours = solid.solve().displacement
    assert ours == pytest.approx(theirs[np.column_stack(basis.split_indices())], abs=1e-8 * np.abs(theirs).max())


@pytest.mark.parametrize("phase", [1, np.exp(0.7j)])
def test_the_sparse_factor_solves_and_finds_a_matrix_that_is_not_definite(phase):
    line = sparse.diags_array([-np.conj(phase), 2, -phase], offsets=[-1, 0, 1], shape=(11, 11), dtype=type(1.0 * phase))
    matrix = sparse.csr_array(sparse.kronsum(sparse.kronsum(line, line), line))
    order = EliminationOrder.of(abs(matrix), np.ones(11**3, dtype=int))
    matrix, wanted = matrix[order.nodes][:, order.nodes], np.random.default_rng(1).standard_normal((11**3, 2))
    assert SparseCholesky(matrix, order).solve(matrix @ wanted) == pytest.approx(wanted + 0j, abs=1e-11)
    # The least eigenvalue is 6 (1 - cos(pi / 12)) = 0.2044.
    with pytest.raises(NotPositiveDefiniteError):
        SparseCholesky(matrix - 0.21 * sparse.eye_array(11**3), order)


def test_the_multifrontal_factor_gives_a_sample_as_the_band_does(monkeypatch):
    def displacement():
        solid = Solid(
            box("C3D20", (3, 3, 3), warped), STEEL, supports=[Fixed(plane("z", 0))], loads=[Pressure(plane("x", 1), 5)]
        )
        return solid.solve(stiffness=np.linspace(0.8, 1.3, 27)).displacement

    banded = displacement()
    monkeypatch.setattr("psam.structures.fem.band_cholesky._MAX_WORK", 0)
    assert displacement() == pytest.approx(banded, abs=1e-6 * np.abs(banded).max())
