"""The reference problems, as OpenTURNS takes them."""

import numpy as np
import openturns as ot

from benchmarks.problems import Problem

ot.Log.Show(ot.Log.NONE)

_FAMILIES = {
    "normal": lambda mean, std: ot.Normal(mean, std),
    "uniform": lambda lower, upper: ot.Uniform(lower, upper),
    "lognormal": lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
    "gumbel": lambda mean, std: ot.GumbelMuSigma(mean, std).getDistribution(),
    "gamma": lambda mean, std: ot.GammaMuSigma(mean, std).getDistribution(),
    "weibull": lambda mean, std: ot.WeibullMinMuSigma(mean, std).getDistribution(),
    "exponential": lambda mean, std: ot.Exponential(1 / std, mean - std),
}


def openturns_inputs(problem: Problem) -> ot.JointDistribution:
    marginals = [
        _FAMILIES[stated["dist"]](**{key: float(value) for key, value in stated.items() if key != "dist"})
        for stated in problem.stated["variables"].values()
    ]
    if not problem.inputs.correlation:
        return ot.JointDistribution(marginals)
    # OpenTURNS wants the normal variables' correlations, so it is given those that psam worked out.
    factor = problem.inputs._correlated(np.eye(len(marginals))).T
    matrix = factor @ factor.T
    np.fill_diagonal(matrix, 1)
    return ot.JointDistribution(marginals, ot.NormalCopula(ot.CorrelationMatrix(matrix.tolist())))


def openturns_formula(problem: Problem) -> ot.SymbolicFunction:
    return ot.SymbolicFunction(list(problem.inputs.names), [problem.g.replace("**", "^").replace("pi", "pi_")])


def openturns_form(g: ot.Function, inputs: ot.JointDistribution) -> ot.FORMResult:
    """FORM with OpenTURNS' gradient-based solver at its default settings, from the mean."""
    event = ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(inputs)), ot.LessOrEqual(), 0.0)
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(inputs.getMean())
    analysis = ot.FORM(solver, event)
    analysis.run()
    return analysis.getResult()
