"""Makes the reference from the docstrings of the public names."""

import inspect
from collections import defaultdict
from pathlib import Path

import psam

#: Each page's title, by the start of the module that defines a name. The first that fits is taken.
_TOPICS = {
    "psam.inputs": "Inputs",
    "psam.response": "Responses and solvers",
    "psam.methods": "Methods",
    "psam.systems": "Fault trees and failure paths",
    "psam.structures": "Parts",
    "psam.materials": "Materials",
    "psam.damage": "Damage tolerance",
    "psam.life": "Measurements and life data",
    "psam.errors": "Errors and warnings",
    "psam": "Studies and reports",
}


def _entry(name: str, thing: object) -> str:
    title = f"{name.rpartition('.')[2]}\n{'-' * len(name)}"
    if inspect.isclass(thing):
        return f"{title}\n\n.. autoclass:: {name}\n   :members:\n   :show-inheritance:\n"
    return f"{title}\n\n.. autofunction:: {name}\n"


def _write_reference(app) -> None:
    names = {}
    for package in (psam, psam.systems, psam.structures, psam.materials, psam.damage, psam.life):
        for name in package.__all__:
            if inspect.isclass(thing := getattr(package, name)) or inspect.isfunction(thing):
                names.setdefault(thing, f"{package.__name__}.{name}")
    topics = defaultdict(dict)
    # Functions come first, since they are what a reader calls.
    for thing in sorted(names, key=lambda thing: (inspect.isclass(thing), names[thing].lower())):
        topics[next(start for start in _TOPICS if thing.__module__.startswith(start))][names[thing]] = thing
    folder = Path(app.srcdir, "generated", "reference")
    folder.mkdir(parents=True, exist_ok=True)
    for number, (start, title) in enumerate(_TOPICS.items()):
        table = ".. autosummary::\n   :nosignatures:\n\n" + "".join(f"   {name}\n" for name in topics[start])
        entries = (_entry(name, thing) for name, thing in topics[start].items())
        text = "\n".join([f"{title}\n{'=' * len(title)}\n", table, *entries])
        (folder / f"{number:02}-{start.rpartition('.')[2]}.rst").write_text(text, encoding="utf-8")


def setup(app) -> None:
    app.connect("builder-inited", _write_reference)
