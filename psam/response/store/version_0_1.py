"""The fingerprints that psam 0.1.0 gave, by which its stored runs are found.

It hashed the path of the module that defined each class of psam's, and a program's paths and outputs as one digest.
Both are rebuilt here. A model that uses a part of psam whose numbers may have changed since has no old fingerprint.
"""

import contextlib
import hashlib
import os
import shutil
import types
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

import psam
from psam.errors import InputError
from psam.response.external.model import ProgramModel
from psam.response.external.results.readers import OutputReader
from psam.response.store.fingerprint import DESCRIPTIVE, Hasher

_VERSION = "0.1.0"
#: What gives the same numbers as it did, by the module that it was in. Remove a name when its results change.
_MODULES = {
    name: f"psam.{module}"
    for module, names in {
        "errors": "PsamError InputError ModelError ConvergenceError NoEstimateError PsamWarning",
        "inputs.bounded": "Uniform Triangular Beta",
        "inputs.constant": "Constant",
        "inputs.distribution": "Distribution",
        "inputs.frozen": "Frozen",
        "inputs.joint": "Inputs",
        "inputs.positive": "Lognormal Weibull Exponential Gamma",
        "inputs.truncated": "Truncated",
        "inputs.unbounded": "Normal Gumbel GumbelMin",
        "life.combining": "series_life mission_life",
        "life.johnson": "simplified_l10",
        "materials.composite": "cross_ply",
        "materials.elastic": "Isotropic Cubic Orthotropic",
        "materials.fatigue": "StrainLife",
        "materials.fracture": "Paris burst_speed",
        "materials.mfim": "Factor MFIM",
        "materials.zaretsky": "Zaretsky",
        "structures.beams": "Cantilever SimplySupported",
        "structures.disk.model": "Disk",
        "structures.disk.ring": "Ring",
        "structures.liner.model": "Liner",
    }.items()
    for name in names.split()
}
_OLD_NAMES = {"ScipyDistribution": "Frozen"}
#: The digests of those functions' compiled code, under CPython 3.11.
_CODE = {
    "burst_speed": "44d5aa6789f6d94be0f24e49db319121848b9bb71c67b69dfb9ab2d805001d74",
    "cross_ply": "d2d94f1744209fd042eccb0fc5bea12193bdaff46b5297dce13154feba3eed68",
    "series_life": "d04cad3cda38dfb5b0bcbd9c073825b0f880f72201715ec5819b374bc26a3de8",
    "simplified_l10": "123bd34714d4b132cfa2b5f80a8acc8b2afbf4079c95ca9bdf73cb761ad7e019",
    "mission_life": "160231f01e1764e3ebfb4af3a2e9a4d0e744f2ef359cabec3c0ab0f5f36ddb22",
}
_PACKAGES = ("life", "materials", "structures", "systems")
_SOURCE_KEYS = ("file", "pattern", "key", "column", "pick")


def old_fingerprint(definition: object, version: str) -> str | None:
    """The fingerprint that psam 0.1.0 gave this definition, if the runs under it are still valid."""
    hasher = _OldHasher(version)
    with contextlib.suppress(InputError):
        found = hasher.fingerprint(definition)
        return None if hasher.uses_changed_code() else found
    return None


def old_program_fingerprint(model: ProgramModel, outputs: Collection[str]) -> str | None:
    """The same for a program, as it was when it had only these outputs."""
    program, read = model.program, model.program.read
    if program.success_pattern:
        return None
    reading: object = read
    if isinstance(read, OutputReader):
        sources = {name: asdict(read.sources[name]) for name in outputs if name in read.sources}
        if any(each[key] is not None for each in sources.values() for key in each.keys() - _SOURCE_KEYS):
            return None
        reading = {name: {key: each[key] for key in _SOURCE_KEYS} for name, each in sources.items()}
    digests = []
    for path in paths_covered(model):
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").digest())
    settings = program.command, program.stdin, program.env, program.error_pattern
    decks = {name: deck.source for name, deck in model.decks.items()}
    return old_fingerprint(
        [model.reads, False, (settings, decks, model.copies, reading, digests)], model.options.version
    )


def paths_covered(model: ProgramModel) -> list[Path]:
    """The outside files in a program's old fingerprint: the executable, and those that are a whole argument."""
    program, paths = model.program, []
    first, *rest = program.command
    for argument in (shutil.which(first, path=program.env.get("PATH")) or first, *rest, *program.env.values()):
        for path in map(Path, dict.fromkeys([argument, argument.partition("=")[2]])):
            if path.is_absolute():
                paths.append(path)
            elif path.parts[:1] == ("..",):
                paths.append(Path(os.path.realpath(model.runs_folder() / "run" / path)))
    return [path for path in paths if path.suffix != ".log" and os.access(path, os.R_OK) and path.is_file()]


class _CodeDigest(bytes):
    """Stands for a function's compiled code."""


class _OldHasher(Hasher):
    def __init__(self, version: str) -> None:
        super().__init__(version)
        self._names: set[str] = set()
        self._has_package = False

    def uses_changed_code(self) -> bool:
        """Whether the model holds, or may fetch from psam's packages, anything not known to be unchanged."""
        public = {name for package in (psam, *(getattr(psam, each) for each in _PACKAGES)) for name in package.__all__}
        fetched = self.attributes & public.difference(_PACKAGES) if self._has_package else set()
        return not self._names | fetched <= _MODULES.keys()

    def digest(self, thing: Any) -> bytes:
        return bytes(thing) if type(thing) is _CodeDigest else super().digest(thing)

    def _type_name(self, thing: object) -> str:
        name = type(thing).__qualname__
        if isinstance(thing, type) and thing.__module__.startswith("psam."):
            # The metaclass that it had.
            return "ABCMeta" if issubclass(thing, psam.Distribution | psam.Inputs) else "type"
        return _OLD_NAMES.get(name, name) if type(thing).__module__.startswith("psam.") else name

    def _psam_name(self, thing: Any) -> list[Any]:
        if isinstance(thing, types.ModuleType):
            self._has_package = True
            return [thing.__name__, _VERSION]
        self._names.add(name := _OLD_NAMES.get(thing.__qualname__, thing.__qualname__))
        code = [_CodeDigest.fromhex(_CODE[name])] if name in _CODE else []
        return [_MODULES.get(name), name, _VERSION, *code]

    def _psam_state(self, state: dict[str, Any]) -> dict[str, Any]:
        old = {name: value for name, value in state.items() if name not in (*DESCRIPTIVE, "integers")}
        if type(old.get("Y")).__name__ == "_DefaultY":  # `Paris` held its default as a plain float.
            old["Y"] = float(old["Y"])
        if "integers" in state:  # `Inputs` held every constant as a float.
            old["_values"] = {name: float(each) if type(each) is int else each for name, each in old["_values"].items()}
        return old
