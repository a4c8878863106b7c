"""The disk of Holland, Melis and Zaretsky (2001), in inches, pounds and seconds."""

import dataclasses

import psam
from psam.materials import Isotropic, Zaretsky
from psam.structures import Disk

# From the paper's table of material parameters.
E, NU = 25.76e6, 0.323
RENE_88 = Zaretsky(shear_ref=129_000, volume_ref=1.427e-6, life_ref=1.2e6, c=5.5, e=10)


def solve(rpm, rim_stress, density, bore_radius, web):
    """The contour is ours: a hub, a web and a rim."""
    disk = Disk(radii=[bore_radius, 1.25, 2.0, 2.75, 3.25, 3.5], thicknesses=[1.1, 1.1, web + 0.1, web, 0.55, 0.55])
    alloy = Isotropic(E=E, nu=NU, density=density)
    return disk.solve(alloy, rpm=rpm, rim_stress=rim_stress, length_unit="in", stress_unit="psi")


def l10(rpm, rim_stress, density, bore_radius, web):
    return RENE_88.life(solve(rpm, rim_stress, density, bore_radius, web).field)


def mean_disk(inputs):
    return solve(**inputs.constants, **{name: each.mean for name, each in inputs.distributions.items()})


def mean_life(disk):
    return RENE_88.assess(disk.field)


def beside_the_paper(disk, life):
    as_axial = dataclasses.replace(RENE_88, shear_ref=RENE_88.shear_ref / 2).life(disk.field)
    rows = [
        ["the paper's prediction for its disk", 6358],
        ["the paper's tests of its disk", 7196],
        ["our disk, with the reference stress read as a shear stress", life.life],
        ["our disk, with it read as the coupon's axial stress", as_axial],
    ]
    note = (
        "The paper gives neither its disk's shape nor its coupon data, so its life cannot be reproduced. Our disk is "
        "plain, with no bolt hole or slot. Life goes as stress to the power -5.5, so a notch factor of "
        f"{(as_axial / 6358) ** (1 / 5.5):.1f} on the second reading would give a life as short as the paper's."
    )
    return psam.Summary(
        title="Beside the paper",
        text=f"Our L10 is {life.life:.3g} or {as_axial:.3g} cycles on two readings of the paper, which has 6,358",
        contents=[psam.Table("Lives", ["source", "L10 [cycles]"], rows, note)],
    )
