import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import psam
from psam import InputError, LimitState, Normal, PsamWarning, Response, measured, not_found, survived

pdf, sf = stats.norm.pdf, stats.norm.sf
INPUTS = psam.Inputs({"a": Normal(0, 1), "b": Normal(0, 1)})
#: Over four standard errors at the default cov.
CLOSE = 0.23


def given(formula, *evidence):
    return LimitState(formula, INPUTS).given(*evidence)


def by_quadrature(likelihood, pf):
    a = np.linspace(-9, 9, 100_001)
    weights = pdf(a) * likelihood(a)
    return integrate.trapezoid(weights * pf(a)) / integrate.trapezoid(weights)


def close(value, rel=CLOSE):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.fixture(scope="module")
def read_once():
    """a is read as 1 with a std of 1, which leaves it normal with a mean of 1/2 and a variance of 1/2."""
    return psam.failure_probability(given("4 - a - b", measured("a", 1, std=1)), seed=1)


def test_a_linear_reading_gives_the_conjugate_normal_update(read_once):
    assert (read_once.pf, read_once.prior_pf) == (close(sf(3.5 / 1.5**0.5)), close(sf(4 / 2**0.5)))
    assert read_once.p_value == pytest.approx(2 * sf(1 / 2**0.5), abs=0.05)
    assert (read_once.converged, read_once.warnings, read_once.evidence_probability) == (True, (), None)
    (name, a), *others = read_once.updated_inputs.items()
    assert (name, others) == ("a", [])
    assert [a.mean, a.std, a.quantile(0.841)] == pytest.approx([0.5, 0.5**0.5, 0.5 + 0.5**0.5], abs=0.06)


def test_sensitivities_are_those_of_the_scatter_that_is_left(read_once):
    assert read_once.alpha == pytest.approx({"a": (1 / 3) ** 0.5, "b": (2 / 3) ** 0.5}, abs=0.1)
    slope = pdf(3.5 / 1.5**0.5) / 1.5**0.5  # The prior mean of a has half the weight in its updated mean.
    assert read_once.dpf_dmean == {"a": close(slope / 2, 0.45), "b": close(slope, 0.3)}


def test_an_input_that_nothing_reads_has_no_effect_and_one_that_is_not_observed_keeps_its_scatter():
    after = LimitState("4 - a - b", {**INPUTS, "c": Normal(0, 1)}).given(measured("exp(a)", math.e, std=0.05))
    result = psam.failure_probability(after, cov=0.1, seed=1)
    assert (result.alpha["c"], result.dpf_dstd["c"], result.design_point["c"]) == (0, 0, 0)
    assert result.design_point == pytest.approx({"a": 1, "b": 3, "c": 0}, abs=0.2)
    samples = result._posterior.samples
    assert samples.weights @ samples.u[:, 1] ** 2 == pytest.approx(1, abs=0.4)


def test_the_result_prints_plots_and_is_json(read_once, tmp_path):
    assert "Without the evidence, pf = 0.002" in read_once.headline()
    assert '"a" measured as 1, with a std of 1' in str(read_once)
    assert json.loads(json.dumps(read_once.to_dict()))["updated_inputs"]["a"].keys() == {"mean", "std"}
    assert psam.plot(read_once, 1).get_suptitle() == "The inputs that the evidence changes most"


@pytest.mark.parametrize(
    "method", ["failure_probability", "importance_sampling", "line_sampling", "subset_simulation", "monte_carlo"]
)
def test_every_sampler_serves_a_proof_test(method):
    result = getattr(psam, method)(given("3 - a - b", survived("1 - a")), cov=0.1, seed=1)
    assert result.pf == close(by_quadrature(lambda a: a < 1, lambda a: sf(3 - a)), 2 * CLOSE)
    assert (result.method, result.evidence_probability) == (method, close(sf(-1), 0.02))


