import math

import pytest

import psam
from psam.base.formula.autodiff import Formula
from psam.study.runner import check_file

MARGIN = """
[inputs]
R = { dist = "normal", mean = 10, std = 1.5 }
S = { dist = "normal", mean = 2.5, std = 2 }
"""
BETA = 7.5 / 2.5

MODEL = """
from pathlib import Path
import psam

Path(__file__).with_name("loaded").touch()
calls = []

def part(R, S):
    calls.append((R, S))
    return {"strength": R, "stress": S, "broken": S > R}

def margin(R, S):
    return R - S

def crash(R):
    raise ValueError("no mesh")

def count_calls():
    return psam.Summary(title="calls", text=str(len(calls)))

def restate(result, scale=1, S=None):
    yield psam.Summary(title="beta", text=f"{scale * result.beta:.2f}")
    yield psam.Summary(title="std", text=f"{S.std}")

def scatter():
    return psam.Normal(0, 2)

def slip():
    return {}["key"]
"""


def analysis(method, of=None, more=""):
    return f'\n[[analysis]]\nmethod = "{method}"\n' + (f'of = "{of}"\n' if of else "") + more + "\n"


def python(function, of=None, more=""):
    return analysis("python", of, f'python = "model.py:{function}"\n{more}')


@pytest.fixture
def run(study_file):
    return lambda text: psam.run_study(study_file(MARGIN + text, model_py=MODEL))


@pytest.mark.parametrize(
    "definitions",
    [
        '[failures]\ng = "R - S"',
        '[failures]\ng = { formula = "S > R" }',
        '[failures]\ng = "excess > 0"\n[responses]\nexcess = "twice - S - R"\ntwice = "2*S"',
        '[failures]\ng = { python = "model.py:margin" }',
        '[failures]\ng = { python = "model.py:margin", vectorized = true }',
        '[responses]\npart = { python = "model.py:part" }\n[failures]\ng = "part.stress > part.strength"',
        '[responses]\ns = { python = "model.py:part", output = "stress" }\n[failures]\ng = "s > R"',
        '[responses]\n"\N{MICRO SIGN}" = "S"\n[failures]\ng = "\N{MICRO SIGN} > R"',
    ],
)
def test_every_way_to_write_a_linear_margin_gives_its_beta(definitions, run):
    (result,) = run(definitions + analysis("form", "g"))
    assert (result.of, result.beta) == ("g", pytest.approx(BETA, abs=1e-3))


def test_one_run_serves_every_output(run):
    definitions = """
        [responses]
        stress = { python = "model.py:part", output = "stress", unit = "MPa" }
        strength = { python = "model.py:part", output = "strength" }
        [failures]
        g = "stress > strength - 5"
    """
    sampled, calls = run(definitions + analysis("monte_carlo", "g", "samples = 200\nseed = 1") + python("count_calls"))
    assert sampled.runs == int(calls.text) == 200


def test_a_model_that_returns_true_has_failed(run):
    definitions = '[failures]\ng = { python = "model.py:part", output = "broken", vectorized = true }'
    (result,) = run(definitions + analysis("monte_carlo", "g", "samples = 4e5\nseed = 1"))
    assert result.pf == pytest.approx(1.3499e-3, abs=4 * math.sqrt(1.35e-3 / 4e5))


def test_results_feed_other_analyses_and_come_in_the_files_order(run):
    text = '[failures]\ng = "R - S"' + python("restate", "first", "scale = 2") + analysis("form", "g", 'name = "first"')
    beta, std, form = run(text)
    assert (beta.text, std.text, form.beta) == ("6.00", "2.0", pytest.approx(BETA))


