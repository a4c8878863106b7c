"""Makes the reference: the docstrings of the public names, and the keys of the study file."""

import inspect
from collections import defaultdict
from pathlib import Path

import psam
from psam.study import registry
from psam.study.signatures import keys_of

#: Each page's title, by the start of the module that defines a name. The first that fits is taken.
_TOPICS = {
    "psam.inputs": "Inputs",
    "psam.response": "Responses and solvers",
    "psam.methods": "Methods",
    "psam.systems": "Fault trees and failure paths",
    "psam.structures": "Parts",
    "psam.materials": "Materials",
    "psam.damage": "Damage tolerance",
    "psam.measurements": "Measurements",
    "psam.life": "Life data",
    "psam.errors": "Errors and warnings",
    "psam": "Studies and reports",
}


def _entry(name: str, thing: object, public: dict) -> str:
    title = f"{name.rpartition('.')[2]}\n{'-' * len(name)}"
    if inspect.isclass(thing):
        # What it inherits from a private class is shown here, since that class has no entry.
        others = [each.__name__ for each in thing.__mro__[1:] if each in public or "psam" not in each.__module__]
        options = f"   :members:\n   :show-inheritance:\n   :inherited-members: {', '.join(others)}\n"
        return f"{title}\n\n.. autoclass:: {name}\n{options}"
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
        entries = (_entry(name, thing, names) for name, thing in topics[start].items())
        text = "\n".join([f"{title}\n{'=' * len(title)}\n", table, *entries])
        (folder / f"{number:02}-{start.rpartition('.')[2]}.rst").write_text(text, encoding="utf-8")


def _keys_table(heading: str, forms: dict[str, registry.Form], is_analysis: bool = False) -> str:
    rows = [f"| {heading} | Required keys | Other keys |", "|---|---|---|"]
    for name, form in sorted(forms.items()):
        keys = keys_of(form, is_analysis=is_analysis)
        named = {key: each for key, each in keys.named.items() if key not in ("study", "name")}
        required, optional = ([f"`{key}`" for key in named if named[key].required == each] for each in (True, False))
        optional += ["see its guide"] * bool(keys.other)
        rows.append(f"| `{name}` | {', '.join(required)} | {', '.join(optional)} |")
    return "\n".join(rows)


def _write_study_keys(app) -> None:
    registry.load_topics()
    parts = [
        "# Keys of the study file",
        "Each key is the Python argument of that name. [The study file](../../study-file.md) gives the rules.",
        "## Analyses",
        _keys_table("`method`", registry.ANALYSES, is_analysis=True),
        "## Sections",
        _keys_table("An entry of", registry.SECTIONS),
    ]
    Path(app.srcdir, "generated", "reference", "study-keys.md").write_text("\n\n".join(parts), encoding="utf-8")


def setup(app) -> None:
    app.connect("builder-inited", _write_reference)
    app.connect("builder-inited", _write_study_keys)
