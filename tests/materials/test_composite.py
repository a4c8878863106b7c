import pytest

from psam import InputError
from psam.materials import Isotropic, Orthotropic, cross_ply

GLASS = Isotropic(E=85, nu=0.2, density=2.5, expansion=5e-6)
EPOXY = Isotropic(E=3.4, nu=0.3, density=1.2, expansion=60e-6)
CARBON = Orthotropic(E1=230, E2=15, G12=27, G23=7, nu12=0.2, density=1.8, expansion=(-0.5e-6, 15e-6))


def constants(sheet):
    return [
        sheet.E1,
        sheet.E2,
        sheet.G12,
        sheet.nu12,
        *sheet.transverse_moduli,
        sheet.density,
        *sheet.thermal_strain[:2],
    ]


@pytest.mark.parametrize(("fibre", "fraction", "same"), [(EPOXY, 0.4, EPOXY), (GLASS, 0, EPOXY), (GLASS, 1, GLASS)])
def test_one_material_stays_itself(fibre, fraction, same):
    expected = [same.E, same.E, same.G, same.nu, same.G, same.G, same.density, same.expansion, same.expansion]
    assert constants(cross_ply(fibre=fibre, matrix=EPOXY, volume_fraction=fraction, axial_share=0.3)) == pytest.approx(
        expected
    )


def test_a_ply_of_fibre_alone_is_the_fibre():
    assert constants(cross_ply(fibre=CARBON, matrix=EPOXY, volume_fraction=1, axial_share=1)) == pytest.approx(
        constants(CARBON)
    )


def test_a_ply_has_the_values_worked_by_hand():
    ply = cross_ply(fibre=GLASS, matrix=EPOXY, volume_fraction=0.64, axial_share=1)
    assert (ply.E1, ply.E2, ply.G12, ply.nu12, ply.density) == pytest.approx(
        (55.624, 14.655, 5.6971, 0.236, 2.032), rel=1e-4
    )
    assert ply.expansion == pytest.approx((6.2103e-6, 30.454e-6), abs=0, rel=1e-4)


def test_a_balanced_cross_ply_has_the_closed_forms_of_lamination_theory():
    ply, sheet = (cross_ply(fibre=CARBON, matrix=EPOXY, volume_fraction=0.6, axial_share=share) for share in (1, 0.5))
    E1, E2, nu, (along, across) = ply.E1, ply.E2, ply.nu12, ply.expansion
    modulus = ((E1 + E2) ** 2 - 4 * (nu * E2) ** 2) / (2 * (E1 + E2) * (1 - nu * ply.nu21))
    expansion = (along * (E1 + nu * E2) + across * E2 * (1 + nu)) / (E1 + E2 + 2 * nu * E2)
    assert (sheet.E1, sheet.E2, sheet.nu12, sheet.G12) == pytest.approx(
        (modulus, modulus, 2 * nu * E2 / (E1 + E2), ply.G12)
    )
    assert sheet.expansion == pytest.approx((expansion, expansion), abs=0, rel=1e-6)


def test_a_fraction_in_per_cent_is_refused():
    with pytest.raises(InputError, match="volume_fraction must lie between 0 and 1, not 40"):
        cross_ply(fibre=GLASS, matrix=EPOXY, volume_fraction=40)
