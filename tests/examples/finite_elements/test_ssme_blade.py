import math
import shutil

import pytest

import psam

#: Failures among so many plain samples of the finite-element model, from `python -m benchmarks.blade_tree 2000`.
SAMPLES, FAILURES = 2000, {"resonance": 19, "overstress": 71, "creep": 40, "top": 120}


@pytest.fixture(scope="module")
def system(checkout, tmp_path_factory):
    """The first analysis alone, since the check of the mesh takes as long again."""
    folder = shutil.copytree(checkout / "faulttrees" / "ssme_blade", tmp_path_factory.mktemp("blade") / "study")
    parts = (folder / "study.toml").read_text(encoding="utf-8").split("[[analysis]]")
    (folder / "study.toml").write_text("[[analysis]]".join(parts[:2]), encoding="utf-8")
    return psam.run_study(folder)[0]


def test_plain_sampling_confirms_the_top_event_and_each_mode(system):
    ours = [system.gates["resonance"], system.modes["overstress"].pf, system.modes["creep"].pf, system.pf]
    for pf, count in zip(ours, FAILURES.values(), strict=True):
        assert pf * SAMPLES == pytest.approx(count, abs=3 * math.sqrt(count))


def test_the_modes_are_correlated_and_the_hot_gas_leads(system):
    assert system.converged
    assert system.correlation["overstress"]["creep"] > 0.3
    assert max(system.alpha, key=system.alpha.get) == "hot_gas"
    assert system.alpha["B0"] < 0
