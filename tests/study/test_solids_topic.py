import math

import meshio
import pytest

import psam

MESH = """
import skfem

def cube():
    sides = {name: (lambda x, i=i: x[i] == 0) for i, name in enumerate("xyz")}
    return skfem.MeshHex().refined().with_boundaries({**sides, "end": lambda x: x[0] == 1})
"""
PART = """
[materials]
steel = { type = "isotropic", E = 200e3, nu = 0.3, density = 8e-9, expansion = 1e-5 }
hot = { type = "isotropic", E = 100e3, nu = 0.3, density = 8e-9, expansion = 1e-5 }
alloy = { type = "temperature_dependent", materials = [[0, "steel"], [1000, "hot"]] }
fatigue = { type = "zaretsky", shear_ref = 50, volume_ref = 8, life_ref = 1e4, c = 5, e = 2 }

[solids.cube]
mesh = "part.py:cube"
material = "steel"
copies = 8
supports = [
    { type = "fixed", on = "x", directions = "x" },
    { type = "fixed", on = "y", directions = ["y"] },
    { type = "fixed", on = "z", directions = [[0, 0, 1]] },
]
loads.pull = { type = "pressure", on = "end", value = -100 }
"""


def run(tmp_path, text):
    (tmp_path / "part.py").write_text(MESH, encoding="utf-8")
    (tmp_path / "study.toml").write_text(PART + text, encoding="utf-8")
    return psam.run_study(tmp_path / "study.toml")


def test_a_solid_is_solved_drawn_written_and_given_a_life(tmp_path):
    text = """
        loads.held = { type = "fixed_temperature", on = "x", value = 500 }
        conductivity = 1
        reference_temperature = 500
        [[analysis]]
        name = "solved"
        method = "solid"
        of = "cube"
        material = "alloy"
        modes = 1
        write = "cube.vtu"
        [[analysis]]
        method = "zaretsky"
        of = "solved"
        material = "fatigue"
    """
    with pytest.warns(psam.PsamWarning, match="antisymmetric"):
        solved, life = run(tmp_path, text)
    assert meshio.read(tmp_path / "cube.vtu").point_data["displacement"].max() == pytest.approx(100 / 150e3)
    assert life.life == pytest.approx(1e4)
    assert psam.plot(solved).get_suptitle() == "Von Mises stress"


@pytest.mark.parametrize(
    ("gradient", "output", "limit"), [("false", "peak_displacement", "q > 6.7e-4"), ("true", "life", "q < 1e3")]
)
def test_a_response_varies_a_solid_by_name(tmp_path, gradient, output, limit):
    text = f"""
        [inputs]
        modulus = {{ dist = "lognormal", mu = {math.log(200e3)}, sigma = 0.06 }}
        load = {{ dist = "lognormal", mu = 0, sigma = 0.08 }}
        [responses.q]
        solid = "cube"
        vary = {{ E = "modulus", nu = 0, "load_factor.pull" = "load", refine = 1 }}
        life = "fatigue"
        output = "{output}"
        gradient = {gradient}
        [failures]
        fails = "{limit}"
        [[analysis]]
        method = "form"
        of = "fails"
    """
    beta = math.log(10) / 5 / 0.08 if output == "life" else math.log(6.7 / 5) / 0.1
    assert run(tmp_path, text)[0].beta == pytest.approx(beta, abs=3e-3)


def test_a_misspelt_value_is_named(tmp_path):
    with pytest.raises(psam.InputError, match="stiffness"):
        run(
            tmp_path,
            '[inputs]\nk = { dist = "normal", mean = 1, std = 0.1 }\n[responses]\nq = '
            '{ solid = "cube", vary = { stifness = "k" } }'
            '\n[[analysis]]\nmethod = "monte_carlo"\nof = "q"',
        )
