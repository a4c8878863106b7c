"""The paper's figures beside ours."""

import warnings
from pathlib import Path

import numpy as np

import psam

SETS = Path(__file__).with_name("blade_sets.csv")
MODES = {"oxidation and erosion": "oxidation_erosion", "thermal-mechanical": "thermal_mechanical", "other": "other"}
#: Table 3: the L1, L10, L50 and mean lives, in cycles, and the Weibull slope.
TABLE_3 = {
    "set removal": (993, 1471, 2015, 1987, 5.984),
    "set, to its first failure": (668, 1046, 1499, 1482, 5.235),
    "blade": (1550, 2427, 3478, 3434, 5.235),
    "oxidation and erosion": (2093, 3278, 4698, 4638, 5.235),
    "thermal-mechanical": (2113, 3309, 4742, 4582, 5.235),
    "other": (1717, 2688, 3852, 3803, 5.235),
}
ENGINE_6B = 5


def beside_the_paper(johnson: psam.life.JohnsonWeibull) -> psam.Summary:
    return psam.Summary(
        title="The paper's figures beside ours",
        text=f"Blade L10: 2,427 cycles in the paper, and {johnson.unit.life(0.1):,.1f} here",
        contents=[table_3(johnson), other_figures(johnson)],
    )


def table_3(johnson: psam.life.JohnsonWeibull) -> psam.Table:
    rows = []
    for name, life in zip(TABLE_3, [johnson.removal, johnson.set, johnson.unit, *johnson.modes.values()], strict=True):
        *lives, mean = (round(value) for value in (*life.life([0.01, 0.1, 0.5]), life.distribution.mean))
        slope = round(life.distribution.parameters["shape"], 3)
        rows += [[name, "paper", *TABLE_3[name]], ["", "psam", *lives, mean, slope]]
    note = 'The thermal-mechanical mean of 4,582 is a misprint, and the paper\'s "other" used 65 failures of its 66.'
    return psam.Table("Table 3 [cycles]", ["life of", "", "L1", "L10", "L50", "mean", "slope"], rows, note)


def other_figures(johnson: psam.life.JohnsonWeibull) -> psam.Table:
    what_if = with_one_failure_in_6b()
    rows = [
        ["blade L10 by the simplified formula", 2401, johnson.simplified_l10],
        ["what-if: slope", 6.237, what_if.slope],
        ["what-if: blade L10", 2339, what_if.unit.life(0.1)],
        ["what-if: oxidation and erosion L10", 2802, what_if.modes["oxidation and erosion"].life(0.1)],
        ["what-if: thermal-mechanical L10", 2822, what_if.modes["thermal-mechanical"].life(0.1)],
        ["what-if: other L10", 2748, what_if.modes["other"].life(0.1)],
        ["what-if: slope by maximum likelihood", None, what_if.likelihood_fit.parameters["shape"]],
    ]
    note = "The what-if counts engine 6B's 41 failures as one. The paper's text swaps its last two lives."
    return psam.Table("Other figures", ["", "paper", "psam"], rows, note)


def with_one_failure_in_6b() -> psam.life.JohnsonWeibull:
    """The paper's what-if: in engine 6B one blade broke, and the other 40 were damaged by it."""
    columns = psam.life.read_columns(SETS, ["cycles", "failed", *MODES.values()])
    secondary = np.where(np.arange(len(columns["other"])) == ENGINE_6B, columns["other"], 0)
    columns["failed"] -= secondary
    columns["other"] -= secondary
    modes = {name: columns[heading] for name, heading in MODES.items()}
    # The study's first analysis has already given the warning about the slope.
    with warnings.catch_warnings(action="ignore", category=psam.PsamWarning):
        return psam.life.johnson_weibull(times=columns["cycles"], failures=columns["failed"], size=82, modes=modes)
