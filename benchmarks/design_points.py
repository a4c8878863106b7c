"""FORM and FPI on the reference problems: what they find, in how many runs, and when they warn.

OpenTURNS runs here at its default settings. The figures marked "recorded" are from the reference data's peers.csv.
"""

import csv
import json
import warnings
from collections.abc import Callable

import openturns as ot

import psam
from benchmarks.harness import Measure, conclude, reference
from benchmarks.peer_openturns import openturns_form, openturns_inputs
from benchmarks.problems import Problem, as_function, inputs_from, read_problems

#: The beta, pf and runs that a method gave, and whether it warned. None if it gave no number.
Outcome = tuple[float, float, int, bool] | None


def ours(problem: Problem, *, check: bool) -> Outcome:
    try:
        result = psam.form(problem.black_box(), check=check)
    except psam.ConvergenceError:
        return None
    return result.beta, result.pf, result.runs, bool(result.warnings)


def theirs(problem: Problem) -> Outcome:
    g, names, runs = as_function(problem.g), problem.inputs.names, []

    def counted(point: ot.Point) -> list[float]:
        runs.append(1)
        return [float(g(**dict(zip(names, point, strict=True))))]

    try:
        found = openturns_form(ot.PythonFunction(len(names), 1, counted), openturns_inputs(problem))
    except Exception:
        return None
    return found.getGeneralisedReliabilityIndex(), found.getEventProbability(), len(runs), False


def form_measures() -> list[Measure]:
    problems = read_problems(reference("reliability"))
    with reference("reliability/peers.csv").open(encoding="utf-8") as file:
        common = {row["name"]: row for row in csv.DictReader(file) if row["all_peers_solve"] == "1"}
    plain, checked = ({name: ours(each, check=check) for name, each in problems.items()} for check in (False, True))
    peer = {name: theirs(each) for name, each in problems.items()}

    def those(outcomes: dict[str, Outcome], test: Callable[[Problem, float, float, bool], bool]) -> set[str]:
        return {
            name
            for name, each in outcomes.items()
            if each and test(problems[name], each[0], each[1] / problems[name].pf, each[3])
        }

    def solved(outcomes: dict[str, Outcome]) -> set[str]:
        return those(outcomes, lambda problem, beta, ratio, warned: abs(beta - problem.beta) < 0.01)

    def silent(outcomes: dict[str, Outcome]) -> int:
        return len(those(outcomes, lambda problem, beta, ratio, warned: not (warned or 0.5 <= ratio <= 2)))

    def runs(outcomes: dict[str, Outcome]) -> int:
        return sum(outcomes[name][2] for name in common if outcomes[name])

    needless = len(those(checked, lambda problem, beta, ratio, warned: warned and abs(ratio - 1) <= 0.2))
    on_common = f"runs on the {len(common)} that every peer solves"
    recorded = {"Dakota 6.24 AMV+": "dakota_amv_plus_runs", "OpenTURNS 1.28, tuned": "openturns_form_tuned_runs"}
    return [
        Measure(
            "Default: global design points",
            len(solved(checked)),
            ">= 42 of 43",
            len(solved(checked)) >= 42,
            len(solved(peer)),
        ),
        Measure("Default: over 2x off, with no warning", silent(checked), "0", not silent(checked), silent(peer)),
        Measure("Default: warns though within 20%", needless, "0", not needless),
        Measure(f"Default: {on_common}", runs(checked), "fewer", runs(checked) < runs(peer), runs(peer)),
        *(
            Measure(
                f"The same, beside {name} (recorded)",
                runs(checked),
                "",
                True,
                sum(int(row[column]) for row in common.values()),
            )
            for name, column in recorded.items()
        ),
        Measure("check=False: global design points", len(solved(plain)), ">= 38 of 43", len(solved(plain)) >= 38),
        Measure("check=False: over 2x off, with no warning", silent(plain), "", True),
        Measure(
            f"check=False: {on_common}", runs(plain), "<= 420", solved(plain) >= set(common) and runs(plain) <= 420
        ),
    ]


def fpi_measures() -> list[Measure]:
    case = json.loads(reference("reliability/cantilever.json").read_text(encoding="utf-8"))
    w, levels = psam.Response(as_function(case["response"]), inputs_from(case["variables"])), case["quantiles"]
    measures = []
    for method, tolerance, most in (("amv", 3e-3, 18), ("amv+", 1e-4, 70)):
        result = psam.fpi(w, probabilities=[level["p"] for level in levels], method=method)
        error = max(
            abs(found / level["inverse_form"] - 1) for found, level in zip(result.quantiles, levels, strict=True)
        )
        measures.append(Measure(f"Cantilever, {method}: runs", result.runs, f"<= {most}", result.runs <= most))
        measures.append(Measure(f"Cantilever, {method}: error", error, f"<= {tolerance:g}", error <= tolerance))
    turn = max(
        abs(result.alpha(level["p"])[name] - alpha) for level in levels for name, alpha in level["alpha"].items()
    )
    return [*measures, Measure("Cantilever, amv+: error in alpha", turn, "<= 0.02", turn <= 0.02)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    conclude(f"Black boxes, beside OpenTURNS {ot.__version__}", form_measures() + fpi_measures())
