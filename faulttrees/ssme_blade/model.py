"""The finite-element blade behind every event of the tree. Its shape, loads and creep law are ours."""

import numpy as np

import psam
from psam.materials import Cubic
from psam.structures import Blade

# The paper gives the span and the chord. This mesh is coarser than the default, for speed.
BLADE = Blade(
    root_radius=4.5,
    span=0.75,
    chord=1.0,
    thickness=0.1,
    twist=0.35,
    tip_chord=0.8,
    tip_thickness=0.06,
    divisions=(6, 4, 2),
)
ROOT_TEMPERATURE = 1400  # deg F


def temperature_rise(x, y, z):
    along = (x - 4.5) / 0.75
    return 300 * along * (2 - along)


def analyse_blade(theta_x, theta_y, theta_z, E, G, nu, density, B0):
    """One solve gives the first frequency, the greatest stress and the shortest creep life."""
    angles = (theta_x, theta_y, theta_z)
    crystal = Cubic(E=E, G=G, nu=nu, density=density, expansion=7.5e-6, angles=angles)
    blade = BLADE.solve(crystal, rpm=40_000, pressure=200, temperature_rise=temperature_rise, modes=1)
    # Means over elements, because the peak at a clamped corner depends on the mesh alone.
    stress = blade.element_stress.ravel()
    rankine = 459.67 + ROOT_TEMPERATURE + blade.field.temperature_rise.mean(axis=1)
    # Larson and Miller's parameter, in thousands, is linear in the logarithm of stress, with B0 as its intercept.
    log_hours = 1000 * (B0 - 8.4 * np.log10(stress)) / rankine - 20
    return {"frequency": blade.frequencies[0], "stress": stress.max(), "creep_life": 10 ** log_hours.min()}


def beside_the_paper(system):
    """Takes the result of the analysis that study.toml names `system`."""
    modes = {"resonance": system.gates["resonance"]} | {name: system.modes[name].pf for name in ("overstress", "creep")}
    ranked = sorted(system.alpha, key=lambda name: -abs(system.alpha[name]))
    rows = [
        ["likeliest mode", "creep", max(modes, key=modes.get)],
        [
            "stress with frequency",
            "significant",
            f"correlation {system.correlation['overstress']['above_band_low']:.2f}",
        ],
        ["stress with creep", "significant", f"correlation {system.correlation['overstress']['creep']:.2f}"],
        ["leading input", "theta_y", ranked[0]],
        ["next", "E and nu", " and ".join(ranked[1:3])],
    ]
    note = (
        "The paper gives no shape, loads, limits or creep law, so the probabilities are ours, and so is the order "
        "of the modes. A crystal angle leads in both, but the paper does not define its axes. Table III lets density "
        "act on the frequency only; here it also loads the blade."
    )
    return psam.Summary(
        title="Beside the paper",
        text=", ".join(f"{name} {pf:.2g}" for name, pf in modes.items()).capitalize()
        + f"; any of them {system.pf:.2g}",
        contents=[psam.Table("", ["", "paper", "ours"], rows, note)],
    )
