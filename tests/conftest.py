import textwrap

import pytest
from click.testing import CliRunner

from psam.cli import main


@pytest.fixture
def study_file(tmp_path):
    """Writes a study and returns its path. `model_py="..."` writes model.py beside it, and so on."""

    def write(text, **others):
        for name, content in {"study_toml": text, **others}.items():
            (tmp_path / ".".join(name.rsplit("_", 1))).write_text(textwrap.dedent(content), encoding="utf-8")
        return tmp_path / "study.toml"

    return write


@pytest.fixture(scope="session")
def cli():
    """Runs the psam command in this process, and returns its `exit_code`, `stdout` and `stderr`."""
    return lambda *arguments: CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
