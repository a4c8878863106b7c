"""The public interface, pinned. Running this module writes the pins anew: check that its diff only adds."""

import dataclasses
import inspect
import pkgutil
from functools import cached_property
from importlib import import_module
from pathlib import Path

import psam
from psam.cli import main

PINS = Path(__file__).with_name("interface.txt")
PACKAGES = (psam, psam.damage, psam.life, psam.materials, psam.structures, psam.systems)


def signature(function):
    parameters = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([each for each in parameters if not each.name.startswith("_")]))


def members(kind):
    fields = {each.name for each in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    yield from (name for name in fields if not name.startswith("_"))
    for name, member in inspect.getmembers_static(kind):
        if name.startswith("_") or name in fields or (name in vars(psam.Result) and kind is not psam.Result):
            continue
        if inspect.isfunction(member) and member.__module__.startswith("psam"):
            yield name + signature(member)
        elif isinstance(member, property | cached_property):
            yield name


def kinds_of_result(kind):
    for each in kind.__subclasses__():
        if each.__module__.startswith("psam."):
            yield each
            yield from kinds_of_result(each)


def interface():
    for package in PACKAGES:
        for name in package.__all__:
            thing, place = getattr(package, name), f"{package.__name__}.{name}"
            plain = inspect.ismodule(thing) or (inspect.isclass(thing) and issubclass(thing, Exception))
            result = inspect.isclass(thing) and issubclass(thing, psam.Result)
            yield place if plain or (result and not issubclass(thing, psam.Summary)) else place + signature(thing)
            if inspect.isclass(thing) and not plain and not result:
                yield from (f"{place}.{member}" for member in members(thing))
    for module in pkgutil.walk_packages(psam.__path__, "psam."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    for kind in (psam.Result, *kinds_of_result(psam.Result)):
        inherited = {member for base in kind.__bases__ if base is not object for member in members(base)}
        yield from (f"result {kind.__name__}.{member}" for member in set(members(kind)) - inherited)
    for name in main.list_commands(None):
        yield from (f"command {name} {' '.join(each.opts)}" for each in main.get_command(None, name).params)


def test_the_public_interface_is_as_pinned():
    assert set(interface()) == set(PINS.read_text(encoding="utf-8").splitlines())


def test_the_manual_lists_every_public_name(checkout):
    page = (checkout / "docs" / "interface.md").read_text(encoding="utf-8")
    names = {name for package in PACKAGES for name in package.__all__ if not inspect.ismodule(getattr(package, name))}
    assert {name for name in names if f"`{name}`" not in page} == set()


if __name__ == "__main__":
    PINS.write_text("\n".join(sorted(set(interface()))) + "\n", encoding="utf-8")
