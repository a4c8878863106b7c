"""psam works when it is installed away from its checkout, and declares all that it imports."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata

import pytest

from tests.test_layers import imported_modules


def pip(*arguments):
    command = [sys.executable, "-m", "pip", *map(str, arguments), "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*command, "--no-index"], check=True, capture_output=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_an_example(checkout, tmp_path, source):
    if source == "wheel":
        pip("wheel", checkout, "--wheel-dir", tmp_path)
        (package,) = tmp_path.glob("psam-*.whl")
    elif (checkout / ".git").exists() and shutil.which("git"):
        package = f"git+{checkout.as_uri()}"
    else:
        pytest.skip("needs git, and a checkout that is a repository")
    pip("install", package, "--no-compile", "--target", tmp_path / "site")

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=environment, text=True)

    assert run("-c", "import psam; print(psam.__file__)").startswith(str(tmp_path))
    command = next((tmp_path / "site").glob("*/psam"))
    assert len(run(command, "example").splitlines()) == len(list(checkout.glob("[mf]*/*/study.toml")))
    run(command, "example", "turbopump")
    assert json.loads(run(command, "run", "turbopump", "--json", "--report", "report.html"))["results"][0]["pf"]
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_every_library_that_psam_imports_is_a_dependency(checkout):
    project = tomllib.loads((checkout / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [each for name, each in project["optional-dependencies"].items() if name not in ("dev", "bench", "docs")]
    declared = {normal(re.match(r"[\w.-]+", each)[0]) for group in (project["dependencies"], *extras) for each in group}
    imported = {name.partition(".")[0] for path in checkout.glob("psam/**/*.py") for name in imported_modules(path)}
    # Each of these comes with a library that is declared.
    companions = {"cycler", "dask", "markupsafe", "pydantic_core", "vtkmodules"}
    owners = metadata.packages_distributions()
    for module in imported - sys.stdlib_module_names - companions - {"psam", ""}:
        assert declared & set(map(normal, owners.get(module, [module]))), module


def normal(name):
    return name.lower().replace("_", "-")