def test_an_input_that_waits_on_python_is_real_in_the_run(run):
    text = 'D = "extra"\n[objects]\nextra = "model.py:scatter"\n[failures]\ng = "R - D"' + analysis("form", "g")
    assert run(text)[0].beta == pytest.approx(10 / 2.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[respones]", '"respones" is not a key of a study. Did you mean "responses"'),
        ('[responses]\nR = "S"', 'responses.R: the name "R" is taken by inputs.R'),
        ('[responses]\na = "b"\nb = "a + 1"', "responses.a: it needs itself: a -> b -> a"),
        ('[responses]\nw = "RR + 1"', 'responses.w: .*"RR" is neither an input nor a response. Did you mean "R"'),
        ("[responses]\nw = \"__import__('os')\"", "responses.w: .*is not allowed"),
        ('[responses]\nw = "9**9**9"', "responses.w: .*not a finite number"),
        ('[responses]\nw = { pyhton = "model.py:part" }', 'responses.w: .*Did you mean "python"'),
        ('[responses]\nw = { python = "modl.py:part" }', 'responses.w: there is no file .*Did you mean "model.py"'),
        ('[responses]\nw = { python = "model.py:prt" }', 'responses.w: model.py has no function "prt"'),
        ('[responses]\nw = { python = "model.py:restate" }', 'responses.w: restate takes "result"'),
        ('[responses]\nw = { python = "model.py:part", vectorised = true }', 'Did you mean "vectorized"'),
        ('[analysis]\nmethod = "form"', "double brackets"),
        (analysis("from", "g"), 'analysis 2: method cannot be "from". Did you mean "form"'),
        (analysis("form"), r'analysis 2 \(form\): .*needs the key "of"'),
        (analysis("form", "gg"), 'nothing called "gg". Did you mean "g"'),
        (analysis("form", "R"), '"R" is a normal, but a limit state is needed'),
        (analysis("monte_carlo", "g", "sample = 5"), 'not a key of the method "monte_carlo". Did you mean "samples"'),
        (analysis("monte_carlo", "g", "samples = 0"), r"analysis 2 \(monte_carlo of g\): samples must be"),
        (analysis("monte_carlo", "g", "cov = -0.1"), "cov must be positive"),
        (analysis("form", "g", 'name = "R"'), 'the name "R" is taken'),
        (python("restate"), 'restate takes "result", which is neither'),
        (python("restate", "g", "scal = 2"), 'Did you mean "scale"'),
        (python("restate", "me", 'name = "me"'), "needs itself"),
    ],
    ids=ascii,
)
def test_a_fault_anywhere_is_found_before_any_code_runs(text, message, study_file, tmp_path):
    first = "" if text.startswith("[analysis]") else analysis("form", "g")
    path = study_file(f'{MARGIN}[failures]\ng = {{ python = "model.py:margin" }}\n{first}{text}', model_py=MODEL)
    for attempt in (check_file, psam.run_study):
        with pytest.raises(psam.InputError, match=message) as caught:
            attempt(path)
        assert str(caught.value).count("study.toml:") == 1
    assert not (tmp_path / "loaded").exists()


def test_checking_runs_no_code(study_file, tmp_path):
    text = MARGIN + '[failures]\ng = { python = "model.py:margin" }' + analysis("form", "g") + python("count_calls")
    assert check_file(study_file(text, model_py=MODEL)) == "It has inputs: 2, failures: 1, analyses: 2."
    assert not (tmp_path / "loaded").exists()


def test_a_study_with_no_analysis_is_refused(run):
    with pytest.raises(psam.InputError, match="nothing to run"):
        run("")


def test_the_results_on_both_sides_of_a_failed_search_are_kept(run):
    failures = '[failures]\ng = "R - S"\nnever = "2 + sin(R)"'
    with pytest.raises(psam.ConvergenceError) as caught:
        run(failures + analysis("form", "g") + analysis("form", "never") + analysis("SORM", "g"))
    assert [result.beta for result in caught.value.results] == pytest.approx([BETA, BETA])


def test_a_failed_model_stops_the_study(run):
    failures = '[failures]\ng = "R - S"\nbad = { python = "model.py:crash" }'
    with pytest.raises(psam.ModelError, match="no mesh") as caught:
        run(failures + analysis("form", "g") + analysis("form", "bad") + analysis("sorm", "g"))
    assert len(caught.value.results) == 1


def test_an_error_in_the_users_analysis_gives_its_line(run):
    with pytest.raises(psam.ModelError, match=f"slip failed: line {MODEL.count(chr(10))}: KeyError"):
        run(python("slip"))


def test_a_function_that_returns_no_result_is_told_so(run):
    with pytest.raises(psam.InputError, match=r"it gave a normal\. Return a result"):
        run(python("scatter"))


@pytest.mark.parametrize(
    "method",
    ["form", "sorm", "design_points", "monte_carlo", "sobol", "failure_probability", "importance_sampling",
     "line_sampling", "subset_simulation", "active_learning"],
)  # fmt: skip
def test_validation_stops_an_analysis_of_a_formula_at_its_first_runs(method, study_file, monkeypatch):
    batches, evaluate = [], Formula.__call__
    monkeypatch.setattr(Formula, "__call__", lambda *arguments: batches.append(1) or evaluate(*arguments))
    check_file(study_file(MARGIN + '[failures]\ng = "R - S"' + analysis(method, "g")))
    assert len(batches) <= 1


def test_the_callers_store_takes_the_place_of_the_files(study_file, tmp_path):
    failures = '[failures]\ng = { python = "model.py:margin", store = "own.sqlite" }'
    path = study_file(MARGIN + failures + analysis("form", "g"), model_py="def margin(R, S): return R - S")
    check_file(path)
    psam.run_study(path, store=tmp_path / "other.sqlite", workers=None)
    assert [file.name for file in tmp_path.glob("*.sqlite")] == ["other.sqlite"]


@pytest.mark.filterwarnings("ignore:No response or limit state reads")
def test_a_study_with_a_store_and_no_seed_resumes(study_file, tmp_path):
    failures = '[failures]\ng = { python = "model.py:margin" }'
    path = study_file(
        MARGIN + failures + analysis("monte_carlo", "g", "samples = 50"), model_py="def margin(R): return R - 10"
    )
    (first,), (second,) = (psam.run_study(path, store=tmp_path / "runs.sqlite") for _ in range(2))
    assert (first.reused, second.reused) == (0, 50)
