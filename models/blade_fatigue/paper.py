"""The paper's figures beside ours."""

import psam
from psam.life import CovariateStudy

#: Table 6: each term's coefficient of ln(life) in coded units, and its standard error.
TABLE_6 = {
    "intercept": (14.5050, 0.0127079),
    "altitude": (0.814098, 0.0069604),
    "mach": (-0.345749, 0.0069604),
    "altitude*mach": (0.007118, 0.0085247),
    "altitude^2": (-0.024273, 0.0120558),
    "mach^2": (0.015752, 0.0120558),
}
SIGMA = 1.704947


def beside_the_paper(cruise: CovariateStudy) -> psam.Summary:
    return psam.Summary(
        title="The paper's figures beside ours",
        text="What does not depend on the paper's engine cycle reproduces; its coefficients do not",
        contents=[reproduced(cruise), table_6(cruise)],
    )


def reproduced(cruise: CovariateStudy) -> psam.Table:
    baseline = psam.Lognormal(mu=14.5017, sigma=1.7047)
    critical = psam.life.goodness_of_fit(cruise.fit, samples=10_000, seed=1).anderson_darling.critical
    rows = [
        ["best distribution", "lognormal", cruise.fit.dist],
        ["runs for a probability of 0.001 to 5%", 1_598_400, psam.life.sample_size(0.001, error=0.05)],
        ["B1 life of the paper's lognormal", 37_641, baseline.ppf(0.01)],
        ["B0.1 life of the paper's lognormal", 10_236, baseline.ppf(0.001)],
        ["Anderson-Darling 5% critical value", 0.787, critical],
        ["largest validation error [%]", 4.7, round(100 * max(abs(check.error) for check in cruise.validation), 1)],
    ]
    note = "Stephens' table gives 0.752 for the critical value; ours is simulated."
    return psam.Table("Figures from the text", ["", "paper", "psam"], rows, note)


def table_6(cruise: CovariateStudy) -> psam.Table:
    fit, sigma = cruise.fit, cruise.fit.parameters["sigma"]
    rows = [
        [term, estimate, fit.coefficients[term], error / SIGMA, fit.coefficient_errors[term] / sigma]
        for term, (estimate, error) in TABLE_6.items()
    ]
    columns = ["term", "paper", "psam", "paper: error / sigma", "psam: error / sigma"]
    note = (
        "The errors over sigma follow from the design alone. Our rotor speed was chosen to match the intercept. In our "
        "cycle, colder air and a higher throttle nearly cancel, so altitude matters little."
    )
    return psam.Table("Table 6", columns, [*rows, ["sigma", SIGMA, sigma, None, None]], note)
