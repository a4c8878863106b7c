"""The Karhunen-Loeve expansion of a standard Gaussian field at a set of points.

The eigenvectors of the correlation matrix are found directly for a few thousand points, and by Nystrom's method from a
subset of more (Williams and Seeger, 2001). The variance that a cut leaves out is not dropped, since that biases any
nonlinear model. A few more terms carry it, each a fixed random sample of what was left out.
"""

import math
import weakref
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import fdtri, gammaincinv

from psam.base.arrays import Floats, floats
from psam.base.threads import one_blas_thread
from psam.errors import InputError

#: The correlation at a distance r, in correlation lengths.
KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-r * r),
    "matern32": lambda r: (1 + math.sqrt(3) * r) * np.exp(-math.sqrt(3) * r),
    "matern52": lambda r: (1 + math.sqrt(5) * r + 5 / 3 * r * r) * np.exp(-math.sqrt(5) * r),
}

#: The order of the eigenproblem, which takes about 3 s.
MOST_LANDMARKS = 2500
#: Unless the user says otherwise, an expansion is cut at this many terms, or this many numbers (400 MB).
_USUAL_TERMS, _USUAL_ENTRIES = 2000, 50_000_000
#: Terms that together hold less than the first share of the variance are dropped. If no point then lacks more than the
#: second, the expansion counts as whole. Both are so small because a model may respond to a smooth field's curvature.
_NEGLIGIBLE_VARIANCE, _NEGLIGIBLE_AT_A_POINT = 1e-9, 1e-6
#: The terms that carry the variance beyond the cut. They give that of any linear response to within sqrt(2 / 32) of it.
REMAINDER_TERMS = 32
#: The modes and their coefficients are rounded to these powers of two. A double then holds every product and sum
#: exactly, so a field's values do not depend on the size of a batch, the number of workers or BLAS's threads.
_MODE_STEP, _COEFFICIENT_STEP = 2.0**-18, 2.0**-27
#: The eigenproblem weights the points unequally by this share. Symmetry would otherwise give repeated eigenvalues,
#: whose eigenvectors differ between processors.
_ASYMMETRY = 1e-2
_POINTS_A_BLOCK = 2000
#: The waves in a sample of the remainder. Their own scatter then adds little to that of so few samples.
_WAVES = 512
#: Values are fitted as if they had an error of this variance, so that a term of no weight gets no large coefficient.
_RIDGE = 1e-8

_made: weakref.WeakValueDictionary[tuple[object, ...], "Expansion"] = weakref.WeakValueDictionary()


