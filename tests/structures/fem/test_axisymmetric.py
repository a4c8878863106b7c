import math

import numpy as np
import pytest
import scipy.linalg

from psam.materials import Isotropic
from psam.structures.fem import banded
from psam.structures.fem.axisymmetric import UNIT_EXPANSION, AxisymmetricBody, by_element, square_rule
from psam.structures.fem.line_elements import NODES, chain, nodes


def le11_stress(count):
    """A thick sphere, taper and cylinder under a temperature of r + z: the axial stress at (1, 0), in MPa."""
    c, along, across = math.sqrt(0.5), nodes(np.linspace(0, 3, 3 * count + 1)), nodes(np.linspace(0, 1, count + 1))

    def side(radius, corners):
        angle = math.asin(c / radius) * along.clip(max=1)
        straight = [np.interp(along, [1, 2, 3], values) for values in zip(*corners, strict=True)]
        return np.where(along <= 1, [radius * np.cos(angle), radius * np.sin(angle)], straight).T[:, None]

    inside = side(1, [(c, c), (c, c + 0.69), (c, c + 1.09)])
    outside = side(1.4, [(math.sqrt(1.46), c), (1, c + 0.69), (1, c + 1.09)])
    lattice = inside + (outside - inside) * across[:, None]
    body = AxisymmetricBody(lattice, Isotropic(E=210e3, nu=0.3, density=1))

    def heat(r, z):
        return 2.3e-4 * (r + z)[..., None] * UNIT_EXPANSION

    free = np.ones(lattice.shape, dtype=bool)
    free[[0, -1], :, 1] = False
    numbering = banded.BandNumbering(by_element(banded.numbered(free)).reshape(len(body.nodes), -1))
    factor = banded.cholesky(numbering.matrix(body.stiffness()))
    displacement = numbering.by_element(banded.solve(factor, numbering.vector(body.force(heat))))
    return body.stress(displacement, heat, square_rule(NODES))[1][0, 0, 1]


def test_the_kernel_passes_nafems_le11():
    coarse, middle, fine = map(le11_stress, (2, 4, 8))
    assert [coarse, middle, fine] == pytest.approx([-105] * 3, rel=0.015)
    assert abs(fine - middle) < abs(middle - coarse)


@pytest.mark.parametrize("seed", range(30))
def test_the_lowest_eigenvalue_is_that_of_a_dense_solver(seed):
    generator, elements = np.random.default_rng(seed), chain(8)
    roots, others = generator.normal(size=(2, 8, 5, 5))
    stiffnesses, masses = roots @ roots.mT, others @ others.mT if seed % 2 else others + others.mT
    dense = np.zeros((2, 33, 33))
    for each, *matrices in zip(elements, stiffnesses, masses, strict=True):
        dense[:, each[:, None], each] += matrices
    numbering, guess = banded.BandNumbering(elements), 10 ** generator.uniform(-6, 4)
    value, _ = banded.lowest_eigenvalue(numbering.matrix(stiffnesses), numbering.matrix(masses), guess, None)
    assert value == pytest.approx(1 / scipy.linalg.eigvalsh(dense[1], dense[0])[-1], rel=1e-9, abs=0)
