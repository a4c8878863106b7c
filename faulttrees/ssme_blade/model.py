"""The finite-element blade behind every event of the tree. Its shape, loads and creep law are ours."""

import tomllib
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import psam
from psam.materials import Cubic
from psam.structures import Blade, Film, Fixed, FixedTemperature, Pressure, Spin

# The mesh is made and factorized once, so the shape and the fixed loads are read here and are not arguments.
STUDY = tomllib.loads(Path(__file__).with_name("study.toml").read_text(encoding="utf-8"))
GIVEN = {name: each.get("mean", each.get("value")) for name, each in STUDY["inputs"].items()}
SHAPE = Blade(**STUDY["blades"]["airfoil"])
CRYSTAL = Cubic(
    **{name: GIVEN[name] for name in ("E", "G", "nu", "density", "expansion")},
    angles=[GIVEN[f"theta_{axis}"] for axis in "xyz"],
)


def gas_temperature(x, y, z):
    """The mean, which rises from the hub toward the tip."""
    along = (x - SHAPE.root_radius) / SHAPE.span
    return GIVEN["gas_at_hub"] + GIVEN["gas_rise"] * along * (2 - along)


BLADE = SHAPE.solid(CRYSTAL).replace(
    supports=[Fixed("root")],
    loads={
        "spin": Spin(GIVEN["rpm"], "y"),
        "pressure": Pressure("pressure side", GIVEN["pressure"]),
        "gas": Film("airfoil", GIVEN["film"], gas_temperature),
        "root": FixedTemperature("root", GIVEN["root_temperature"]),
    },
    conductivity=GIVEN["conductivity"],
    # The platform expands with the root, so the clamp restrains nothing at the root's temperature.
    reference_temperature=GIVEN["root_temperature"],
    modes=1,
    name="the blade",
    length_unit="in",
    stress_unit="psi",
)
PRESSED, WETTED = BLADE.load_points["pressure"], BLADE.load_points["gas"]


def between_points(field, values, places):
    """A random field between the points at which the study gives it."""
    at = STUDY["inputs"][field]["at"]
    return CubicSpline(np.linspace(at["start"], at["stop"], at["points"]), values)(places)


def analyse_blade(theta_x, theta_y, theta_z, E, G, nu, density, expansion, B0, pressure, hot_gas, refine):
    """One solve gives the first frequency, the greatest stress and the shortest creep life."""
    material = Cubic(E=E, G=G, nu=nu, density=density, expansion=expansion, angles=(theta_x, theta_y, theta_z))
    gas = gas_temperature(*WETTED.T) + between_points("hot_gas", hot_gas, WETTED[:, 0])
    loads = {"pressure": between_points("pressure", pressure, PRESSED[:, 1]), "gas": {"temperature": gas}}
    solved = BLADE.refined(refine).solve(material, loads=loads)

    # Means over cells of a fixed size, since stress redistributes over that length and a peak depends on the mesh.
    field, cells = solved.field, np.repeat(SHAPE.columns(), 8**refine)
    volume, squares, rise = (
        np.bincount(cells + 1, (each * field.volume).sum(axis=1))[1:]
        for each in (1, field.von_mises**2, field.temperature_rise)
    )
    stress, rankine = np.sqrt(squares / volume), 459.67 + GIVEN["root_temperature"] + rise / volume
    # Larson and Miller's parameter, in thousands, is linear in the logarithm of stress, with B0 as its intercept.
    log_hours = 1000 * (B0 - GIVEN["B1"] * np.log10(stress)) / rankine - GIVEN["C"]
    return {"frequency": solved.frequencies[0], "stress": stress.max(), "creep_life": 10 ** log_hours.min()}


def nominal_blade():
    return BLADE.solve()


def beside_the_paper(system):
    """Takes the result of the analysis that study.toml names `system`."""
    modes = {"resonance": system.gates["resonance"]} | {name: system.modes[name].pf for name in ("overstress", "creep")}
    ranked = sorted(system.alpha, key=lambda name: -abs(system.alpha[name]))
    rows = [
        ["likeliest mode", "creep", max(modes, key=modes.get)],
        [
            "stress with frequency",
            "significant",
            f"correlation {-system.correlation['overstress']['below_band_high']:.2f}",
        ],
        ["stress with creep", "significant", f"correlation {system.correlation['overstress']['creep']:.2f}"],
        ["leading input", "theta_y", ranked[0]],
        ["next", "E and nu", " and ".join(ranked[1:3])],
    ]
    note = (
        "The paper gives no shape, loads, limits or creep law, so the probabilities are ours, and so is the order "
        "of the modes. The paper does not define its crystal's axes. Table III lets density "
        "act on the frequency only; here it also loads the blade."
    )
    return psam.Summary(
        title="Beside the paper",
        text=", ".join(f"{name} {pf:.2g}" for name, pf in modes.items()).capitalize()
        + f"; any of them {system.pf:.2g}",
        contents=[psam.Table("", ["", "paper", "ours"], rows, note)],
    )
