import json
from pathlib import Path

import pytest

HERE = Path(__file__).parent


def keys(value, place=""):
    """Every path to a value, with all of a list's entries under one."""
    if isinstance(value, dict):
        return {path for key, entry in value.items() for path in keys(entry, f"{place}.{key}")} | {place}
    if isinstance(value, list):
        return {path for entry in value for path in keys(entry, f"{place}[]")} | {place}
    return {place}


def test_a_format_1_study_still_runs_and_gives_its_stored_result(cli):
    ran = cli("run", str(HERE / "study_format_1.toml"), "--json")
    assert ran.exit_code == 0, ran.stderr
    stored = json.loads((HERE / "result_format_1.json").read_text(encoding="utf-8"))
    for then, now in zip(stored["results"], json.loads(ran.stdout)["results"], strict=True):
        assert keys(then) <= keys(now)
        assert (now["method"], now["of"]) == (then["method"], then["of"])
        # A better sampler may draw other samples: three standard errors of a difference, at a cov of 0.03.
        tolerance = 0.13 if then.get("seed") else 2e-3
        for key in then.keys() & {"pf", "quantiles", "value", "parameters", "mean", "std"}:
            assert now[key] == pytest.approx(then[key], rel=tolerance), (then["method"], key)
