"""Static solutions from a reduced basis, for a stiffness that is a K0 + b V.

K0 is the nominal stiffness, and V is the volumetric part of an isotropic one, so this covers any change of E and nu.
For each load, Lanczos' method gives a basis in which both matrices are tridiagonal for every a and b, and in which the
residual is known without being formed. That is the error check.

A basis grows only when a sample needs more of it, and a sample uses only the leading vectors that it needs. So its
result is the same whichever samples came before it.
"""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable

import numpy as np

from psam.base.arrays import Floats, floats
from psam.structures.fem.iterative import MAX_ITERATIONS, TOLERANCE, Operator
from psam.structures.solid.assembly.load_case import LoadTerm

#: A load's shape is rounded to this fraction of its peak, so that its multiples share a basis despite rounding error.
_RESOLUTION = 2.0**-32
#: How many loads' bases are kept. A random field brings a new one with each sample.
_KEPT = 16


class LanczosBasis:
    """The Krylov space of inverse(K0) V from the nominal solution under one load, orthonormal in K0."""

    def __init__(self, inverse: Operator, volumetric: Operator, force: Floats) -> None:
        self._inverse, self._volumetric = inverse, volumetric
        self._vectors: list[Floats] = []
        #: K0 times each vector.
        self._images: list[Floats] = []
        #: The diagonal of V in this basis, and each vector's norm before scaling, which gives the off-diagonal.
        self._diagonal: list[float] = []
        self._norms: list[float] = []
        self._append(force)

    def solve(self, a: float, b: float) -> Floats | None:
        """The solution for the stiffness a K0 + b V, or None if the basis would have to grow too large."""
        if not b or not self._norms[0]:
            return self._norms[0] / a * self._vectors[0]
        for size in range(1, MAX_ITERATIONS):
            if len(self._diagonal) < size:
                self._grow()
            beside = np.diag(self._norms[1:size], 1)
            matrix = a * np.eye(size) + b * (np.diag(self._diagonal[:size]) + beside + beside.T)
            weights = np.linalg.solve(matrix, np.eye(size)[0])
            # A vector costs nothing once it is stored, so this is ten times stricter than conjugate gradients.
            if abs(b * self._norms[size] * weights[-1]) <= TOLERANCE / 10:
                return floats(self._norms[0] * weights @ np.array(self._vectors[:size]))
        return None

    def _grow(self) -> None:
        force = self._volumetric(self._vectors[-1])
        self._diagonal.append(float(self._vectors[-1] @ force))
        for _ in range(2):  # A second pass removes what rounding left of the earlier vectors.
            force = force - (np.array(self._vectors) @ force) @ np.array(self._images)
        self._append(force)

    def _append(self, force: Floats) -> None:
        vector = self._inverse(force)
        self._norms.append(norm := max(float(vector @ force), 0.0) ** 0.5)
        self._vectors.append(vector / (norm or 1))
        self._images.append(force / (norm or 1))


class ReducedBases:
    """The bases of the loads that were seen last. `reduce` takes nodal forces to those on the unknowns."""

    def __init__(self, inverse: Operator, volumetric: Operator, reduce: Callable[[Floats], Floats]) -> None:
        self._inverse, self._volumetric, self._reduce = inverse, volumetric, reduce
        self._bases: OrderedDict[tuple[str, bytes], LanczosBasis] = OrderedDict()
        self._lock = threading.Lock()

    def solve(self, terms: list[LoadTerm], a: float, b: float) -> Floats | float | None:
        """The solution under the sum of the loads, or None if one of them fails the error check."""
        total: Floats | float = 0.0
        for name, force, factors in terms:
            peaks = [each.flat[np.abs(each).argmax()] for each in factors]
            if not all(peaks):
                continue
            # Adding zero turns a negative zero into a plain one, which has other bytes.
            shapes = [
                np.rint(each / peak / _RESOLUTION) * _RESOLUTION + 0.0
                for each, peak in zip(factors, peaks, strict=True)
            ]
            key = name, b"".join(hashlib.sha256(each.tobytes() + repr(each.shape).encode()).digest() for each in shapes)
            with self._lock:
                basis = self._bases.pop(key, None) or LanczosBasis(
                    self._inverse, self._volumetric, self._reduce(force(*shapes))
                )
                self._bases[key] = basis
                if len(self._bases) > max(_KEPT, 2 * len(terms)):
                    self._bases.popitem(last=False)
                if (solution := basis.solve(a, b)) is None:
                    return None
            total = total + np.prod(peaks) * solution
        return total