class Expansion:
    """The map from independent standard normal coefficients to a standard Gaussian field."""

    @one_blas_thread
    def __init__(self, points: Floats, kernel: str, terms: int | None) -> None:
        """`points` has a row for each point, in correlation lengths."""
        self._definition = points, kernel, terms
        distinct, places = np.unique(points, axis=0, return_inverse=True)
        most = terms or min(_USUAL_TERMS, _USUAL_ENTRIES // len(points))
        modes = _modes(distinct, kernel, most)
        #: How many of the terms are eigenvectors. Any others carry the remainder.
        self.kept: int = modes.shape[1] - REMAINDER_TERMS
        variances = np.einsum("ij,ij->i", modes[:, : self.kept], modes[:, : self.kept])
        #: The share of the variance that the eigenvectors hold, over all the points.
        self.variance_kept = min(float(variances[places].mean()), 1.0)
        if variances.min() > 1 - _NEGLIGIBLE_AT_A_POINT:
            modes = modes[:, : self.kept]
        else:
            remainder = modes[:, self.kept :]
            sizes = np.maximum(np.square(remainder).sum(axis=1), _NEGLIGIBLE_VARIANCE**2)
            remainder *= np.sqrt(np.maximum(1 - variances, 0) / sizes)[:, None]
        modes /= _MODE_STEP
        np.rint(modes, out=modes)
        modes *= _MODE_STEP
        self._modes, self._places = np.ascontiguousarray(modes), places.ravel()
        self.size: int = modes.shape[1]

    def values(self, coefficients: Floats) -> Floats:
        """The field at its points, for coefficients along the last axis."""
        rounded = np.rint(coefficients / _COEFFICIENT_STEP) * _COEFFICIENT_STEP
        return floats((rounded @ self._modes.T).take(self._places, axis=-1))

    def by_coefficients(self, by_values: Floats) -> Floats:
        """A gradient by the coefficients, from one by the field's values."""
        merged = np.bincount(self._places, by_values, len(self._modes))
        # einsum, unlike BLAS, sums in the same order whatever the threads.
        return floats(np.einsum("i,ij->j", merged, self._modes))

    def coefficients(self, values: Floats) -> Floats:
        """The coefficients that best give these values, by least squares."""
        means = np.bincount(self._places, values) / np.bincount(self._places)
        return floats(np.linalg.solve(self._normal_matrix, means @ self._modes))

    @cached_property
    def _normal_matrix(self) -> Floats:
        return floats(self._modes.T @ self._modes + _RIDGE * np.eye(self.size))

    def modes_at(self, point: int) -> Floats:
        """Each term's value at one point, for a coefficient of 1."""
        return floats(self._modes[self._places[point]])

    def __reduce__(self) -> tuple[Any, ...]:
        # The modes may take hundreds of megabytes, so a worker computes its own and checks them against a sample.
        return _restored, (*self._definition, self._sample())

    def _sample(self) -> list[float]:
        rows = self._modes[np.linspace(0, len(self._modes) - 1, 8).astype(int)]
        return [round(each, 2) + 0.0 for each in (rows @ np.cos(np.arange(self.size) ** 2.0)).tolist()]


def expansion(points: Floats, kernel: str, terms: int | None) -> Expansion:
    """The expansion, shared with any other field that has the same points and correlation."""
    key = (points.tobytes(), points.shape, kernel, terms)
    if (found := _made.get(key)) is None:
        found = _made[key] = Expansion(points, kernel, terms)
    return found


def _restored(points: Floats, kernel: str, terms: int | None, sample: list[float]) -> Expansion:
    found = expansion(points, kernel, terms)
    if not np.allclose(found._sample(), sample, rtol=0, atol=0.011):
        raise InputError(
            "A random field's expansion comes out differently here than where it was made. Use the same versions of "
            "psam and numpy in both places."
        )
    return found


def _modes(points: Floats, kernel: str, most: int) -> Floats:
    """By point, the eigenvectors scaled by the roots of their eigenvalues, and then samples of what they leave out."""
    from scipy.spatial.distance import cdist

    generator, correlation = _fixed_generator(), KERNELS[kernel]
    rows = np.sort(generator.permutation(len(points))[:MOST_LANDMARKS])
    landmarks, weights = points[rows], 1 + _ASYMMETRY * generator.random(len(rows))
    matrix = correlation(cdist(landmarks, landmarks)) * weights * weights[:, None]
    values, vectors = (each[..., ::-1] for each in np.linalg.eigh(matrix))
    tails = np.cumsum(values[::-1].clip(0))[::-1]
    rank = int(np.count_nonzero(tails > _NEGLIGIBLE_VARIANCE * tails[0]))
    values, vectors = values[:rank], vectors[:, :rank]
    vectors = vectors * np.where(generator.random(len(landmarks)) @ vectors < 0, -1, 1)
    kept = min(rank, most)
    if len(landmarks) == len(points):
        modes = vectors * np.sqrt(values) / weights[:, None]
        return np.hstack([modes[:, :kept], modes[:, kept:] @ generator.standard_normal((rank - kept, REMAINDER_TERMS))])
    # This takes a field's values at the landmarks to its coefficients.
    projection = vectors[:, :kept] / np.sqrt(values[:kept]) * weights[:, None]
    modes, sampled = np.empty((len(points), kept + REMAINDER_TERMS)), _spectral_samples(kernel, points.shape[1])
    explained = projection.T @ sampled(landmarks)
    for start in range(0, len(points), _POINTS_A_BLOCK):
        block = points[start : start + _POINTS_A_BLOCK]
        own = correlation(cdist(block, landmarks)) @ projection
        modes[start : start + _POINTS_A_BLOCK] = np.hstack([own, sampled(block) - own @ explained])
    return modes


def _spectral_samples(kernel: str, axes: int) -> Callable[[Floats], Floats]:
    """Samples of the whole field as a function of points, each a sum of waves (Shinozuka and Jan, 1972)."""
    generator = _fixed_generator()
    # The spectrum is cut into shares that go as the cube, so that the long waves, which a part feels most, are many.
    edges = np.linspace(0, 1, _WAVES + 1) ** 3
    levels = (edges[:-1] + edges[1:]) / 2
    # A Matern kernel's spectrum is Student's distribution, with twice its order as the degrees of freedom.
    freedom = {"exponential": 1, "matern32": 3, "matern52": 5}.get(kernel)
    squares = axes * fdtri(axes, freedom, levels) if freedom else 4 * gammaincinv(axes / 2, levels)
    directions = generator.standard_normal((axes, _WAVES))
    wavenumbers = directions * np.sqrt(squares) / np.linalg.norm(directions, axis=0)
    amplitudes = generator.standard_normal((2, _WAVES, REMAINDER_TERMS)) * np.sqrt(np.diff(edges))[:, None]

    def sampled(points: Floats) -> Floats:
        phases = points @ wavenumbers
        return floats(np.cos(phases) @ amplitudes[0] + np.sin(phases) @ amplitudes[1])

    return sampled


def _fixed_generator() -> np.random.Generator:
    """Random numbers that are part of the expansion's definition, and so the same in every process."""
    return np.random.Generator(np.random.PCG64(0))
