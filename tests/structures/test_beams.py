import math

import numpy as np
import pytest
from scipy.linalg import eigh

from psam import InputError
from psam.structures import Cantilever, SimplySupported

SIZES = {"length": 20.0, "width": 2.0, "thickness": 1.25, "E": 26e6}
ELEMENTS = 20


def cubic_elements():
    """The stiffness, mass, geometric stiffness and unit distributed load of the beam, by Hermite elements."""
    h, rigidity = SIZES["length"] / ELEMENTS, SIZES["E"] * SIZES["width"] * SIZES["thickness"] ** 3 / 12
    points, weights = np.polynomial.legendre.leggauss(4)
    shapes = [np.polynomial.Polynomial(c) for c in ([1, 0, -3, 2], [0, h, -2 * h, h], [0, 0, 3, -2], [0, 0, -h, h])]
    values = [np.array([shape.deriv(k)((points + 1) / 2) / h**k for shape in shapes]) for k in range(3)]
    matrices, load = np.zeros((3, 2 * ELEMENTS + 2, 2 * ELEMENTS + 2)), np.zeros(2 * ELEMENTS + 2)
    for start in range(0, 2 * ELEMENTS, 2):
        matrices[:, start : start + 4, start : start + 4] += [each * weights * h / 2 @ each.T for each in values]
        load[start : start + 4] += values[0] @ weights * h / 2
    return rigidity * matrices[2], SIZES["width"] * SIZES["thickness"] * matrices[0], matrices[1], load


@pytest.mark.parametrize(
    ("kind", "held", "loaded", "moment"),
    [
        (Cantilever, [0, 1], 2 * ELEMENTS, 100 * 20 + 3 * 200),
        (SimplySupported, [0, 2 * ELEMENTS], ELEMENTS, 50 * 10 + 3 * 50),
    ],
)
def test_closed_forms_agree_with_finite_elements(kind, held, loaded, moment):
    stiffness, mass, geometric, load = cubic_elements()
    free = np.delete(np.arange(len(load)), held)
    stiffness, mass, geometric = (each[np.ix_(free, free)] for each in (stiffness, mass, geometric))
    deflections = np.linalg.solve(stiffness, 3 * load[free] + 100 * (free == loaded))
    beam = kind(**SIZES)
    assert beam.deflection(100, distributed=3) == pytest.approx(deflections[free == loaded][0])
    assert beam.stress(-100, distributed=-3) == pytest.approx(moment / (2 * 1.25**2 / 6))
    assert beam.frequency(7e-4) == pytest.approx(
        math.sqrt(eigh(stiffness, 7e-4 * mass)[0][0]) / (2 * math.pi), rel=1e-5
    )
    assert beam.buckling_load() == pytest.approx(eigh(stiffness, geometric)[0][0], rel=1e-5)


def test_a_beam_buckles_about_its_weaker_axis_and_takes_arrays():
    loads = Cantilever(length=10, width=np.array([1, 2]), thickness=np.array([2, 1]), E=1).buckling_load()
    assert loads == pytest.approx([math.pi**2 / 6 / 400] * 2)


def test_an_impossible_size_is_named():
    with pytest.raises(InputError, match="Cantilever: thickness must be positive, not -1"):
        Cantilever(**SIZES | {"thickness": np.array([1, -1])})
