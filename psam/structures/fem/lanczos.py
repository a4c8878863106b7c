"""The blade's lowest natural modes."""

from typing import Any

import numpy as np

from psam.base.arrays import Floats
from psam.errors import ConvergenceError
from psam.structures.blade.statics import Stiffness

#: A mode's relative residual. The error of its frequency is about the square of this.
_TOLERANCE = 1e-5


def lowest_modes(mass: Any, stiffness: Stiffness, count: int) -> tuple[Floats, Floats]:
    """Frequencies in Hz, and shapes by mode, node and direction, each with a largest entry of 1.

    This is Lanczos' method on two vectors at a time (Golub and Underwood, 1977). ARPACK works on one, and so now and
    then skips the second of two equal frequencies, which any square section has.
    """

    def flex(vector: Floats) -> Floats:
        """The symmetric operator whose eigenvalues are the inverse squares of the circular frequencies."""
        return stiffness.forward(mass @ stiffness.backward(vector))

    pushes = np.random.default_rng(0).standard_normal((2, 3 * mass.shape[0]))
    pair = np.array([stiffness.forward(push) for push in pushes])
    basis = images = pair[:0]
    while len(basis) < min(10 * count + 60, basis.shape[1] - 1):
        for _ in range(2):  # A second pass removes what rounding left of the earlier vectors.
            pair = np.linalg.qr((pair - pair @ basis.T @ basis).T).Q.T
        basis, pair = np.vstack([basis, pair]), np.array([flex(vector) for vector in pair])
        images = np.vstack([images, pair])
        if len(basis) < 2 * count + 6:
            continue
        values, mixes = (each.T[::-1][:count] for each in np.linalg.eigh(images @ basis.T))
        vectors = mixes @ basis
        if (np.linalg.norm(mixes @ images / values[:, None] - vectors, axis=1) < _TOLERANCE).all():
            shapes = [shape / shape.flat[np.abs(shape).argmax()] for shape in map(stiffness.backward, vectors)]
            return 1 / (2 * np.pi * np.sqrt(values)), np.array(shapes)
    raise ConvergenceError(f"The blade's lowest {count} modes did not converge. Ask for fewer, or raise refine.")
