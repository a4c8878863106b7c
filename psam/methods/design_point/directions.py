"""The directions in which a design point's surroundings are probed.

Ordinarily there is a probe along each input. A field has hundreds of terms, so only its first few are taken singly.
Samples of all the others together show their curvature, and bumps at single points show other places that can fail.
"""

import numpy as np

from psam.base.arrays import Floats, floats
from psam.inputs import Inputs
from psam.methods.design_point.geometry import tangents

# These were chosen by trial on benchmarks/fields.py and the tests of fields.
#: A field with over twice this many terms has only this many taken singly.
_SINGLE_TERMS = 12
#: The samples of the other terms, each of which is also reversed, and the points of a field that get a bump.
_SAMPLES, _BUMPS = 6, 12


class ProbeDirections:
    """Unit vectors and samples, a row each, for a design point in the direction `outward`."""

    def __init__(self, inputs: Inputs, outward: Floats) -> None:
        large = {name: field for name, field in inputs.fields.items() if field.dimension > 2 * _SINGLE_TERMS}
        single = np.ones(inputs.dimension, bool)
        for name in large:
            single[inputs.columns[name][_SINGLE_TERMS:]] = False
        #: Along single inputs, and toward bumps in the fields.
        self.axes = np.zeros((single.sum(), inputs.dimension))
        self.axes[:, single] = np.eye(single.sum())
        #: Standard normal samples of the part of the tangent plane that `across` leaves out.
        self.samples = self.axes[:0]
        if not large:
            #: Orthogonal to each other and to `outward`.
            self.across = tangents(outward)
            return
        spanned = np.linalg.qr(np.vstack([outward, self.axes]).T).Q.T
        self.across = floats(spanned[1:])
        generator = np.random.Generator(np.random.PCG64(0))
        samples = generator.standard_normal((_SAMPLES, inputs.dimension))
        samples -= samples @ spanned.T @ spanned
        self.samples = np.vstack([samples, -samples])
        for name, field in large.items():
            points = np.unique(np.linspace(0, len(field.at) - 1, _BUMPS).round().astype(int))
            bumps = np.zeros((len(points), inputs.dimension))
            bumps[:, inputs.columns[name]] = [field._bump(point) for point in points]
            self.axes = np.vstack([self.axes, bumps / np.linalg.norm(bumps, axis=1)[:, None]])
