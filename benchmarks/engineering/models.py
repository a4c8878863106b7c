"""Twenty-four models of 5 to 16 inputs, written from textbook formulas in N, mm, MPa, K and hours unless stated.

They come in pairs of like subject. The second of each pair was not run until the methods were finished.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Model(NamedTuple):
    function: Callable
    variables: dict[str, dict]
    limit: float
    fails_above: bool
    #: Pearson's coefficients, between normal inputs only.
    correlation: list[list] | None


MODELS: list[Model] = []


def model(*, above=None, below=None, correlation=None, **variables):
    def register(function):
        MODELS.append(Model(function, variables, below if above is None else above, above is not None, correlation))
        return function

    return register


def _by_cov(family):
    return lambda mean, cov: {"dist": family, "mean": mean, "std": abs(mean) * cov}


normal, lognormal, gumbel, weibull, gamma = map(_by_cov, ["normal", "lognormal", "gumbel", "weibull", "gamma"])


def uniform(lower, upper):
    return {"dist": "uniform", "lower": lower, "upper": upper}


def around(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


# fmt: off
@model(below=900, T=around(1090, 8), rpm=normal(11000, 0.01), area=normal(210, 0.02), mass=normal(0.11, 0.02),
       C=around(20, 0.1), scatter=lognormal(1, 0.3))
def creep_rupture(T, rpm, area, mass, C, scatter):
    """A blade's rupture life by Larson and Miller's parameter."""
    stress = mass * 0.3 * (rpm * np.pi / 30) ** 2 / area
    return scatter * 10 ** ((39500 - 5600 * np.log10(stress)) / T - C)


@model(above=0.003, A=lognormal(0.09, 0.4), n=around(5, 0.08), Q=normal(2.8e5, 0.004), T=around(880, 5),
       pressure=gumbel(16, 0.05), radius=normal(150, 0.005), wall=normal(22, 0.03))
def creep_strain(A, n, Q, T, pressure, radius, wall):
    """A steam pipe's strain after 10,000 hours, by Norton's law."""
    return 1e4 * A * (0.866 * pressure * radius / wall) ** n * np.exp(-Q / 8.314 / T)


@model(above=4.5, k=lognormal(4.2e6, 0.06), m=normal(25, 0.03), speed=normal(300, 0.03), zeta=lognormal(0.03, 0.3),
       unbalance=gamma(1, 0.25))
def rotor_resonance(k, m, speed, zeta, unbalance):
    """The whirl of an unbalanced rotor that runs below its critical speed."""
    r = speed / np.sqrt(k / m)
    return unbalance * r**2 / np.hypot(1 - r**2, 2 * zeta * r)


@model(above=16, k1=lognormal(1000, 0.05), m1=normal(10, 0.02), k2=lognormal(83, 0.06), m2=normal(1, 0.02),
       c2=lognormal(3.2, 0.2), omega=normal(10, 0.04), force=gumbel(2000, 0.12))
def tuned_absorber(k1, m1, k2, m2, c2, omega, force):
    """The amplitude of a machine that carries a damped absorber."""
    link = k2 + 1j * c2 * omega
    return np.abs(force / (k1 - m1 * omega**2 + link - link**2 / (link - m2 * omega**2)))


@model(below=0, E=lognormal(71e3, 0.03), t=normal(2, 0.025), radius=normal(600, 0.005),
       imperfection=lognormal(0.3, 0.45), thrust=gumbel(230e3, 0.1), moment=gumbel(2e7, 0.2))
def shell_buckling(E, t, radius, imperfection, thrust, moment):
    """A cylinder's margin on buckling, with Koiter's knock-down for an imperfection."""
    b = 2 + 2.48 * imperfection
    knock_down = (b - np.sqrt(b**2 - 4)) / 2
    return knock_down * 0.605 * E * t / radius - (thrust + 2 * moment / radius) / (2 * np.pi * radius * t)


@model(above=1, E=lognormal(205e3, 0.04), t=normal(6, 0.03), a=normal(900, 0.01), b=normal(600, 0.01),
       axial=gumbel(30, 0.18), shear=around(10, 18), nu=uniform(0.27, 0.33))
def plate_buckling(E, t, a, b, axial, shear, nu):
    """The interaction of compression and shear on a plate, with the least of four wave numbers."""
    unit = np.pi**2 * E / (12 * (1 - nu**2)) * (t / b) ** 2
    k = np.minimum.reduce([(m * b / a + a / (m * b)) ** 2 for m in range(1, 5)])
    return axial / (k * unit) + (shear / ((5.34 + 4 * (b / a) ** 2) * unit)) ** 2


@model(below=2e4, amplitude=lognormal(150, 0.08), mean=normal(120, 0.15), ultimate=weibull(950, 0.04),
       notch=normal(1.8, 0.04), coefficient=lognormal(1400, 0.05), exponent=normal(-0.095, 0.03),
       finish=uniform(0.85, 0.95))
def fatigue_life(amplitude, mean, ultimate, notch, coefficient, exponent, finish):
    """Basquin's life with Goodman's correction, in cycles."""
    return 0.5 * (notch * amplitude / (1 - mean / ultimate) / (finish * coefficient)) ** (1 / exponent)


@model(below=0, capacity=lognormal(1, 0.3), K=lognormal(2e12, 0.45), concentration=lognormal(1.3, 0.08),
       **{f"range{i}": weibull(level, 0.12) for i, level in enumerate([18, 30, 48, 80, 130])})
def miner_sum(capacity, K, concentration, **ranges):
    """A weld's margin on Miner's sum over five blocks, where the S-N curve has a knee."""
    damage = 0
    for i, cycles in enumerate([4e6, 6e5, 1e5, 1e4, 1e3]):
        stress = concentration * ranges[f"range{i}"]
        damage = damage + cycles * stress**3 * np.minimum(stress / 52, 1) ** 2 / K
    return capacity - damage


@model(below=0, torque=normal(95e3, 0.05), nut=lognormal(0.2, 0.12), relaxation=uniform(0.03, 0.12),
       share=normal(0.22, 0.1), tension=gumbel(9e3, 0.15), shear=gumbel(2.2e3, 0.15), friction=lognormal(0.3, 0.15),
       strength=normal(940, 0.03))
def bolted_joint(torque, nut, relaxation, share, tension, shear, friction, strength):
    """The lesser of a joint's margins on slip and on yield of the bolt."""
    preload = torque / (12 * nut)
    slip = friction * (preload * (1 - relaxation) - (1 - share) * tension) / shear - 1
    return np.minimum(slip, strength * 84.3 / (preload + share * tension) - 1)


