import shutil

import pytest

import psam

MODES = ["below_band_high", "overstress", "creep"]


@pytest.fixture(scope="module")
def modes(checkout, tmp_path_factory):
    """Each mode by FORM, without the probes that take most of the example's time."""
    folder = shutil.copytree(checkout / "faulttrees" / "ssme_blade", tmp_path_factory.mktemp("blade") / "study")
    model = (folder / "study.toml").read_text(encoding="utf-8").partition("[[analysis]]")[0]
    analyses = "".join(f'[[analysis]]\nmethod = "form"\nof = "{name}"\ncheck = false\n' for name in MODES)
    (folder / "study.toml").write_text(model + analyses, encoding="utf-8")
    return dict(zip(MODES, psam.run_study(folder), strict=True))


def test_the_modulus_leads_the_frequency_a_crystal_angle_the_stress_and_hot_gas_the_creep(modes):
    leading = {name: max(each.alpha, key=lambda key, each=each: abs(each.alpha[key])) for name, each in modes.items()}
    assert list(leading.values()) == ["E", "theta_z", "hot_spots"]
