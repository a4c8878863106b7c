"""A turbine disk with a hub, a web and a rim, in inches, pounds and seconds. Its shape is ours."""

from psam.materials import Isotropic
from psam.structures import Disk


def solve(rpm, rated_rpm, blade_pull, density, E, web, refine, **others):
    disk = Disk(radii=[0.75, 1.25, 2.0, 2.75, 3.25, 3.5], thicknesses=[1.1, 1.1, web + 0.1, web, 0.55, 0.55])
    material = Isotropic(E=E, nu=0.323, density=density)
    return disk.solve(material, rpm=rpm, rim_stress=blade_pull * (rpm / rated_rpm) ** 2, refine=refine)


def at_overspeed(overspeed_rpm, rated_rpm, blade_pull, density, E, web, refine):
    disk = solve(overspeed_rpm, rated_rpm, blade_pull, density, E, web, refine)
    return {"mean_hoop": disk.mean_hoop_stress, "rim_growth": disk.rim_growth}


def at_rated_speed(inputs):
    """The mean disk."""
    return solve(inputs["rated_rpm"], **inputs.means)