@model(below=0, load=gumbel(38e3, 0.14), arm=normal(180, 0.03), length=normal(160, 0.02), gap=normal(110, 0.01),
       leg=lognormal(8, 0.08), strength=lognormal(330, 0.08), angle=around(0, 0.15))
def weld_group(load, arm, length, gap, leg, strength, angle):
    """Two fillet welds under an eccentric, inclined load."""
    area = 2 * 0.707 * leg * length
    twist = load * np.cos(angle) * arm / (area * (length**2 + 3 * gap**2) / 12)
    along = load * np.abs(np.sin(angle)) / area + twist * gap / 2
    across = load * np.cos(angle) / area + twist * length / 2
    return strength - np.hypot(along, across)


@model(above=1310, gas=normal(1750, 0.015), coolant=normal(820, 0.02), film=uniform(0.25, 0.35),
       outside=lognormal(3200, 0.12), inside=lognormal(2600, 0.12), coat=normal(2e-4, 0.15), k_coat=lognormal(1.3, 0.1),
       wall=normal(1.8e-3, 0.05), k_wall=normal(22, 0.04), correlation=[["gas", "coolant", 0.6]])
def coated_wall(gas, coolant, film, outside, inside, coat, k_coat, wall, k_wall):
    """The metal temperature under a thermal barrier coating, in SI units."""
    inner = 1 / inside + wall / k_wall
    return coolant + (1 - film) * (gas - coolant) * inner / (inner + 1 / outside + coat / k_coat)


@model(above=392, power=gumbel(42, 0.08), ambient=around(303, 6), h=lognormal(28, 0.15), k=normal(190, 0.04),
       thickness=normal(1.2e-3, 0.05), height=normal(0.035, 0.01), contact=lognormal(0.2, 0.35),
       emissivity=uniform(0.6, 0.9))
def heat_sink(power, ambient, h, k, thickness, height, contact, emissivity):
    """A junction's temperature over a finned sink that convects and radiates, in SI units."""
    mL = height * np.sqrt(2 * h / (k * thickness))
    area, base = 1.5 * height * np.tanh(mL) / mL, ambient + 30
    for _ in range(12):
        base = ambient + power / (area * (h + 0.3 * emissivity * 5.67e-8 * (base**2 + ambient**2) * (base + ambient)))
    return base + power * contact


@model(below=0, wall=normal(10, 0.03), diameter=normal(600, 0.005), flow=lognormal(500, 0.06), depth=weibull(2, 0.35),
       rate=gamma(0.1, 0.4), length=lognormal(150, 0.4), pressure=gumbel(7.5, 0.07), bias=normal(1.05, 0.06))
