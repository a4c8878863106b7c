import io
import subprocess
import sys
from statistics import NormalDist

import matplotlib
import numpy as np
import pytest

import psam
from psam.report.axes import probability_scale
from psam.report.bars import ranked_bars
from psam.report.style import new_figure


def tick_texts(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_the_bars_are_the_direction_cosines_largest_first(results, awkward):
    (axes,) = psam.plot(results["form"]).axes
    assert tick_texts(axes.yaxis) == ["S", awkward]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([1.6 / 2, -1.2 / 2], abs=1e-4)


def test_a_normal_response_is_straight_on_probability_paper(results):
    (axes,) = psam.plot(results["fpi"]).axes
    values, probabilities = axes.lines[0].get_data()
    assert values == pytest.approx([NormalDist(6, 2).inv_cdf(p) for p in probabilities], abs=1e-3)
    assert np.corrcoef(axes.transData.transform(axes.lines[0].get_xydata()).T)[0, 1] == pytest.approx(1, abs=1e-7)


def test_a_weibull_life_is_straight_on_weibull_paper():
    _, axes = new_figure("")
    probability_scale(axes, paper="weibull")
    lives = np.array([1e-3, 0.1, 1, 2])
    heights = axes.yaxis.get_transform().transform(-np.expm1(-(lives**3)))
    assert heights == pytest.approx(3 * np.log(lives))


def test_both_far_tails_get_labels_that_differ():
    _, axes = new_figure("")
    probability_scale(axes)
    axes.plot([0, 1], [1e-12, 1 - 1e-12])
    labels = tick_texts(axes.yaxis)
    assert len(set(labels)) == len(labels) > 8
    assert labels[0].startswith("10⁻")
    assert labels[-1].startswith("1 - 10⁻")


def test_the_histogram_holds_all_but_the_far_tails(results):
    heights, edges, _ = psam.plot(results["samples"], 1).axes[0].patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(0.999, abs=1e-3)


def test_fpi_and_monte_carlo_share_a_plot(results):
    legend = psam.plot([results["fpi"], results["samples"]]).axes[0].get_legend()
    assert [text.get_text().split()[0] for text in legend.get_texts()] == ["FPI", "Monte"]


def test_sweeps_are_compared_by_their_change_in_percent(results):
    (axes,) = psam.plot([results["mean sweep"], results["constant sweep"]]).axes
    change, pf = axes.lines[0].get_data()
    assert change == pytest.approx([0, 10, 20])
    assert pf == pytest.approx([NormalDist().cdf(-beta) for beta in (3, 3.5, 4)], rel=1e-3)


def test_no_failure_is_drawn_as_a_bound_and_not_as_a_value(results):
    (axes,) = psam.plot([results["form"], results["none failed"]]).axes
    assert axes.texts[1].get_text().startswith("below 0.")


def test_hundreds_of_inputs_are_cut_to_the_largest_and_say_so():
    (axes,) = ranked_bars({"": {f"x{i}": i for i in range(1, 501)}}, "Drivers", x="").axes
    assert axes.get_title("left") == "Drivers (largest 20 of 500)"
    assert tick_texts(axes.yaxis)[0] == "x500"


def test_dollars_stay_text_when_the_user_draws_the_figure(results, awkward):
    drawing = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        psam.plot(results["form"]).savefig(drawing, format="svg")
    assert drawing.getvalue().count("&lt;b&gt;x&lt;/b&gt; [mm] $a^$</text>") == 2


def test_plotting_leaves_matplotlibs_own_state_alone():
    script = """
import sys, matplotlib, psam
before = list(dict.items(matplotlib.rcParams))
psam.plot(psam.form(psam.LimitState("3 - x", {"x": psam.Normal(0, 1)})))
assert list(dict.items(matplotlib.rcParams)) == before and "matplotlib.pyplot" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    ("choose", "index", "message"),
    [
        (lambda results: results["summary"], 0, "There is no plot of"),
        (lambda results: [results["form"], results["fpi"]], 0, "Plot each on its own"),
        (lambda results: results["form"], 1, "index must be below 1"),
        (lambda results: [], 0, "empty"),
        (lambda results: 0.5, 0, "not a float"),
    ],
)
def test_what_cannot_be_plotted_is_refused(choose, index, message, results):
    with pytest.raises(psam.InputError, match=message):
        psam.plot(choose(results), index)


def test_millions_are_marked_as_a_factor():
    figure = psam.plot(psam.fpi(psam.Response("x", {"x": psam.Normal(3e7, 1e6)})))
    figure.draw_without_rendering()
    assert figure.axes[0].xaxis.get_offset_text().get_text() == "\N{MULTIPLICATION SIGN} 10⁷"
