"""Iterative solvers for a matrix that is near one whose factor is known."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from psam.base.arrays import Floats, floats

Operator: TypeAlias = Callable[[NDArray[Any]], NDArray[Any]]

#: The relative error of a solution in the energy norm. A finite difference of 0.004 standard deviations in one term
#: of a 5% random field moves a response by about 1e-5, and this keeps the noise in such a difference near 1%.
TOLERANCE = 1e-7
#: A mode's relative residual. The error of its frequency is about the square of this.
_MODE_TOLERANCE = 1e-5
#: About as many iterations as cost one new factorization (benchmarks/solids.py).
MAX_ITERATIONS = 40


def conjugate_gradients(matrix: Operator, inverse: Operator, right: Floats) -> Floats | None:
    """The solution, with `inverse` as the preconditioner, or None if it takes over `MAX_ITERATIONS`.

    scipy's version stops on the Euclidean norm of the residual, which says little about the error in a slender part.
    This one stops on the preconditioned norm, which is close to the energy of the error.
    """
    x, residual = np.zeros_like(right), right
    direction = inverse(residual)
    energy = first = residual @ direction
    for _ in range(MAX_ITERATIONS):
        if energy <= TOLERANCE**2 * first:
            return floats(x + direction)
        image = matrix(direction)
        step = energy / (direction @ image)
        x, residual = x + step * direction, residual - step * image
        correction = inverse(residual)
        before, energy = energy, residual @ correction
        direction = correction + energy / before * direction
    return None


def lowest_modes(
    mass: Operator, inverse: Operator, forces: NDArray[Any], count: int, stiffness: Operator | None = None
) -> tuple[Floats, NDArray[Any]] | None:
    """The lowest eigenvalues of K x = value M x and their vectors in columns, by the block Davidson method.

    The search starts from `inverse(forces)`, and returns as many pairs as that has columns, of which the first `count`
    have converged. `inverse` is the inverse of K, or an approximation to it if `stiffness` is given. A block method
    is used because ARPACK, which works on one vector, can miss the second of two equal frequencies.

    The result is None if the search does not converge, or finds that K is not positive definite.
    """
    block, new = forces.shape[1], inverse(forces)
    # The basis is kept orthonormal in K, since M is singular under reduced integration.
    basis = pushed = weighed = new[:, :0]
    projected = np.zeros((0, 0))
    for _ in range(MAX_ITERATIONS):
        images = forces if stiffness is None else stiffness(new)
        overlap = pushed.conj().T @ new
        new, images = new - basis @ overlap, images - pushed @ overlap
        if not ((energies := _inner(new, images)) > 0).all():
            return None
        scale = energies**-0.5
        sizes, axes = np.linalg.eigh((new.conj().T @ images) * scale * scale[:, None])
        if sizes[0] < -1e-6:
            return None
        mix = scale[:, None] * axes[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10])
        new, images = new @ mix, images @ mix
        basis, pushed, weighed = np.hstack([basis, new]), np.hstack([pushed, images]), np.hstack([weighed, mass(new)])
        border = weighed.conj().T @ new
        projected = np.hstack([np.vstack([projected, border[: len(projected)].conj().T]), border])

        flexibilities, mixes = (each[..., ::-1][..., :block] for each in np.linalg.eigh(projected))
        if len(flexibilities) < count or flexibilities[count - 1] <= 1e-14 * flexibilities[0]:
            return None
        forces = weighed @ (mixes[:, :count] / flexibilities[:count]) - pushed @ mixes[:, :count]
        new = inverse(forces)
        if not (unconverged := _inner(new, forces) > _MODE_TOLERANCE**2).any():
            return 1 / flexibilities.clip(1e-14 * flexibilities[0]), basis @ mixes
        new, forces = new[:, unconverged], forces[:, unconverged]
    return None


def _inner(first: NDArray[Any], second: NDArray[Any]) -> Floats:
    """The inner product of each pair of columns."""
    return floats(np.einsum("ij,ij->j", first.conj(), second).real)
