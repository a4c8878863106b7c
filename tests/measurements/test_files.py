import re

import numpy as np
import pandas
import pytest
from scipy import stats

import psam
from psam import InputError, NoEstimateError, PsamWarning

FY = [812.5, 845, 798, 830, 861, 824, 839, 806]
FU = [951, 968.5, 940, 975, 990, 949, 958, 955]
BOTH = {"fy": "normal", "fu": "lognormal"}


@pytest.fixture
def written(tmp_path):
    def write(**columns):
        rows = zip(*columns.values(), strict=True)
        lines = [",".join(columns), *(",".join(map(str, row)) for row in rows)]
        (path := tmp_path / "coupons.csv").write_text("\n".join(lines), encoding="utf-8")
        return path

    return write


def test_a_file_a_dict_and_a_data_frame_give_the_same_inputs(written):
    inputs = psam.fit_inputs(written(**{"id": range(8), "Fy [MPa]": FY, "fu": FU}), BOTH)
    assert (
        inputs
        == psam.fit_inputs({"fy": FY, "fu": FU}, BOTH)
        == psam.fit_inputs(pandas.DataFrame({"fy": FY, "fu": FU}), BOTH)
    )
    assert (inputs["fy"].mean, inputs["fy"].std) == pytest.approx((np.mean(FY), np.std(FY)))
    assert inputs.correlation["fy", "fu"] == pytest.approx(np.corrcoef(FY, np.log(FU))[0, 1], abs=1e-3)
    assert inputs.unit("fy") == "MPa"
    assert "fitted to 8 values" in str(inputs.tables[0])


def test_the_correlation_follows_the_distributions_unless_it_is_overruled():
    fitted = psam.fit_inputs({"fy": FY, "fu": FU}, BOTH)
    assert psam.Inputs({"a": fitted["fy"], "b": fitted["fu"]}).correlation == {
        ("a", "b"): fitted.correlation["fy", "fu"]
    }
    assert psam.Inputs({**fitted, "c": 1.0}, {("fu", "fy"): 0}).replace({"c": 2.0}).correlation == {("fu", "fy"): 0}
    assert not psam.fit_inputs({"fy": FY, "fu": FU[:5]}, BOTH, correlation=False).correlation
    with pytest.raises(InputError, match="not known which are of one piece"):
        psam.Inputs({**fitted, "fy2": fitted["fy"]})


def test_signs_flags_and_empty_cells(written):
    expected = psam.Normal.fit(FY[3:], above=FY[:1], below=FY[1:2])
    signs = psam.fit_inputs(written(id=range(8), fy=[">812.5", "< 845", "", *FY[3:]]), {"fy": "normal"})
    path = written(x=[*FY[:2], "NA", *FY[3:]], stopped=["yes", *["no"] * 7], low=[0, 1, *[0] * 6])
    flags = psam.fit_inputs(path, {"fy": {"dist": "normal", "column": "x", "above": "stopped", "below": "low"}})
    for each in (signs, flags):
        assert each["fy"].parameters == pytest.approx(expected.parameters)
        assert "Cells with no value were left out: 1." in str(each["fy"].fitted)
    assert len(psam.plot(signs["fy"].fitted).axes[0].lines) == 4


def test_censored_and_missing_values_do_not_weaken_the_correlation():
    x, y = stats.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]]).rvs(3000, np.random.default_rng(1)).T
    columns = {"x": np.where(np.arange(3000) % 4, x, np.nan), "y": np.minimum(y, 0.2), "stopped": y > 0.2}
    inputs = psam.fit_inputs(columns, {"x": {"dist": "normal"}, "y": {"dist": "normal", "above": "stopped"}})
    assert inputs.correlation["x", "y"] == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"runout": [0, 0, 1, 0, 0, 0, 1, 0]}, "may mark values"),
        ({"count": [3, 1, 2, 5, 1, 1, 2, 4]}, "may count specimens"),
        ({"heat": [*"ABAABBAB"], "fy": [800, 851, 802, 799, 848, 853, 803, 850]}, "groups that differ"),
    ],
)
def test_an_unused_column_that_matters_gets_a_warning(written, other, message):
    path = written(**{"fy": FY} | other)
    with pytest.warns(PsamWarning) as caught:
        psam.fit_inputs(path, {"fy": "normal"})
    assert any(message in str(each.message) for each in caught)
    if "fy" not in other:
        assert not psam.fit_inputs(path, {"fy": "normal"}, ignore=list(other))["fy"].fitted.warnings


