"""A turbine disk with a hub, a web and a rim, in inches, pounds and seconds. Its shape is ours."""

from psam.materials import Isotropic
from psam.structures import Disk

RATED_RPM = 48_000


def solve(rpm, blade_pull, density, E, web):
    disk = Disk(radii=[0.75, 1.25, 2.0, 2.75, 3.25, 3.5], thicknesses=[1.1, 1.1, web + 0.1, web, 0.55, 0.55])
    material = Isotropic(E=E, nu=0.323, density=density)
    return disk.solve(material, rpm=rpm, rim_stress=blade_pull * (rpm / RATED_RPM) ** 2)


def at_overspeed(overspeed_rpm, blade_pull, density, E, web):
    disk = solve(overspeed_rpm, blade_pull, density, E, web)
    return {"mean_hoop": disk.mean_hoop_stress, "rim_growth": disk.rim_growth}


def at_rated_speed(blade_pull, density, E, web):
    """The mean disk. An analysis in Python gets the inputs that it names as distributions."""
    return solve(RATED_RPM, blade_pull.mean, density.mean, E.mean, web.mean)
