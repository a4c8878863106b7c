import importlib
import os
import subprocess
import sys

import pytest

from psam import InputError
from psam.response.store.fingerprint import fingerprint
from psam.response.user_code import installed_files

MODEL = """
import collections, dataclasses, enum, functools, logging, math, pathlib, re, threading
import numpy as np
import psam

SCALE = 1.0
TABLE = np.linspace(0, 2.0, 5000)
NAMES = {"root", "tip", "mid", frozenset({"x", "y"})}
LOCK, LOG, PATTERN = threading.Lock(), logging.getLogger("model"), re.compile("first")
LOAD = psam.Normal(3.0, 1)
Pair = collections.namedtuple("Pair", "low high", defaults=[4.0])

class Kind(enum.Enum):
    CAST = 5.0

@dataclasses.dataclass
class Base:
    size: float
    FACTOR = 6.0
    @property
    def area(self): return self.size * 7.0
    @functools.cached_property
    def mass(self): return 8.0
    @staticmethod
    def rule(): return 9.0

class Part(Base):
    pass

class Forgetful:
    def __init__(self): self.stiffness = 25.0
    def __getstate__(self): return {}

PART = Part(10.0), Forgetful()

@functools.cache
def cached(): return 11.0

@np.errstate(all="ignore")
def wrapped(): return 12.0

def recursive(n): return 13.0 if n == 0 else recursive(n - 1)

def only_in_a_comprehension(x): return x * 14.0

each = np.vectorize(lambda x: x * 15.0)
bound = functools.partial(pow, 16.0)
method = Part(17.0).__repr__
lookup = {"key": 18.0}.get
function = math.sin

def make(held):
    def model(a, b=19.0, *, c=20.0):
        import helper
        with LOCK:
            LOG.info(PATTERN)
        parts = [only_in_a_comprehension(x) for x in TABLE]
        things = SCALE, NAMES, LOAD, Pair, Kind.CAST, PART, cached, wrapped, recursive, each, bound, method, lookup
        return a + 21.0, held, things, parts, function, helper.value()
    return model

model = make([22.0])
UNUSED = 99.0
"""
HELPER = "LIMIT = 23.0\ndef value(): return LIMIT * 24.0\n"


@pytest.fixture
def print_of(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def take(old="", new=""):
        (tmp_path / "helper.py").write_text(HELPER.replace(old, new), encoding="utf-8")
        namespace = {"__name__": "__main__"}
        exec(MODEL.replace(old, new), namespace)
        try:
            return fingerprint(namespace["model"], version="")
        finally:
            del sys.modules["helper"]

    return take


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((f"{n}.0", f"{n}.000000001") for n in range(1, 26)),
        ("a + 21", "a - 21"),
        ("math.sin", "math.cos"),
        ('"tip"', '"top"'),
        ("first", "second"),
        ("SCALE = 1.0", "SCALE = 1"),
        ("[22.0]", "(22.0,)"),
    ],
)
def test_any_change_that_the_function_can_see_changes_the_fingerprint(print_of, old, new):
    assert print_of(old, new) != print_of()


@pytest.mark.parametrize(("old", "new"), [("99.0", "98.0"), ("def make", "# A comment.\n\ndef make")])
def test_a_change_that_it_cannot_see_does_not(print_of, old, new):
    assert print_of(old, new) == print_of()


def test_it_is_the_same_in_every_process(tmp_path):
    (tmp_path / "helper.py").write_text(HELPER, encoding="utf-8")
    script = f"{MODEL}\nfrom {fingerprint.__module__} import fingerprint\nprint(fingerprint(model, version=''))"
    prints = {
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(prints) == 1


def test_a_list_counts_unless_it_is_only_appended_to():
    log = []
    writes, reads = lambda a: log.append(a), lambda a: log.append(a) or log[0]
    before = [fingerprint(each, version="") for each in (writes, reads)]
    log.append(1)
    assert [fingerprint(each, version="") == old for each, old in zip((writes, reads), before, strict=True)] == [
        True,
        False,
    ]


def test_a_library_that_is_installed_again_under_the_same_version_counts_as_changed(tmp_path, monkeypatch):
    (about := tmp_path / "site-packages" / "inhouse-1.0.dist-info").mkdir(parents=True)
    (about / "direct_url.json").write_text("{}")
    about.with_name("inhouse.py").write_text("__version__ = '1.0'")
    monkeypatch.syspath_prepend(about.parent)
    prints = []
    for contents in ("abc", "abc", "xyz"):
        (about / "RECORD").write_text(f"inhouse.py,sha256={contents},19\n../bin/inhouse,sha256={len(prints)},9")
        installed_files.cache_clear()
        prints.append(fingerprint(importlib.import_module("inhouse"), version=""))
    del sys.modules["inhouse"]
    assert prints[0] == prints[1] != prints[2]


@pytest.mark.parametrize(
    "model",
    [
        lambda a, hidden=(x for x in "ab"): a,
        lambda a: eval("a * SCALE"),
        lambda a: importlib.import_module("helper").value(a),
        lambda a: sys.modules["helper"].value(a),
    ],
)
def test_what_cannot_be_seen_needs_a_version(model):
    with pytest.raises(InputError, match="cannot tell when it has changed"):
        fingerprint(model, version="")
    assert fingerprint(model, version="1") == fingerprint(model, version="1") != fingerprint(model, version="2")