@pytest.mark.parametrize(
    ("columns", "error", "message"),
    [
        ({"fy": FY, "fu": [*FU[:7], "broke"]}, InputError, 'row 9, column "fu": "broke" is not a number'),
        ({"fy": FY, "fu": [*FU[:7], ">"]}, InputError, 'row 9, column "fu": ">" is not a number'),
        ({"fy": FY, "fuu": FU}, InputError, 'no column "fu". Did you mean "fuu"'),
        ({"fy": FY, "fu": [950] * 8}, NoEstimateError, 'column "fu": All 8 values are 950'),
        ({"fy": FY, "fu": np.exp(np.divide(FY, 1000))}, NoEstimateError, "follows from the others"),
        ({"fy": [*FY[:4], *[""] * 4], "fu": [*[""] * 4, *FU[4:]]}, NoEstimateError, "give correlation=False"),
    ],
)
def test_a_bad_file_is_refused(written, columns, error, message):
    with pytest.raises(error, match=message):
        psam.fit_inputs(written(**columns), BOTH)


def test_a_study_fits_a_file_and_a_list_and_states_dependence(written, tmp_path):
    written(fy=FY, fu=FU)
    (study := tmp_path / "study.toml").write_text(f"""
        [measurements.coupons]
        file = "coupons.csv"
        fit = {{ fy = {{ dist = "normal", rivals = [] }}, fu = "lognormal" }}

        [inputs]
        fy = "coupons.fy"
        fu = "coupons.fu"
        a = {{ dist = "weibull", values = {FU}, above = [1000] }}
        b = {{ dist = "normal", mean = 0, std = 1 }}
        c = {{ dist = "normal", mean = 300, std = 10 }}
        S = {{ dist = "normal", mean = "2 * c", std = 15 }}

        [correlation]
        names = ["a", "b"]
        matrix = [[1, 0.2], [0.2, 1]]
        spearman = [["b", "c", 0.5]]

        [failures]
        yields = "fy - S"

        [[analysis]]
        method = "form"
        of = "yields"

        [[analysis]]
        method = "fit_distribution"
        of = "a"

        [[analysis]]
        method = "rank_families"
        of = "coupons.fu"
    """)
    first, fit, ranking = psam.run_study(study)
    assert first.beta == pytest.approx((np.mean(FY) - 600) / np.sqrt(np.var(FY) + 625), rel=1e-4)
    assert set(first.inputs.correlation) == {("a", "b"), ("b", "c"), ("fy", "fu")}
    assert (first.needs_data, fit.count, fit.censored, len(ranking.fits)) == ("fy", 9, 1, 6)
    assert psam.plot(first, index=2).axes[0].get_title("left") == "What the data allow for yields"


@pytest.mark.parametrize(
    ("end", "expected"),
    [
        ("\n6,440.8\n", "row 8 stands apart.* the mean"),
        (",2204\n", "row 7 stands apart.* the sum"),
        ("1,441\n2,463\n3,418\n4,427\n5,455\n", "from row 7 on, the rows repeat"),
        ("\n6,436\n", ""),
    ],
)
def test_rows_that_are_not_specimens_get_a_warning(tmp_path, recwarn, end, expected):
    (path := tmp_path / "coupons.csv").write_text("id,fy\n1,441\n2,463\n3,418\n4,427\n5,455\n" + end)
    warnings = psam.fit_inputs(path, {"fy": "normal"})["fy"].fitted.warnings
    assert re.search(expected, " ".join(warnings)) if expected else not warnings
