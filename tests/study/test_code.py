import inspect
import os
import subprocess
import sys
import textwrap

import cloudpickle
import pytest

from psam import InputError
from psam.study.code import PythonFile


def python_file(folder, text, **neighbours):
    folder.mkdir(exist_ok=True)
    for name, content in {"model": text, **neighbours}.items():
        (folder / f"{name}.py").write_text(textwrap.dedent(content), encoding="utf-8")
    return PythonFile(folder / "model.py")


def test_two_studies_files_and_their_neighbours_do_not_collide(tmp_path):
    text = "import sizes\ndef f(): return sizes.WIDTH"
    first = python_file(tmp_path / "a", text, sizes="WIDTH = 1").function("f")
    second = python_file(tmp_path / "b", text, sizes="WIDTH = 2").function("f")
    assert (first(), second()) == (1, 2)
    assert "sizes" not in sys.modules


def test_a_function_reaches_a_process_that_cannot_see_its_file(tmp_path):
    text = """
        from __future__ import annotations
        import dataclasses
        import sizes

        @dataclasses.dataclass
        class Part:
            width: float

        def factorial(n):
            return n * factorial(n - 1) if n else 1

        def f(x):
            return Part(sizes.double(x)).width + factorial(4)
    """
    function = python_file(tmp_path / "a", text, sizes="def double(x): return 2 * x").function("f")
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(10))"
    ran = subprocess.run([sys.executable, "-c", script], input=cloudpickle.dumps(function), capture_output=True)
    assert ran.stdout.strip() == b"44", ran.stderr


def test_a_stand_in_has_the_signature_and_runs_nothing(tmp_path):
    file = python_file(tmp_path, "raise SystemExit\nif True:\n    def f(a, /, b, c=1, *d, e, g=2, **h): ...")
    assert str(inspect.signature(file.stand_in("f"))) == "(a, /, b, c=None, *d, e, g=None, **h)"


@pytest.mark.parametrize("text", ["f = len", "from math import sin as f", "from math import *", "g, f = len, len"])
def test_a_function_may_be_bound_in_any_way(text, tmp_path):
    assert callable(python_file(tmp_path, text).stand_in("f"))


def test_a_missing_function_is_found_without_running_the_file(tmp_path):
    with pytest.raises(InputError, match=r'no function "stres"\. Did you mean "stress"'):
        python_file(tmp_path, "def stress(x):\n    def stres(): ...").stand_in("stres")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\ndef f(:", "line 2: this is not valid Python"),
        ("\nimport no_such_package\ndef f(): ...", "line 2: ModuleNotFoundError"),
        ("import sys\nsys.exit(0)", "line 2: SystemExit"),
        ("f = 3", "is not a function"),
    ],
)
def test_a_file_that_does_not_load_is_bad_input(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        python_file(tmp_path, text).function("f")


def test_a_neighbour_edited_within_the_second_is_run_as_it_now_is(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    for width in (1.0, 1.5):
        file = python_file(tmp_path, "import sizes\ndef f(): return sizes.WIDTH", sizes=f"WIDTH = {width}")
        os.utime(tmp_path / "sizes.py", (1e9, 1e9))
        assert file.function("f")() == width
