import math

import pytest

import psam

STUDY = """
title = "Damage"
[inputs]
worst = "peak"
[materials]
curve = { type = "stress_life", strength = 1500, b = -0.1 }
law = { type = "growth_table", dK = [1, 100], rate = [1e-11, 1e-5], toughness = 60 }
[loads]
short = { file = "flight.csv", repeating = true }
long = { blocks = [[-200, 200, 3]], scale = 2 }
mix = { mission = { short = 0.75, long = 0.25 } }
peak = { largest_of = { dist = "uniform", lower = 0, upper = 1 }, n = 3 }
[cracks]
flaw = { size = 1e-3, Y = 1 }
[anomalies]
voids = { areas = [1e-9, 1e-2], exceedance = [1, 1e-7] }
[inspections]
look = { at = [1], pod = 0.5 }
[failures]
low = "worst < 0.1"
[[analysis]]
method = "cycles"
of = "mix"
[[analysis]]
method = "miner"
of = "mix"
curve = "curve"
[[analysis]]
method = "grow"
of = "flaw"
law = "law"
load = "mix"
[[analysis]]
method = "form"
of = "low"
[[analysis]]
method = "anomaly_risk"
zones = [{ volume = 0.01, stress = 400 }]
law = "law"
anomalies = "voids"
flights = [1, 10_000]
inspections = ["look"]
[[analysis]]
method = "fit_pod"
file = "trials.csv"
"""


def test_a_study_reaches_loads_cracks_and_risks_and_plots_them(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "flight.csv").write_text("stress\n-400\n400\n")
    (tmp_path / "trials.csv").write_text("size,hit\n" + "1,0\n" * 90 + "1,1\n" * 10 + "4,1\n" * 99 + "4,0\n")
    cycles, fatigue, grown, low, risk, pod = results = psam.run_study(tmp_path)
    assert cycles.total == 1.5
    assert fatigue.damage == pytest.approx(3 * (400 / 1500) ** 10, rel=1e-6, abs=0)
    rate, critical = 0.5e-11 * (400 * math.sqrt(math.pi)) ** 3, (60 / 400) ** 2 / math.pi
    assert grown.life == pytest.approx((1e-3**-0.5 - critical**-0.5) / rate / 1.5)
    assert low.pf == pytest.approx(1e-3, rel=1e-3)
    assert risk.pf[1] == pytest.approx(risk.uninspected.mean(), rel=1e-6, abs=0)
    assert pod([1, 4]) == pytest.approx([0.1, 0.99])
    psam.write_report(results, tmp_path / "report.html")
    assert all(each.to_dict()["method"] for each in results)


def test_a_crack_and_a_load_take_their_numbers_from_other_results(tmp_path):
    (tmp_path / "study.toml").write_text("""
[inputs]
force = { dist = "normal", mean = 1, std = 0.1 }
width = 0.02
[failures]
yields = "force > 100 * width"
[materials]
law = { type = "paris", C = 1e-11, m = 3, toughness = 600 }
[loads]
flight = { blocks = [[0, 1, 1]], scale = "sqrt(4e0) / sizing.value" }
[cracks]
flaw = { size = 1e-3, Y = 1, ligament = "sizing.value" }
[[analysis]]
method = "grow"
of = "flaw"
law = "law"
load = "flight"
[[analysis]]
name = "sizing"
method = "design"
of = "yields"
input = "width"
pf = 0.0013499
""")
    grown, _ = psam.run_study(tmp_path / "study.toml")
    rate = 0.5e-11 * (2 / 0.013 * math.sqrt(math.pi)) ** 3
    assert grown.life == pytest.approx((1e-3**-0.5 - 0.013**-0.5) / rate, rel=1e-3)
