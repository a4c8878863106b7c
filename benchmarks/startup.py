"""The CPU time that a new process takes to give its first FORM result, beside OpenTURNS, and to print `psam --help`."""

import importlib.util
import subprocess
import sys

from benchmarks.harness import Measure, conclude, seconds

HELP_TARGET = 0.3

# One problem, as a user of each library would write it. Each program checks its own answer against the exact beta.
PSAM_FORM = """
import psam
inputs = {"R": psam.Lognormal(mu=5.0, sigma=0.3), "S": psam.Lognormal(mu=3.5, sigma=0.4)}
assert abs(psam.form(psam.LimitState("R - S", inputs)).beta - 3) < 1e-3
"""
OPENTURNS_FORM = """
import openturns as ot
inputs = ot.JointDistribution([ot.LogNormal(5.0, 0.3), ot.LogNormal(3.5, 0.4)])
margin = ot.CompositeRandomVector(ot.SymbolicFunction(["R", "S"], ["R - S"]), ot.RandomVector(inputs))
solver = ot.AbdoRackwitz()
solver.setStartingPoint(inputs.getMean())
analysis = ot.FORM(solver, ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0))
analysis.run()
assert abs(analysis.getResult().getHasoferReliabilityIndex() - 3) < 1e-3
"""


def cpu_seconds(*arguments: str) -> float:
    def start() -> None:
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    return seconds(start, repeats=7)


def main() -> None:
    first_form, usage = cpu_seconds("-c", PSAM_FORM), cpu_seconds("-m", "psam", "--help")
    peer = cpu_seconds("-c", OPENTURNS_FORM) if importlib.util.find_spec("openturns") else None
    measures = [Measure("First FORM from a cold start [CPU s]", first_form, "", True, peer)]
    if peer:
        measures.append(Measure("The same, over OpenTURNS' time", first_form / peer, "", True))
    measures.append(Measure("psam --help [CPU s]", usage, f"under {HELP_TARGET}", usage < HELP_TARGET))
    conclude(f"Start-up (Python alone takes {cpu_seconds('-c', 'pass'):.3f} s; the peer is OpenTURNS)", measures)


if __name__ == "__main__":
    main()
