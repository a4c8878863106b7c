"""A two-stage rotor, in inches, kips, seconds and degrees Fahrenheit. Every dimension and constant here is ours.

The two disks are mirror images, joined at their rims by one ring that carries both rows of blades. So one disk with its
half of the ring stands for the rotor, and one finite-element solution serves all four modes.
"""

import functools

import numpy as np

import psam
from psam.materials import Isotropic, Paris, StrainLife
from psam.structures import Disk, Ring

BORE, RIM, RING_WIDTH = 2.0, 9.0, 0.6
DISK = Disk(radii=[BORE, 6.5, RIM], thicknesses=[2.2, 1.0, 1.0])
#: The blades' pull on the ring, in ksi for each rpm squared.
BLADES = 14 / 12_000**2
CYCLES = 10_000
#: The share of its ultimate strength that a disk's mean hoop stress reaches at burst.
UTILIZATION = 0.85
#: C is the rate of crack growth at this range of stress intensity, so that it does not vary with the exponent.
PIVOT = 20.0

#: The paper's Table I: the system's sensitivity factors at a probability of 1/1000.
TABLE_I = {
    "SPEED": 0.850827, "ROTOR_DENS": 0.438499, "TEMPE": 0.170793, "C": 0.133702, "RINGY": 0.073086,
    "RK1C": 0.061872, "Kt": 0.060917, "AO": 0.057976, "E_ROT": 0.016011, "BURST": 0.011983, "A_LCF": 0.005132,
    "E_RIN": 0.002698, "NI": 0.000386, "RING_DENS": 0.000008, "TOLER": 0.0,
}  # fmt: skip


def solve(SPEED, ROTOR_DENS, E_ROT, TEMPE, RING_DENS, E_RIN, RINGY, TOLER):
    """A ring that yields stretches, and leaves more of the blades' pull to the disks."""
    ring = Ring(
        material=Isotropic(E=E_RIN, nu=0.3, density=RING_DENS, expansion=6.5e-6),
        width=RING_WIDTH + TOLER,
        yield_strength=RINGY,
    )
    return DISK.solve(
        Isotropic(E=E_ROT, nu=0.3, density=ROTOR_DENS, expansion=7.5e-6),
        rpm=SPEED,
        rim_stress=BLADES * SPEED**2,
        temperature_rise=lambda r: 600 + TEMPE * ((r - BORE) / (RIM - BORE)) ** 2,
        ring=ring,
        length_unit="in",
        stress_unit="ksi",
    )


@functools.lru_cache(maxsize=10_000)
def stresses(**values):
    """Remembered, so that a change in one of the seven other inputs needs no new solution."""
    rotor = solve(**values)
    return rotor.mean_hoop_stress, rotor.bore_hoop_stress, rotor.rim_hoop_stress, rotor.ring_elastic_stress


def remaining_resistance(C, NI, RK1C, AO, Kt, A_LCF, BURST, **others):
    """For each mode, the share of its resistance that the demand leaves unused. The mode fails at zero."""
    mean, bore, rim, ring = stresses(**others)
    fatigue = StrainLife(E=others["E_ROT"], strength=230, b=-0.09, ductility=A_LCF, c=-0.7)
    growth = Paris(C=C / PIVOT**NI, m=NI, toughness=RK1C, Y=0.73)
    # The bore has a flaw from the start. At the rim, a notch must first start one.
    bore_life = growth.cycles(bore, flaw=AO)
    rim_life = fatigue.cycles(rim, Kt=Kt) + growth.cycles(Kt * rim, flaw=AO)
    return {
        "burst": 1 - mean / (UTILIZATION * BURST),
        "bore": 1 - CYCLES / max(bore_life, 1),
        "rim": 1 - CYCLES / max(rim_life, 1),
        "ring": 1 - ring / others["RINGY"],
    }


def mean_rotor(SPEED, ROTOR_DENS, E_ROT, TEMPE, RING_DENS, E_RIN, RINGY, TOLER):
    given = (SPEED, ROTOR_DENS, E_ROT, TEMPE, RING_DENS, E_RIN, RINGY, TOLER)
    return solve(*(getattr(each, "mean", each) for each in given))


def survival(burst_cdf, bore_cdf, rim_cdf, ring_cdf, samples, sampled):
    """Takes the results of the analyses that have these names in study.toml."""
    modes = {"Disk burst": burst_cdf, "Bore fracture": bore_cdf, "Rim fracture": rim_cdf, "Ring yield": ring_cdf}
    levels = psam.Normal(0, 1).cdf(np.linspace(-3.7, 2.3, 31))
    lines = {name: (cdf.quantile(levels), 1 - levels) for name, cdf in modes.items()}
    # Plain samples give the body of the system's curve, and the tree gives its point at zero.
    body = levels[levels > 10 / samples.runs]
    lines["System, by sampling"] = ([0, *samples.quantile(body)], [1 - sampled.pf, *(1 - body)])
    critical = max(sampled.modes, key=lambda name: sampled.modes[name].pf).replace("_", " ")
    return psam.Chart(
        title="Survival against remaining resistance",
        text=f"{1 - sampled.pf:.2%} of rotors survive {CYCLES:,} cycles. The critical mode is {critical}",
        x="Remaining resistance: 1 - demand / resistance",
        y="Probability that more remains",
        y_scale="probability",
        lines=lines,
    )


def beside_the_paper(first_order):
    alpha = first_order.alpha
    ours, theirs = (", ".join(sorted(each, key=lambda name: -abs(each[name]))[:4]) for each in (alpha, TABLE_I))
    note = (
        "The paper gives sizes and no signs. We chose the values so that pf is near 1/1000 with the rim critical, as "
        "there, and did not fit them to its factors. Density matters less here, and crack growth more. A hotter rim "
        "helps here, because it puts the rim's notch under less tension."
    )
    rows = [[name, round(factor, 3), round(alpha[name], 3)] for name, factor in TABLE_I.items()]
    return psam.Summary(
        title="Beside the paper's Table I",
        text=f"At pf = {first_order.pf:.2g} our leading inputs are {ours}; the paper's are {theirs}",
        contents=[psam.Table("Sensitivity factors of the system", ["input", "paper", "ours"], rows, note)],
    )
