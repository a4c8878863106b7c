import math
import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

import psam

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX's ccx")

E, T, LIFT, DRAG = 71700.0, 6.0, 800.0, 150.0


@pytest.fixture(scope="module")
def example(checkout):
    return checkout / "models" / "calculix_bracket"


@pytest.fixture(scope="module")
def unit_loads(example, tmp_path_factory):
    """uy and the hoop stresses for a unit lift and for a unit drag, from CalculiX run by hand."""
    folder = tmp_path_factory.mktemp("bracket")
    shutil.copy(example / "mesh.inp", folder)

    def solve(**loads):
        deck = (example / "bracket.inp").read_text(encoding="utf-8")
        for name, value in {"E": E, "t": T, "mesh": "mesh.inp", **loads}.items():
            deck = deck.replace(f"{{{{ {name} }}}}", str(value))
        (folder / "job.inp").write_text(deck, encoding="utf-8")
        subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
        rows = [line.split() for line in (folder / "job.dat").read_text(encoding="utf-8").splitlines()]
        tip, *points = (row for row in rows if row and row[0].isdigit())
        return float(tip[2]), np.array([float(row[3]) for row in points])

    return solve(lift=1.0, drag=0.0), solve(lift=0.0, drag=1.0)


def test_the_deck_agrees_with_curved_beam_theory(unit_loads):
    (uy, hoop), _ = unit_loads
    inner, outer, leg, arm = 10, 30, 40, 70
    depth, middle = outer - inner, (inner + outer) / 2
    area, inertia, neutral = T * depth, T * depth**3 / 12, depth / math.log(outer / inner)
    # Winkler's stress at the inner fibre, where the bend meets the leg. The straight leg relieves it a little.
    winkler = (arm + middle) * (neutral - inner) / (area * (middle - neutral) * inner) + 1 / area
    assert hoop.max() == pytest.approx(winkler, rel=0.06)
    # Castigliano's theorem: bending of the arm, the bend and the leg, and the arm's shear.
    bend = middle * (arm**2 * math.pi / 2 + 2 * arm * middle + middle**2 * math.pi / 4)
    bending = (arm**3 / 3 + bend + (arm + middle) ** 2 * leg) / (E * inertia)
    assert uy == pytest.approx(bending + 1.2 * arm * 2.66 / (E * area), rel=0.06)


def test_the_study_agrees_with_sampling_by_superposition(example, unit_loads):
    (uy_lift, hoop_lift), (uy_drag, hoop_drag) = unit_loads
    cdf, failure, mesh = psam.run_study(example)

    generator, count = np.random.default_rng(1), 2 * 10**6
    scale = 0.1 * LIFT * math.sqrt(6) / math.pi
    gumbel = stats.gumbel_r(LIFT - np.euler_gamma * scale, scale)
    drag, t = generator.normal(0, DRAG, count), generator.normal(T, 0.1, count)
    modulus, strength = (
        generator.lognormal(math.log(mean / math.hypot(1, cov)), math.sqrt(math.log1p(cov**2)), count)
        for mean, cov in ((E, 0.03), (480, 0.04))
    )
    uy = (uy_lift * gumbel.rvs(count, random_state=generator) + uy_drag * drag) * E * T / (modulus * t)
    levels = [0.001, 0.5, 0.999]
    # First order leaves out the curvature, which is worth about 1% here.
    assert [cdf.quantile(p) for p in levels] == pytest.approx(np.quantile(uy, levels), rel=0.02)
    # Given the other inputs, the bracket yields when the lift passes the least that any point of the fillet can bear.
    some = slice(20_000)
    bearable = ((strength * t / T)[some, None] - drag[some, None] * hoop_drag) / hoop_lift
    exact = gumbel.sf(bearable.min(axis=1)).mean()
    assert failure.pf == pytest.approx(exact, rel=3 * 0.05)
    assert failure.runs <= 200
    assert mesh.factor == pytest.approx(1, abs=0.25)
