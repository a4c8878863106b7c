"""The disk of Holland, Melis and Zaretsky (2001), in inches, pounds and seconds."""

import dataclasses

import psam
from psam.materials import Isotropic, Zaretsky
from psam.structures import Disk


def solve(rpm, rated_rpm, blade_pull, density, E, nu, bore_radius, web, refine, **others):
    """The contour is ours: a hub, a web and a rim."""
    disk = Disk(radii=[bore_radius, 1.25, 2.0, 2.75, 3.25, 3.5], thicknesses=[1.1, 1.1, web + 0.1, web, 0.55, 0.55])
    return disk.solve(
        Isotropic(E=E, nu=nu, density=density),
        rpm=rpm,
        rim_stress=blade_pull * (rpm / rated_rpm) ** 2,
        refine=refine,
        length_unit="in",
        stress_unit="psi",
    )


def rene_88(shear_ref, volume_ref, life_ref, c, e, **others):
    return Zaretsky(shear_ref=shear_ref, volume_ref=volume_ref, life_ref=life_ref, c=c, e=e)


def l10(**inputs):
    return rene_88(**inputs).life(solve(**inputs).field)


def mean_disk(inputs):
    return solve(**inputs.means)


def mean_life(inputs, disk):
    return rene_88(**inputs.means).assess(disk.field)


def beside_the_paper(inputs, disk, life):
    law = rene_88(**inputs.means)
    as_shear = dataclasses.replace(law, shear_ref=2 * law.shear_ref).life(disk.field)
    rows = [
        ["the paper's prediction for its disk", 6358],
        ["the paper's tests of its disk", 7196],
        ["our disk, with the reference stress read as the coupon's axial stress", life.life],
        ["our disk, with it read as a shear stress, which is not plausible", as_shear],
    ]
    note = (
        "The paper gives neither its disk's shape nor its coupon data, so its life cannot be reproduced. Our disk is "
        f"plain, with no bolt hole or slot. Life goes as stress to the power -{law.c:g}, so a notch factor of "
        f"{(life.life / 6358) ** (1 / law.c):.1f} would give a life as short as the paper's. A shear stress of "
        "129,000 psi would need an axial stress of 258,000 psi, which is beyond the alloy's strength."
    )
    return psam.Summary(
        title="Beside the paper",
        text=f"Our disk's L10 is {float(f'{life.life:.3g}'):,.0f} cycles, and the paper's is 6,358",
        contents=[psam.Table("Lives", ["source", "L10 [cycles]"], rows, note)],
    )
