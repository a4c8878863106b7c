"""A two-stage rotor, in inches, kips, seconds and degrees Fahrenheit. Every dimension and constant here is ours.

The two disks are mirror images, joined at their rims by one ring that carries both rows of blades. So one disk with its
half of the ring gives the stresses in both. Each disk has its own flaw, notch and rate of crack growth.
"""

import functools
import math

import numpy as np

import psam
from psam.materials import Isotropic, Paris, StrainLife
from psam.structures import Disk, Ring

#: The paper's Table I: the system's sensitivity factors at a probability of 1/1000.
TABLE_I = {
    "SPEED": 0.850827, "ROTOR_DENS": 0.438499, "TEMPE": 0.170793, "C": 0.133702, "RINGY": 0.073086,
    "RK1C": 0.061872, "Kt": 0.060917, "AO": 0.057976, "E_ROT": 0.016011, "BURST": 0.011983, "A_LCF": 0.005132,
    "E_RIN": 0.002698, "NI": 0.000386, "RING_DENS": 0.000008, "TOLER": 0.0,
}  # fmt: skip


def solve(
    SPEED, ROTOR_DENS, E_ROT, TEMPE, RING_DENS, E_RIN, RINGY, TOLER, bore_temperature_rise, blade_pull, refine, **others
):
    """A ring that yields stretches, and leaves more of the blades' pull to the disks."""
    bore, rim = 2.0, 9.0
    ring = Ring(
        material=Isotropic(E=E_RIN, nu=0.3, density=RING_DENS, expansion=6.5e-6),
        width=0.6 + TOLER,
        yield_strength=RINGY,
    )
    return Disk(radii=[bore, 6.5, rim], thicknesses=[2.2, 1.0, 1.0]).solve(
        Isotropic(E=E_ROT, nu=0.3, density=ROTOR_DENS, expansion=7.5e-6),
        rpm=SPEED,
        rim_stress=blade_pull * (SPEED / 12_000) ** 2,
        temperature_rise=lambda r: bore_temperature_rise + TEMPE * ((r - bore) / (rim - bore)) ** 2,
        ring=ring,
        refine=refine,
        length_unit="in",
        stress_unit="ksi",
    )


@functools.lru_cache(maxsize=10_000)
def stresses(**values):
    """Remembered, so that a change in an input that moves no stress needs no new solution."""
    rotor = solve(**values)
    return rotor.mean_hoop_stress, rotor.bore_hoop_stress, rotor.rim_hoop_stress, rotor.ring_elastic_stress


def remaining_resistance(
    C_front, C_rear, AO_front, AO_rear, Kt_front, Kt_rear, NI, RK1C, A_LCF, BURST,
    cycles, utilization, pivot, Y, fatigue_strength, fatigue_b, fatigue_c, **others,
):  # fmt: skip
    """For each mode, the share of its resistance that the demand leaves unused. The mode fails at zero."""
    mean, bore, rim, ring = stresses(**others)
    left = {"burst": 1 - mean / (utilization * BURST), "ring": 1 - ring / others["RINGY"]}
    fatigue = StrainLife(E=others["E_ROT"], strength=fatigue_strength, b=fatigue_b, ductility=A_LCF, c=fatigue_c)
    for disk, C, flaw, Kt in (("front", C_front, AO_front, Kt_front), ("rear", C_rear, AO_rear, Kt_rear)):
        growth = Paris(C=C / pivot**NI, m=NI, toughness=RK1C, Y=Y)
        # The bore has a flaw from the start. At the rim, a notch must first start one.
        rim_life = fatigue.cycles(rim, Kt=Kt) + growth.cycles(Kt * rim, flaw=flaw)
        left[f"{disk}_bore"] = 1 - cycles / max(growth.cycles(bore, flaw=flaw), 1)
        left[f"{disk}_rim"] = 1 - cycles / max(rim_life, 1)
    return left


def mean_rotor(inputs):
    return solve(**inputs.means)


def survival(burst_cdf, bore_cdf, rim_cdf, ring_cdf, samples, rotor, cycles):
    """Takes the results of the analyses that have these names in study.toml."""
    modes = {"Disk burst": burst_cdf, "A disk's bore": bore_cdf, "A disk's rim": rim_cdf, "Ring yield": ring_cdf}
    levels = psam.Normal(0, 1).cdf(np.linspace(-3.7, 2.3, 31))
    lines = {name: (cdf.quantile(levels), 1 - levels) for name, cdf in modes.items()}
    # Plain samples give the body of the system's curve, and the tree gives its point at zero.
    body = levels[levels > 10 / samples.runs]
    lines["System, by sampling"] = ([0, *samples.quantile(body)], [1 - rotor.pf, *(1 - body)])
    critical = max(rotor.modes, key=lambda name: rotor.modes[name].pf).replace("_", " ")
    return psam.Chart(
        title="Survival against remaining resistance",
        text=f"{1 - rotor.pf:.2%} of rotors survive {cycles:,.0f} cycles. The critical mode is {critical}",
        x="Remaining resistance: 1 - demand / resistance",
        y="Probability that more remains",
        y_scale="probability",
        lines=lines,
    )


def beside_the_paper(first_order):
    # The paper has one factor where we have one for each disk.
    alpha = {
        name: math.hypot(
            *(value for each, value in first_order.alpha.items() if each in (name, f"{name}_front", f"{name}_rear"))
        )
        for name in TABLE_I
    }
    ours, theirs = (", ".join(sorted(each, key=lambda name: -abs(each[name]))[:4]) for each in (alpha, TABLE_I))
    note = (
        "The paper gives the factors' sizes at a pf of 1/1000, and none of its inputs, so ours are not expected to "
        "agree. Where each disk has an input of its own, the two factors are combined as a root sum of squares."
    )
    rows = [[name, round(factor, 3), round(alpha[name], 3)] for name, factor in TABLE_I.items()]
    return psam.Summary(
        title="Beside the paper's Table I",
        text=f"At pf = {first_order.pf:.2g} our leading inputs are {ours}; the paper's are {theirs}",
        contents=[psam.Table("Sensitivity factors of the system", ["input", "paper", "ours"], rows, note)],
    )
