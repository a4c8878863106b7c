"""Design problems for `optimize`: the eight of the reference data, and others shaped as engineers write them."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr

import psam
from benchmarks.problems import as_function, inputs_from
from psam import Gumbel, Lognormal, Normal, Uniform, Weibull


@dataclass(frozen=True)
class Design:
    name: str
    inputs: psam.Inputs
    cost: str
    vary: Mapping[str, tuple[float, float]]
    #: A vectorized function that returns every margin, by name.
    model: Callable[..., dict[str, Any]]
    #: Each constraint, as the margins that must all fail in any one of its sets, with its target pf.
    targets: Sequence[tuple[Sequence[Sequence[str]], float]]
    least_cost: float | None = None

    def constraints(self, **options: Any) -> list[tuple[Any, float]]:
        """On one black box, so that a run gives every margin."""
        model = psam.LimitState(self.model, self.inputs, vectorized=True, **options)
        modes = {name: model[name] for sets, _ in self.targets for each in sets for name in each}

        def failure(sets: Sequence[Sequence[str]]) -> Any:
            if len(sets) == len(sets[0]) == 1:
                return modes[sets[0][0]]
            gates = [psam.all_of(*map(modes.get, each)) if len(each) > 1 else modes[each[0]] for each in sets]
            return psam.FaultTree(psam.any_of(*gates) if len(gates) > 1 else gates[0])

        return [(failure(sets), pf) for sets, pf in self.targets]


def each_below(**targets: float) -> list[tuple[list[list[str]], float]]:
    return [([[name]], pf) for name, pf in targets.items()]


def reference_designs(path: Path) -> list[Design]:
    return [_reference_design(each) for each in json.loads(path.read_text(encoding="utf-8"))]


def _reference_design(stated: dict[str, Any]) -> Design:
    starts = {name: float(each["start"]) for name, each in stated["design"].items()}
    # A design variable that is the mean of an input takes that input's name.
    names = {each["mean"]: name for name, each in stated["variables"].items() if each["mean"] in starts}
    variables = {}
    for name, each in stated["variables"].items():
        scatter = {"cov": float(each["std"].split("*")[0])} if isinstance(each["std"], str) else {"std": each["std"]}
        variables[name] = {"dist": each["dist"], "mean": starts.get(each["mean"], each["mean"]), **scatter}
    random = inputs_from(variables, stated.get("correlation"))
    cost = stated["cost"]
    for old, new in names.items():
        cost = cost.replace(old, new)
    margins = {f"g{i}": as_function(each["g"]) for i, each in enumerate(stated["constraints"], 1)}
    return Design(
        stated["name"],
        psam.Inputs({**random, **{name: at for name, at in starts.items() if name not in names}}, random.correlation),
        cost,
        {names.get(name, name): (each["lower"], each["upper"]) for name, each in stated["design"].items()},
        lambda **x: {name: g(**x) for name, g in margins.items()},
        each_below(**{name: ndtr(-each["beta"]) for name, each in zip(margins, stated["constraints"], strict=True)}),
        stated["true_optimum"]["cost"],
    )


def strut(P: Any, E: Any, fy: Any, radius: Any, wall: Any, bow: Any) -> dict[str, Any]:
    """A bowed tube, whose bending is amplified near its Euler load, and whose wall can buckle."""
    area, inertia = 2 * np.pi * radius * wall, np.pi * radius**3 * wall
    amplified = np.abs(bow) / np.maximum(1 - P * 3000**2 / (np.pi**2 * E * inertia), 1e-3)
    return {"yields": fy - P / area - P * amplified * radius / inertia, "wrinkles": 0.04 * E * wall / radius - P / area}


def fit_with_tolerance(shaft: Any, bore: Any, friction: Any, torque: Any, fy: Any, hub: Any) -> dict[str, Any]:
    """A shrink fit, which slips if loose and yields if tight."""
    ratio = (40 / hub) ** 2
    pressure = 205e3 * (shaft - bore) / 40 * (1 - ratio) / 2
    return {"slips": friction * pressure * np.pi * 40**2 * 25 - torque, "yields": fy - 2 * pressure / (1 - ratio)}


def panel(thickness: Any, span: Any, E: Any, forcing: Any, damping: Any, load: Any, strength: Any) -> dict[str, Any]:
    """A panel that is shaken near its first mode."""
    ratio = forcing / (1.5e3 * np.sqrt(E) * thickness / span**2 * 10)
    stress = load * (span / thickness) ** 2 / np.hypot(1 - ratio**2, 2 * damping * ratio)
    return {"overstress": strength - stress}


def lug(width: Any, thick: Any, load: Any, a0: Any, C: Any, K: Any, fy: Any) -> dict[str, Any]:
    """A cracked lug, whose life spans decades."""
    stress = load / ((width - 12) * thick)
    Y = 1.1 + 12 / width
    critical = (K / (Y * stress)) ** 2 / np.pi
    life = (a0**-0.6 - critical**-0.6) / (0.6 * C * (Y * stress * np.sqrt(np.pi)) ** 3.2)
    return {"cracks": life - 30_000, "bears": 1.5 * fy - load / (12 * thick)}


def hangers(left: Any, right: Any, pin: Any, load: Any, f1: Any, f2: Any, f3: Any) -> dict[str, Any]:
    """Two rods, either of which can carry the load alone, on one pin."""
    return {"left": left * f1 - load, "right": right * f2 - load, "pin": 0.9 * pin**2 * f3 - load}


def sections(load: Any, strength: Any, **walls: Any) -> dict[str, Any]:
    """The worst of four sections, as one margin with kinks."""
    stresses = [load * (1 + 0.3 * i) / wall**2 for i, wall in enumerate(walls.values())]
    return {"yields": strength - np.maximum.reduce(stresses)}


def cooled_wall(coat: Any, flow: Any, wall: Any, gas: Any, k: Any, pressure: Any, scatter: Any) -> dict[str, Any]:
    """A coated tube that creeps, by Larson and Miller's rule."""
    outer, inner = 1 / 3000 + coat * 1e-3 / k, 1 / (2500 * flow**0.8)
    metal = 700 + (gas - 700) * inner / (inner + outer + wall * 1e-3 / 25)
    hours = 10 ** ((38_000 - 6000 * np.log10(pressure * 30 / wall)) / metal - 20 + scatter)
    return {"creeps": hours - 1000, "spalls": 420 - (gas - metal) * np.sqrt(coat)}