def corroded_pipe(wall, diameter, flow, depth, rate, length, pressure, bias):
    """The margin on burst at a corrosion pit after ten years, with Folias' factor."""
    loss, bulge = np.minimum((depth + 10 * rate) / wall, 0.99), np.sqrt(1 + 0.31 * length**2 / (diameter * wall))
    return bias * 2 * wall * flow / (diameter - wall) * (1 - loss) / (1 - loss / bulge) - pressure


@model(below=0, a=lognormal(4, 0.4), toughness=weibull(110, 0.15), fy=lognormal(450, 0.06), stress=gumbel(170, 0.1),
       residual=normal(90, 0.3), wall=normal(40, 0.02))
def failure_assessment(a, toughness, fy, stress, residual, wall):
    """The distance below a failure assessment curve, which joins fracture and plastic collapse."""
    Lr = stress / (fy * np.maximum(1 - a / wall, 0.02))
    Kr = 1.12 * (stress + residual) * np.sqrt(np.pi * a / 1000) / toughness
    return (1 - 0.14 * Lr**2) * (0.3 + 0.7 * np.exp(-0.65 * Lr**6)) - Kr


@model(below=0, wind=gumbel(42, 0.25), gravity=gamma(55, 0.2), **{f"M{i}": lognormal(135, 0.1) for i in range(1, 6)})
def portal_frame(wind, gravity, M1, M2, M3, M4, M5):
    """The least margin of a frame's three plastic mechanisms, in kN and m."""
    sway, beam = M1 + M2 + M4 + M5 - 4 * wind, M2 + 2 * M3 + M4 - 4 * gravity
    return np.minimum.reduce([sway, beam, M1 + 2 * M3 + 2 * M4 + M5 - 4 * wind - 4 * gravity])


@model(above=400, tip=gumbel(1500, 0.12), spread=lognormal(2, 0.2), width=normal(30, 0.01), length=normal(1000, 0.005),
       **{f"h{i}": normal(depth, 0.03) for i, depth in enumerate([46, 43, 40, 36, 32, 27, 22, 16])})
def stepped_beam(tip, spread, width, length, **depths):
    """The largest bending stress in a cantilever of eight steps, all stressed about equally."""
    arms = [length * (1 - i / 8) for i in range(8)]
    moments = [tip * arm + spread * arm**2 / 2 for arm in arms]
    return np.maximum.reduce([6 * moment / (width * depths[f"h{i}"] ** 2) for i, moment in enumerate(moments)])


@model(below=0, torque=gumbel(4e5, 0.1), overload=lognormal(1.25, 0.08), dynamic=uniform(1.05, 1.25),
       misalignment=around(0, 12), face=normal(45, 0.005), diameter=normal(110, 0.001), elastic=normal(190, 0.015),
       limit=weibull(1500, 0.06), roughness=normal(0.95, 0.02))
def gear_pitting(torque, overload, dynamic, misalignment, face, diameter, elastic, limit, roughness):
    """The margin on a gear's contact stress. Misalignment, in micrometres, loads one end or the other."""
    force = 2 * torque / diameter * overload * dynamic
    edge = 1 + 10 * np.abs(misalignment) * face / force
    return limit * roughness - 2.2 * elastic * np.sqrt(force * edge / (face * diameter) * 4 / 3)


@model(below=700, rating=normal(52e3, 0.04), radial=lognormal(5200, 0.15), axial=gamma(1500, 0.35),
       rpm=normal(1800, 0.02), viscosity=lognormal(1.4, 0.25), cleanliness=uniform(0.4, 0.8))
def bearing_life(rating, radial, axial, rpm, viscosity, cleanliness):
    """A ball bearing's rating life. Axial load counts only above a share of the radial."""
    load = np.maximum(radial, 0.56 * radial + 1.6 * axial)
    return 1e6 / (60 * rpm) * (rating / load) ** 3 * 1.5 * cleanliness * np.minimum(viscosity, 2) ** 0.7


@model(above=1, along=gumbel(500, 0.12), across=around(8, 7), shear=around(15, 7), angle=around(0, 0.012),
       Xt=weibull(1500, 0.06), Xc=weibull(1200, 0.08), Yt=weibull(55, 0.09), Yc=weibull(200, 0.08), S=weibull(75, 0.06))
def laminate_ply(along, across, shear, angle, Xt, Xc, Yt, Yc, S):
    """Tsai and Wu's index of a misaligned ply."""
    c, s = np.cos(angle), np.sin(angle)
    one, two = along * c**2 + across * s**2 + 2 * shear * s * c, along * s**2 + across * c**2 - 2 * shear * s * c
    tau = (across - along) * s * c + shear * (c**2 - s**2)
    squares = one**2 / (Xt * Xc) + two**2 / (Yt * Yc) + (tau / S) ** 2 - one * two / np.sqrt(Xt * Xc * Yt * Yc)
    return squares + one * (1 / Xt - 1 / Xc) + two * (1 / Yt - 1 / Yc)


