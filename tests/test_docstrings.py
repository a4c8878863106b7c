"""Every public function and class documents its parameters, and every kind of result can be imported."""

import inspect
import re

import psam
from tests.compatibility.test_interface import PACKAGES, interface, kinds_of_result

PUBLIC = {
    thing: f"{package.__name__}.{name}"
    for package in PACKAGES
    for name in package.__all__
    if inspect.isclass(thing := getattr(package, name)) or inspect.isfunction(thing)
}
CALLED = [thing for thing in PUBLIC if inspect.isfunction(thing) or "Parameters\n" in (inspect.getdoc(thing) or "")]


def documented(thing):
    """The names under the heading Parameters."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n---|\Z)", inspect.getdoc(thing) or "", re.M | re.S)
    lines = [line for line in (section[1] if section else "").splitlines() if line[:1].strip()]
    return {name.strip(" *\\") for line in lines for name in line.partition(" :")[0].split(",")}


def test_every_public_function_and_class_documents_its_parameters_and_shows_its_use():
    lacking = {}
    for thing in CALLED:
        own = [name for name in inspect.signature(thing).parameters if not name.startswith("_")]
        missing = {name for name in own if name not in documented(thing)}
        if inspect.isclass(thing) and issubclass(thing, psam.Result):
            missing -= {"method", "of", "context"}
        if missing := missing | ({"Examples"} if ">>>" not in inspect.getdoc(thing) else set()):
            lacking[PUBLIC[thing]] = missing
    assert lacking == {}


def test_any_other_public_class_is_an_error_or_documents_its_attributes():
    others = [kind for kind in PUBLIC if kind not in CALLED and not issubclass(kind, Exception)]
    assert [PUBLIC[kind] for kind in others if "Attributes\n---" not in (inspect.getdoc(kind) or "")] == []


def test_every_kind_of_result_that_an_analysis_returns_is_importable():
    list(interface())  # It imports every module.
    returned = [kind for kind in kinds_of_result(psam.Result) if not kind.__subclasses__()]
    assert [kind.__name__ for kind in returned if kind not in PUBLIC] == []
