"""The public interface, pinned. Running this module adds the new pins, and never removes one."""

import ast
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


def parameters(signature):
    """Each parameter as its text: those that may be given by position, and the others."""
    arguments = ast.parse(f"def _{signature}: ...").body[0].args
    named = [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(named) - len(arguments.defaults)) + arguments.defaults + arguments.kw_defaults
    pairs = zip([*named, *arguments.kwonlyargs], defaults, strict=True)
    texts = [each.arg + (f"={ast.unparse(default)}" if default else "") for each, default in pairs]
    stars = [stars + each.arg for stars, each in (("*", arguments.vararg), ("**", arguments.kwarg)) if each]
    return texts[: len(named)], texts[len(named) :] + stars


def extends(new, old):
    """Whether every call that the old signature allowed means the same under the new one."""
    (positional, others), (old_positional, old_others) = parameters(new), parameters(old)
    before, now = {*old_positional, *old_others}, {*positional, *others}
    optional = all("=" in each or "*" in each for each in now - before)
    return positional[: len(old_positional)] == old_positional and before <= now and optional


def split(line):
    name, bracket, rest = line.partition("(")
    return name, bracket + rest


def test_everything_that_was_ever_pinned_still_works():
    current = dict(map(split, interface()))
    current |= dict(
        split(f"result {kind.__name__}.{each}") for kind in kinds_of_result(psam.Result) for each in members(kind)
    )
    pinned = map(split, PINS.read_text(encoding="utf-8").splitlines())
    assert [
        name + old
        for name, old in pinned
        if name not in current or (old != current[name] and not extends(current[name], old))
    ] == []


def test_everything_public_is_pinned():
    assert set(interface()) <= set(PINS.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    pins = {*interface(), *PINS.read_text(encoding="utf-8").splitlines()}
    PINS.write_text("\n".join(sorted(pins)) + "\n", encoding="utf-8")