@pytest.mark.parametrize(
    ("failure", "evidence", "likelihood", "pf"),
    [
        ("5 + a - b", measured("(a + 1)**2", 4, std=0.1), lambda a: pdf((a + 1) ** 2, 4, 0.1), lambda a: sf(5 + a)),
        ("4 - a - b", measured("exp(a)", 3, std=0.003), lambda a: pdf(np.exp(a), 3, 0.003), lambda a: sf(4 - a)),
        ("min(3 - a, 100 * (4 - b))", survived("1 - a"), lambda a: a < 1, lambda a: sf(4)),
        ("4 - a - b", survived("a < 1.5"), lambda a: a > 1.5, lambda a: sf(4 - a)),
        ("1 - a - b / 2", measured("a**3", 2, std=0.3), lambda a: pdf(a**3, 2, 0.3), lambda a: sf(2 - 2 * a)),
        (
            "4 - a - b",
            not_found("exp(a)", psam.Lognormal(mu=1, sigma=0.5), share=0.9),
            lambda a: 1 - 0.9 * stats.norm.cdf(a, 1, 0.5),
            lambda a: sf(4 - a),
        ),
        (
            "4 - a - b",
            not_found("exp(a)", psam.damage.Inspection(pod=psam.damage.PodTable([1, math.e**2], [0.2, 1]), share=0.9)),
            lambda a: 1 - 0.9 * np.interp(a, [0, 2], [0.2, 1], left=0),
            lambda a: sf(4 - a),
        ),
    ],
    ids=["two peaks", "precise", "hidden region", "raises pf", "likely failure", "detection curve", "detection table"],
)
def test_updates_match_quadrature(failure, evidence, likelihood, pf):
    result = psam.failure_probability(given(failure, evidence), seed=1)
    assert (result.pf, result.warnings) == (close(by_quadrature(likelihood, pf)), ())


def test_repeated_readings_count_as_their_mean_and_a_shared_bias_does_not_average_out():
    readings = [0.2, 1.9, 1.1, 0.8]
    alone = given("4 - a - b", measured("a", readings[:2], std=1)).given(measured("a", readings[2:], std=1))
    assert psam.failure_probability(alone, seed=1).pf == close(sf(3.2 / 1.2**0.5))
    biased = LimitState("4 - a - b", {**INPUTS, "bias": Normal(0, 1)}).given(measured("a + bias", readings, std=1))
    assert psam.failure_probability(biased, seed=1).pf == close(sf((4 - 4 / 9) / (1 + 5 / 9) ** 0.5))


def test_readings_of_a_field_match_gaussian_conditioning():
    at, spots = np.linspace(0, 1, 40), [4, 12, 20, 28, 36]
    wall = psam.Inputs({"t": psam.Field(psam.Lognormal(mu=0, sigma=0.1), at=at, length=0.3)})
    gauge = Response(lambda t: {str(k): t[:, k] for k in spots}, wall, vectorized=True)
    thin = LimitState(lambda t: np.log(t).mean(axis=1) + 0.1, wall, vectorized=True)
    result = psam.failure_probability(thin.given(*(measured(gauge[str(k)], 0.95, std=0.005) for k in spots)), seed=1)
    prior = 0.01 * np.exp(-np.abs(at - at[:, None]) / 0.3)
    gain = prior[:, spots] @ np.linalg.inv(prior[np.ix_(spots, spots)] + (0.005 / 0.95) ** 2 * np.eye(5))
    mean, variance = gain.sum(axis=1).mean() * math.log(0.95), (prior - gain @ prior[spots]).mean()
    assert (result.pf, result.warnings) == (close(sf((0.1 + mean) / variance**0.5)), ())
    assert result.updated_inputs["t"].std[spots] == pytest.approx([0.005] * 5, rel=0.2)


def test_a_budget_holds_for_all_the_models_together():
    calls = []

    def margin(a, b):
        calls.append(1)
        return math.exp(2) - math.exp((a + b) / 2)

    def gauge(a):
        calls.append(1)
        return math.exp(a / 3)

    evidence = measured(Response(gauge, INPUTS), 1.2, std=0.2), survived("1.5 - a")
    result = psam.failure_probability(LimitState(margin, INPUTS).given(*evidence), budget=60, cov=0.1, seed=1)
    exact = by_quadrature(lambda a: pdf(np.exp(a / 3), 1.2, 0.2) * (a < 1.5), lambda a: sf(4 - a))
    assert (result.pf, result.prior_pf) == (close(exact, 0.3), close(sf(4 / 2**0.5), 0.3))
    assert result.runs == len(calls) <= 60


def test_only_runs_of_the_function_are_counted_and_a_seed_repeats():
    calls = []

    def margin(a, b):
        calls.append(len(a))
        return 3 - a - b

    after = LimitState(margin, INPUTS, vectorized=True).given(measured("exp(a)", 1, std=0.2))
    first = psam.failure_probability(after, cov=0.2, seed=1)
    assert first.runs == sum(calls)
    assert psam.failure_probability(after, cov=0.2, seed=first.seed).pf == first.pf