OWN_DESIGNS = [
    Design(
        "strut",
        psam.Inputs({
            "P": Gumbel(mean=105e3, cov=0.12), "E": Lognormal(mean=205e3, cov=0.03), "bow": Normal(0.5, 2.5),
            "fy": Lognormal(mean=380, cov=0.07), "radius": Normal(45, cov=0.01), "wall": Normal(4, cov=0.04),
        }),
        "radius * wall", {"radius": (25, 90), "wall": (1, 8)}, strut, each_below(yields=1e-4, wrinkles=1e-4),
    ),
    Design(
        "shrink fit",
        psam.Inputs({
            "shaft": Normal(40.05, 0.003), "bore": Normal(40, 0.003), "friction": Lognormal(mean=0.15, cov=0.12),
            "torque": Gumbel(mean=4e5, cov=0.1), "fy": Normal(420, 20), "hub": 80.0,
        }),
        "hub**2 / 4000 + 0.001 / shaft.std + 0.002 / bore.std",
        {"shaft": (40.01, 40.1), "shaft.std": (0.001, 0.01), "bore.std": (0.001, 0.01), "hub": (45, 120)},
        fit_with_tolerance, each_below(slips=1e-3, yields=1e-3),
    ),
    Design(
        "shaken panel",
        psam.Inputs({
            "thickness": Normal(4, 0.04), "span": 300.0, "E": Lognormal(mean=7e4, cov=0.03), "forcing": Normal(100, 5),
            "damping": Lognormal(mean=0.04, cov=0.3), "load": Lognormal(mean=0.006, cov=0.15),
            "strength": Weibull(mean=260, cov=0.07),
        }),
        "thickness + 700 / span", {"thickness": (2.2, 6), "span": (200, 300)}, panel, each_below(overstress=1e-3),
    ),
    Design(
        "cracked lug",
        psam.Inputs({
            "width": 50.0, "thick": 10.0, "load": Normal(4e4, cov=0.06), "a0": Lognormal(mean=2e-4, cov=0.5),
            "C": Lognormal(mean=4e-12, cov=0.3), "K": Weibull(mean=75, cov=0.08), "fy": Normal(480, 25),
        }),
        "width**2 * thick * (1 + thick / 10)", {"width": (18, 90), "thick": (3, 25)}, lug,
        each_below(cracks=1e-5, bears=1e-6),
    ),
    Design(
        "hangers",
        psam.Inputs({
            "left": 60.0, "right": 60.0, "pin": 10.0, "load": Gumbel(mean=1e4, cov=0.08),
            "f1": Weibull(mean=400, cov=0.15), "f2": Weibull(mean=400, cov=0.15), "f3": Lognormal(mean=300, cov=0.1),
        }),
        "left + 1.3 * right + 0.5 * pin**2", {"left": (20, 150), "right": (20, 150), "pin": (4, 16)}, hangers,
        [([["left", "right"], ["pin"]], 1e-5)],
    ),
    Design(
        "worst section",
        psam.Inputs({
            "load": Gumbel(mean=900, cov=0.08), "strength": Lognormal(mean=460, cov=0.05),
            **{f"t{i}": Normal(3, 0.05) for i in range(4)},
        }),
        "t0 + t1 + t2 + t3", {f"t{i}": (1.2, 4) for i in range(4)}, sections, each_below(yields=1e-3),
    ),
    Design(
        "cooled wall",
        psam.Inputs({
            "coat": Normal(0.3, 0.02), "flow": Normal(1.5, cov=0.05), "wall": 3.0, "gas": Normal(1750, 35),
            "k": Uniform(1.0, 1.5), "pressure": Normal(4, 0.2), "scatter": Normal(0, 0.2),
        }),
        "flow + 0.3 * wall", {"coat": (0.12, 0.8), "flow": (0.3, 3), "wall": (1, 8)}, cooled_wall,
        each_below(creeps=1e-4, spalls=1e-2),
    ),
]  # fmt: skip
