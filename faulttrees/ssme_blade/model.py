"""The finite-element blade behind every event of the tree. Its shape, loads and creep law are ours."""

import math
import tomllib
from pathlib import Path

import numpy as np

import psam
from psam.materials import Cubic
from psam.structures import Blade, Film, Fixed, FixedTemperature, Pressure, Spin

# The mesh is made and factorized once, so the shape and the fixed loads are read here and are not arguments.
STUDY = tomllib.loads(Path(__file__).with_name("study.toml").read_text(encoding="utf-8"))
GIVEN = {name: each.get("mean", each.get("value")) for name, each in STUDY["inputs"].items()}
SHAPE, ANGLES = Blade(**STUDY["blades"]["airfoil"]), ("theta_x", "theta_y", "theta_z")


def crystal(values):
    constants = {name: values[name] for name in ("E", "G", "nu", "density", "expansion")}
    return Cubic(**constants, angles=[values[name] for name in ANGLES])


def gas_temperature(x, y, z):
    """The mean, which rises from the hub toward the tip."""
    along = (x - SHAPE.root_radius) / SHAPE.span
    return GIVEN["gas_at_hub"] + GIVEN["gas_rise"] * along * (2 - along)


BLADE = SHAPE.solid(crystal(GIVEN)).replace(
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


def pressure_points():
    return BLADE.load_points["pressure"]


def gas_points():
    return BLADE.load_points["gas"]


def solve(values, pressure, hot_spots, refine=0):
    gas = gas_temperature(*gas_points().T) + hot_spots
    return BLADE.refined(refine).solve(crystal(values), loads={"pressure": pressure, "gas": {"temperature": gas}})


def cell_means(solved, refine):
    """The cell of each element, and each cell's root-mean-square stress and mean absolute temperature."""
    cells, field = np.repeat(SHAPE.columns(), 8**refine), solved.field
    sums = [
        np.bincount(cells + 1, (each * field.volume).sum(axis=1))[1:]
        for each in (1, field.von_mises**2, field.temperature_rise)
    ]
    return cells, np.sqrt(sums[1] / sums[0]), 459.67 + GIVEN["root_temperature"] + sums[2] / sums[0]


def log_hours(stress, rankine, B0):
    """Larson and Miller's parameter, in thousands, is linear in the logarithm of stress, with B0 as its intercept."""
    return 1000 * (B0 - GIVEN["B1"] * np.log10(stress)) / rankine - GIVEN["C"]


def analyse_blade(theta_x, theta_y, theta_z, E, G, nu, density, expansion, B0, pressure, hot_spots, refine):
    """The first frequency, the greatest stress and the shortest creep life, with their derivatives."""
    solved = solve(locals(), pressure, hot_spots, refine)
    cells, stress, rankine = cell_means(solved, refine)
    hours, by = log_hours(stress, rankine, B0), solved.derivatives
    worst = hours.argmin()

    by_stress = by_input(by.element_stress(cells == worst))
    by_temperature = by_input(by.element_temperature(cells == worst))
    slopes = (
        np.array([-1000 * GIVEN["B1"] / (math.log(10) * stress[worst]), -(hours[worst] + GIVEN["C"])]) / rankine[worst]
    )
    by_hours = {name: slopes[0] * each + slopes[1] * by_temperature[name] for name, each in by_stress.items()}
    values = {"frequency": solved.frequencies[0], "stress": stress.max(), "log_hours": hours[worst]}
    return values, {
        "frequency": by_input(by.frequency(1)),
        "stress": by_input(by.element_stress(cells == stress.argmax())),
        "log_hours": by_hours | {"B0": 1000 / rankine[worst]},
    }


def by_input(result):
    """A result's derivatives, under the names of the inputs. A temperature has none by the crystal or the pressure."""
    by = result[1]
    found = {name: by.get(name, 0.0) for name in ("E", "G", "nu", "density", "pressure", "B0")}
    return found | dict(zip(ANGLES, by.get("angles", np.zeros(3)), strict=True)) | {"hot_spots": by["gas.temperature"]}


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
            f"correlation {system.correlation['overstress']['above_band_low']:.2f}",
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