@model(below=0, bore=uniform(80, 80.03), shaft=around(80.13, 0.008), friction=lognormal(0.13, 0.15),
       E=normal(207e3, 0.02), outer=normal(150, 0.003), length=normal(90, 0.003), heat=gamma(12, 0.5),
       torque=gumbel(2.6e6, 0.15), rpm=normal(5000, 0.03), roughness=lognormal(0.006, 0.3))
def shrink_fit(bore, shaft, friction, E, outer, length, heat, torque, rpm, roughness):
    """The margin on slip of a hub whose fit is loosened by heat and by spin."""
    spin = 7.85e-9 * (rpm * np.pi / 30) ** 2 * bore * (3.3 * outer**2 + 0.7 * bore**2) / (16 * E)
    fit = np.maximum(shaft - bore - 1.2 * roughness - 12e-6 * heat * bore - spin, 0)
    return friction * E * fit / (2 * bore) * (1 - (bore / outer) ** 2) * np.pi * bore**2 * length / 2 - torque


@model(above=34, E=lognormal(205e3, 0.04), I=lognormal(9e7, 0.06), span=normal(6000, 0.005), soil=lognormal(2e4, 0.4),
       **{f"P{i}": gumbel(22e3, 0.25) for i in range(12)})
def loaded_girder(E, I, span, soil, **loads):
    """The mid-span deflection of a girder on elastic supports, under twelve loads."""
    sag = 0
    for i, load in enumerate(loads.values()):
        a = span * min(i + 1, 12 - i) / 13
        sag = sag + load * (a * (3 * span**2 - 4 * a**2) / (48 * E * I) / 4 + 0.5 / soil)
    return sag


@model(below=0, cohesion=lognormal(12, 0.3), friction=normal(0.56, 0.06), weight=normal(19, 0.04),
       width=normal(2, 0.02), depth=uniform(0.9, 1.3), vertical=gumbel(520, 0.15), horizontal=gumbel(50, 0.3),
       correlation=[["friction", "weight", 0.4]])
def strip_footing(cohesion, friction, weight, width, depth, vertical, horizontal):
    """The margin on a footing's bearing capacity under an inclined load, in kN and m."""
    tan = np.tan(friction)
    Nq = np.exp(np.pi * tan) * np.tan(np.pi / 4 + friction / 2) ** 2
    tilt = np.maximum(1 - horizontal / (vertical + width * cohesion / tan), 0)
    capacity = (cohesion * (Nq - 1) / tan + weight * depth * Nq) * tilt**2 + weight * width * (Nq - 1) * tan * tilt**3
    return width * capacity - vertical


@model(below=9000, a0=lognormal(0.4e-3, 0.35), C=lognormal(8e-12, 0.25), stress=lognormal(260, 0.06),
       ratio=uniform(0.05, 0.2), toughness=weibull(60, 0.1), width=normal(0.05, 0.01), opening=normal(0.6, 0.05))
def edge_crack(a0, C, stress, ratio, toughness, width, opening):
    """Cycles for an edge crack to grow to fracture by Walker's law, in MPa and m, by the midpoint rule."""
    final = np.minimum((toughness / (1.3 * stress)) ** 2 / np.pi, 0.6 * width)
    life, step = 0, np.log(final / a0) / 12
    for i in range(12):
        a = a0 * np.exp((i + 0.5) * step)
        K = (1.12 - 0.23 * a / width + 10.6 * (a / width) ** 2) * stress * (1 - ratio) ** opening * np.sqrt(np.pi * a)
        life = life + a * step / (C * K**3.1)
    return life


@model(below=0, rpm=gumbel(14500, 0.025), density=normal(8.2e-9, 0.005), rim=normal(260, 0.002), bore=normal(60, 0.005),
       blades=normal(120, 0.04), ultimate=weibull(1250, 0.035), T=around(820, 25), use=uniform(0.82, 0.95))
def disk_burst(rpm, density, rim, bore, blades, ultimate, T, use):
    """The margin on a disk's mean hoop stress. Its strength falls quickly above 850 K."""
    hoop = density * (rpm * np.pi / 30) ** 2 * (rim**2 + rim * bore + bore**2) / 3
    hoop = hoop + blades * (rpm / 14500) ** 2 * rim / (rim - bore)
    return use * ultimate * (1 - 0.002 * np.maximum(T - 850, 0)) - hoop
# fmt: on
