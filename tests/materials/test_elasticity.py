import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from psam import InputError
from psam.materials import Cubic, Isotropic, Orthotropic
from psam.materials.elasticity import VOIGT

CRYSTAL = {"E": 18.36e6, "G": 18.63e6, "nu": 0.386, "density": 8.05e-4}
SHEET = {"E1": 30e6, "E2": 12e6, "G12": 5e6, "nu12": 0.25, "density": 2.4e-4}


def as_tensor(stiffness):
    return stiffness[VOIGT[:, :, None, None], VOIGT]


def test_isotropic_stiffness_inverts_hookes_law():
    strain = np.linalg.solve(Isotropic(E=200, nu=0.25, density=1).stiffness, [200, 0, 0, 0, 0, 80])
    assert strain == pytest.approx([1, -0.25, -0.25, 0, 0, 1])


def test_a_crystal_turns_as_a_fourth_order_tensor():
    angles = (0.3, -0.2, 0.5)
    turn = Rotation.from_euler("xyz", angles).as_matrix()
    expected = np.einsum("ia,jb,kc,ld,abcd->ijkl", turn, turn, turn, turn, as_tensor(Cubic(**CRYSTAL).stiffness))
    assert as_tensor(Cubic(**CRYSTAL, angles=angles).stiffness) == pytest.approx(expected, abs=1e-6)


def test_orthotropic_stiffness_inverts_its_compliance():
    compliance = [[1 / 30e6, -0.25 / 30e6, 0], [-0.25 / 30e6, 1 / 12e6, 0], [0, 0, 1 / 5e6]]
    assert Orthotropic(**SHEET).plane_stiffness @ compliance == pytest.approx(np.eye(3))


def test_transverse_moduli_default_to_the_in_plane_one():
    assert list(Orthotropic(**SHEET, G23=2e6).transverse_moduli) == [5e6, 2e6]


@pytest.mark.parametrize(
    ("kind", "values", "message"),
    [
        (Isotropic, {"E": -1, "nu": 0.3, "density": 1}, "E must be positive, not -1"),
        (Isotropic, {"E": 1, "nu": 0.5, "density": 1}, "nu must lie .* not 0.5"),
        (Isotropic, {"E": 1, "nu": 0.3, "density": float("nan")}, "density must be a finite"),
        (Cubic, CRYSTAL | {"angles": (0, 1)}, "angles must be three"),
        (Cubic, CRYSTAL | {"angles": (0, 1, "x")}, r"angles\[2\] must be a number"),
        (Orthotropic, SHEET | {"nu12": 1.6}, "nu12 must be smaller .* not 1.6"),
        (Orthotropic, SHEET | {"G13": 0}, "G13 must be positive"),
        (Orthotropic, SHEET | {"expansion": [1, 2, 3, 4]}, "expansion must be a number"),
    ],
)
def test_an_impossible_material_is_refused_by_name(kind, values, message):
    with pytest.raises(InputError, match=message):
        kind(**values)