def test_a_sweep_moves_a_constant_that_only_the_evidence_reads():
    after = LimitState("3 - a - b", {**INPUTS, "proof": 1.0}).given(survived("proof - a"))
    swept = psam.sweep(after, "proof", [0.0, 2.0], seed=1)
    exact = [by_quadrature(lambda a, proof=proof: a < proof, lambda a: sf(3 - a)) for proof in (0, 2)]
    assert list(swept.pf) == close(exact)


@pytest.mark.parametrize(
    ("evidence", "p_value"),
    [
        (survived("a < 4"), sf(4)),
        (measured("a", 6, std=1), 2 * sf(6 / 2**0.5)),
        (measured("a**2", 25, std=0.5), 2 * sf(5)),
        (measured("a", [-0.3, 0.3], std=0.1), math.exp(-9)),
    ],
)
def test_very_unlikely_evidence_gets_a_warning(evidence, p_value):
    with pytest.warns(PsamWarning, match="very unlikely"):
        result = psam.failure_probability(given("3 - b", evidence), seed=1)
    assert (result.pf, result.converged) == (close(sf(3)), False)
    assert math.log(result.p_value) == pytest.approx(math.log(p_value), abs=0.7)


@pytest.mark.parametrize(
    "evidence", [(survived("a - 1"), survived("-a")), (measured("tanh(a)", 7, std=0.01),), (survived("-a**2 - 1"),)]
)
def test_impossible_evidence_is_an_error(evidence):
    with pytest.raises(InputError, match="evidence is impossible"):
        psam.importance_sampling(given("3 - b", *evidence), budget=30_000, seed=1)


def test_evidence_that_rules_the_failure_out_gives_a_bound():
    with pytest.warns(PsamWarning, match="No failure was found"):
        result = psam.importance_sampling(given("2 - a", survived("1 - a")), budget=40_000, seed=1)
    assert (result.pf, result.converged) == (0, False)
    assert 0 < result.interval[1] < sf(2) / 10


@pytest.mark.parametrize(
    "use",
    [
        psam.form,
        psam.sorm,
        psam.design_points,
        psam.fpi,
        psam.sobol,
        Response,
        lambda after: LimitState("2 * g", using={"g": after}),
        lambda after: given("1 - b", survived(after)),
        lambda after: psam.FaultTree(psam.any_of(after, LimitState("3 - b", INPUTS))).evaluate(),
    ],
)
def test_whatever_would_ignore_the_evidence_refuses_it(use):
    with pytest.raises(InputError, match="has evidence"):
        use(given("3 - a", survived("2 - a")))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: given("a"), "needs some evidence"),
        (lambda: given("a", LimitState("b", INPUTS)), "takes psam.survived"),
        (lambda: survived(Response("a", INPUTS)), r"\.above\(limit\)"),
        (lambda: given("a", survived(LimitState("a", {"a": Normal(1, 1)}))), "other inputs"),
        (lambda: given("a", measured("c", 1, std=1)), '"c" is not an input'),
        (lambda: measured("a", 1, std=0), "make it a constant"),
        (lambda: measured("a", [1, math.nan], std=1), r"value\[1\] must be finite"),
        (lambda: not_found("a", 0.9), "use survived"),
        (lambda: not_found("a", lambda size: np.exp(-size)), "must not fall"),
        (lambda: not_found("a", lambda size: size), "no probability"),
        (lambda: psam.failure_probability(given("a", survived("b")), budget=5), "budget must allow at least"),
    ],
)
def test_bad_evidence_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_study_names_its_evidence(study_file):
    (result,) = psam.run_study(
        study_file("""
        [inputs]
        a = { dist = "normal", mean = 0, std = 1 }
        b = { dist = "normal", mean = 0, std = 1 }
        [responses]
        size = "exp(a)"
        [evidence]
        proof = { survived = "bursts" }
        dye = { not_found = "size", pod = { dist = "lognormal", mu = 1, sigma = 0.5 } }
        [failures]
        bursts = "1.5 - a"
        after = { formula = "4 - a - b", given = ["proof", "dye", { measured = "2 * a", value = 1, std = 2 }] }
        [[analysis]]
        method = "failure_probability"
        of = "after"
        seed = 1
        """)
    )
    exact = by_quadrature(lambda a: (a < 1.5) * sf(a, 1, 0.5) * pdf(2 * a, 1, 2), lambda a: sf(4 - a))
    assert (result.of, result.pf) == ("after", close(exact))


def test_the_reference_updates(reference):
    from benchmarks.evidence import stated

    for case in json.loads((reference / "methods" / "evidence.json").read_text())[:4]:
        result = psam.failure_probability(stated(case, black_box=False), seed=1)
        assert (result.pf, result.prior_pf) == (close(case["pf"]), close(case["prior_pf"]))
