import shutil

import pytest

import psam


@pytest.fixture(scope="module")
def system(checkout, tmp_path_factory):
    """The first analysis alone, since the check of the mesh takes as long again."""
    folder = shutil.copytree(checkout / "faulttrees" / "ssme_blade", tmp_path_factory.mktemp("blade") / "study")
    parts = (folder / "study.toml").read_text(encoding="utf-8").split("[[analysis]]")
    (folder / "study.toml").write_text("[[analysis]]".join(parts[:2]), encoding="utf-8")
    return psam.run_study(folder)[0]


def test_the_modes_are_correlated_and_the_hot_gas_leads(system):
    assert system.converged
    assert system.correlation["overstress"]["creep"] > 0.3
    assert max(system.alpha, key=system.alpha.get) == "hot_gas"
    assert system.alpha["B0"] < 0
