"""The choice of a reader for a result file."""

import dataclasses
import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from psam.base.files import read_bytes
from psam.base.provenance import note_file
from psam.errors import InputError
from psam.materials.stress_field.formats import ansys, exodus, frd, vtu, with_meshio, with_pyvista
from psam.materials.stress_field.formats.contents import INSTALL, MOST_MEGABYTES, Contents
from psam.materials.stress_field.selection import FileResults, Wanted, select


def read_results(path: Path, wanted: Wanted) -> FileResults:
    try:
        with path.open("rb"):
            if path.stat().st_size > MOST_MEGABYTES * 10**6:
                raise InputError(f"the file is larger than the limit of {MOST_MEGABYTES} MB.")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    suffix = path.suffix.lower()
    if suffix in (".odb", ".op2"):
        raise InputError(f"a {suffix} file cannot be read. Export its stresses as a VTU file.")
    if suffix == ".inp":
        raise InputError("this is a deck, which holds no stresses. Read its run's .frd file, or use Solid.read.")
    if suffix == ".frd":
        return select(frd.read(path), wanted)
    if suffix == ".vtu" and not vtu.needs_vtk(path):
        return select(vtu.read(path), wanted)
    if suffix == ".vtk":
        return _read_legacy_vtk(path, wanted)
    note_file(path, path.read_bytes())  # The readers below open it for themselves.
    if suffix == ".rst":
        return _in_own_process(ansys.read, "ansys.mapdl.reader", path, wanted)
    if suffix in (".vtu", *with_pyvista.SUFFIXES):
        return _in_own_process(with_pyvista.read, "pyvista", path, wanted)
    if exodus.NAME.search(path.name):
        return select(exodus.read(path), wanted)
    return select(with_meshio.read(path), wanted)


def _read_legacy_vtk(path: Path, wanted: Wanted) -> FileResults:
    """meshio is the quicker, but it fails on some cells and arrays, skips others, and drops the components' names."""
    try:
        contents = with_meshio.read(path)
        if contents.warnings:
            raise InputError(contents.warnings[0])
    except InputError as error:
        if not _is_installed("pyvista"):
            raise InputError(f"{error} pyvista may be able to. {INSTALL}") from None
    else:
        if b"COMPONENT_NAMES" not in read_bytes(path, most_megabytes=MOST_MEGABYTES):
            return select(contents, wanted)
        if not _is_installed("pyvista"):
            return select(dataclasses.replace(contents, from_vtk=False), wanted)
    return _in_own_process(with_pyvista.read, "pyvista", path, wanted)


def _is_installed(module: str) -> bool:
    try:
        return importlib.util.find_spec(module) is not None
    except ImportError:
        return False


def _in_own_process(reader: Callable[[Path], Contents], module: str, path: Path, wanted: Wanted) -> FileResults:
    """These libraries can crash on a damaged file, and they print and change global settings."""
    if not _is_installed(module):
        raise InputError(f"reading it needs {module}. {INSTALL}")
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer")
        run = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((reader, path, wanted, answer)),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            capture_output=True,
            check=False,
        )
        if run.returncode:
            reason = run.stderr.decode(errors="replace").strip().rpartition("\n")[2][:300]
            raise InputError(f"{module} failed on it, so it may be damaged ({reason or f'status {run.returncode}'}).")
        results: FileResults | str = pickle.loads(answer.read_bytes())
    if isinstance(results, str):
        raise InputError(results)
    return results


def _serve() -> None:
    reader, path, wanted, answer = pickle.load(sys.stdin.buffer)
    try:
        answer.write_bytes(pickle.dumps(select(reader(path), wanted)))
    except InputError as error:
        answer.write_bytes(pickle.dumps(str(error)))


if __name__ == "__main__":
    _serve()
