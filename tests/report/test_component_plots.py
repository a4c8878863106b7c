import numpy as np
import pytest

import psam
from psam.materials import Isotropic, Zaretsky
from psam.report.chart import Chart
from psam.report.figures import figures_of
from psam.structures import Disk, Liner, Ring

STEEL = Isotropic(E=30e6, nu=0.3, density=7.3e-4, expansion=6e-6)


@pytest.fixture(scope="module")
def disk():
    return Disk(radii=[1, 3], thicknesses=[1, 0.8]).solve(STEEL, rpm=20_000, ring=Ring(material=STEEL, width=0.3))


def test_a_disk_shows_its_stress_and_its_mesh(disk):
    stress, along, mesh = (figure.axes[0] for figure in figures_of(disk))
    assert len(stress.collections[0].get_array()) == len(disk.field.volume) + len(disk.ring_field.volume)
    assert along.lines[0].get_ydata()[0] == pytest.approx(disk.bore_hoop_stress)
    assert mesh.dataLim.x1 > 3.3


def test_a_life_shows_its_hot_spot_and_its_weibull_line(disk):
    life = Zaretsky(shear_ref=1e4, volume_ref=1, life_ref=1e5, c=5, e=4).assess(disk.field)
    risk, line, *_, numbered = (figure.axes[0] for figure in figures_of(life))
    assert [text.get_text() for text in numbered.texts] == [row[0] for row in life.tables()[1].rows]
    assert risk.lines[0].get_xdata() == pytest.approx(1, abs=0.03)
    cycles, probabilities = line.lines[0].get_data()
    assert 0.9 ** ((cycles / life.life) ** 4) == pytest.approx(1 - probabilities)
    assert line.get_ylim() == (1e-4, 0.999)


def test_a_liner_shows_the_modes_that_it_has():
    liner = Liner(radius=14, thickness=0.11, length=36)
    with pytest.warns(psam.PsamWarning):
        buckled = liner.solve(STEEL, pressure=1e3)
    assert [figure.get_suptitle().split()[0] for figure in figures_of(liner.solve(STEEL))] == ["Vibration", "Buckling"]
    assert [figure.get_suptitle().split()[0] for figure in figures_of(buckled)] == ["Buckling"]


def test_a_chart_draws_its_lines_under_their_names():
    lines = {"_first $a^$": (np.array([1, 10]), [0.1, 0.999]), "one point": ([3], [0.5])}
    figure = psam.plot(Chart(title="T", x="X", y="Y", lines=lines, x_scale="log", y_scale="probability"))
    assert [text.get_text() for text in figure.legends[0].texts] == list(lines)
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[1, 0.1], [10, 0.999]]
    assert 0.01 < figure.axes[0].get_ylim()[0] < 0.1


@pytest.mark.parametrize(
    ("line", "message"),
    [(([1, 2], [0.5]), "2 values of x but 1"), (([1], [1]), "each y must lie"), ([1, 2, 3], "give its x")],
)
def test_a_bad_line_is_refused_by_name(line, message):
    with pytest.raises(psam.InputError, match=f'The line "a": .*{message}'):
        Chart(title="T", x="X", y="Y", lines={"a": line}, y_scale="probability")


def test_units_label_the_axes_and_the_answers():
    steel, units = Isotropic(E=2e5, nu=0.3, density=7.8e-9), {"length_unit": "mm", "stress_unit": "MPa"}
    disk = Disk(radii=[20, 90], thicknesses=[10, 10]).solve(steel, rpm=30_000, **units)
    life = Zaretsky(shear_ref=400, volume_ref=1, life_ref=1e5, c=5, e=10).assess(disk.field)
    assert [axes.get_xlabel() for axes in psam.plot(disk).axes] == ["Radius [mm]", "Peak in each element [MPa]"]
    assert "peak shear [MPa]" in str(life)
    assert Liner(radius=300, thickness=2, length=900).solve(steel, **units).headline().endswith(" MPa.")
