"""The result files of Exodus and of Ansys."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from scipy.io import netcdf_file

from psam import InputError
from psam.materials import read_field
from psam.materials.stress_field import result_file
from psam.materials.stress_field.formats import ansys
from psam.materials.stress_field.selection import Wanted
from tests.materials.stress_field.boxes import LAW, box, exact_life, uniaxial

#: Each Exodus node as the corners that it lies amid, from the figures in the format's manual.
BRICK = "1 2 3 4 5 6 7 8 12 23 34 41 15 26 37 48 56 67 78 85 17 13 57 18 27 16 38"
NODES = {"HEX8": BRICK, "HEX20": BRICK, "HEX27": BRICK, "WEDGE15": "1 2 3 4 5 6 12 23 31 14 25 36 45 56 64"}


def write_exodus(path, name="HEX8", loads=(0, 1), nodal=True, opener=lambda path: netcdf_file(path, "w"), **sizes):
    """Two blocks of elements, with the components in alphabetical order, as MOOSE writes them."""
    corners, elements = box("wedge" if "WEDGE" in name else "hexahedron", 2)
    words = NODES[name].split()[: int(name.lstrip("HEXWDG"))]
    places = np.stack([corners[elements[:, [int(i) - 1 for i in word]]].mean(axis=1) for word in words], axis=1)
    points, nodes = np.unique(places.reshape(-1, 3), axis=0, return_inverse=True)
    blocks = np.split(nodes.reshape(len(elements), -1), [3])
    with opener(path) as file:

        def add(name, values, kind="d"):
            dimensions = [f"{name}_{axis}" for axis in range(values.ndim)]
            for dimension, size in zip(dimensions, values.shape, strict=True):
                file.createDimension(dimension, size)
            file.createVariable(name, kind, dimensions)[:] = values

        for dimension, size in {"num_dim": 3, "num_el_blk": 2, "num_elem": len(elements), **sizes}.items():
            file.createDimension(dimension, size)
        for axis, values in zip("xyz", points.T, strict=True):
            add(f"coord{axis}", values)
        add("time_whole", np.arange(len(loads)) / 2)
        names = np.array([f"stress_{pair}" for pair in ("xx", "xy", "xz", "yy", "yz", "zz")], "S33")
        add(f"name_{'nod' if nodal else 'elem'}_var", names.view("S1").reshape(6, 33), "c")
        for number, block in enumerate(blocks, 1):
            add(f"connect{number}", block + 1, "i")
            file.variables[f"connect{number}"].elem_type = name
        for number, values in enumerate(uniaxial(points).T, 1):
            if nodal:
                add(f"vals_nod_var{number}", np.outer(loads, values))
            for block, each in enumerate([] if nodal else blocks, 1):
                add(f"vals_elem_var{number}eb{block}", np.outer(loads, values[each].mean(axis=1)))
    return path


@pytest.mark.parametrize("name", NODES)
def test_exodus_gives_the_exact_life_at_its_last_time(tmp_path, name):
    field = read_field(write_exodus(tmp_path / "part.e", name))
    assert LAW.life(field) == pytest.approx(exact_life(False), rel=1e-6)


def test_exodus_values_by_element_stay_with_their_elements(tmp_path):
    field = read_field(write_exodus(tmp_path / "part.EXO", nodal=False))
    assert field.stress[..., 0, 0] == pytest.approx(220 - 20 * field.positions[..., 0])


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT_DATA", "NETCDF3_64BIT_OFFSET"])
def test_exodus_is_read_in_any_form_of_netcdf_unless_it_is_cut_off(tmp_path, form):
    netCDF4 = pytest.importorskip("netCDF4")
    path = write_exodus(tmp_path / "part.e", opener=lambda path: netCDF4.Dataset(path, "w", format=form))
    assert LAW.life(read_field(path)) == pytest.approx(exact_life(False), rel=1e-6)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match=r"cut off|not a whole"):
        read_field(path)


def test_a_higher_stress_at_an_earlier_time_earns_a_warning(tmp_path):
    path = write_exodus(tmp_path / "part.e", loads=(0, 1, 0.25))
    assert "reach 50. At step 2 (time 0.5) they reach 200" in read_field(path).warnings[0]
    for choice in ({"step": 2}, {"time": 0.5}):
        assert LAW.life(read_field(path, **choice)) == pytest.approx(exact_life(False), rel=1e-6)
    with pytest.raises(InputError, match=r"no results at the time 0.7, only at 0, 0.5, 1\."):
        read_field(path, time=0.7)
    with pytest.raises(InputError, match="no results for step 4, only for 1, 2, 3"):
        read_field(path, step=4)


def test_one_process_of_a_parallel_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="one process's part"):
        read_field(write_exodus(tmp_path / "part.e.4.0", num_elems_global=256))


@pytest.fixture
def beam():
    """The modes of a beam of 1 x 1 x 5 in 20-node bricks, which comes with the reader."""
    if not result_file._is_installed("ansys.mapdl.reader"):
        pytest.skip("ansys-mapdl-reader is not installed")
    return Path(importlib.util.find_spec("ansys.mapdl.reader").origin).parent / "examples" / "file.rst"


def test_ansys_is_read_and_a_mode_shape_earns_a_warning(beam):
    field = read_field(beam)
    assert field.volume.sum() == pytest.approx(5)
    assert "mode shape" in field.warnings[0]
    # The first mode bends the beam, so the stress along it is by far the largest, and has no resultant.
    size = np.abs(field.stress).mean(axis=(0, 1))
    assert size[2, 2] > 4 * np.sort(size.ravel())[-2]
    assert abs((field.stress[..., 2, 2] * field.volume).sum()) < 1e-6 * 5 * size[2, 2]


def test_an_ansys_file_that_is_cut_off_is_refused(beam, tmp_path):
    (tmp_path / "cut.rst").write_bytes(beam.read_bytes()[:800_000])
    with pytest.raises(InputError, match="cut off"):
        ansys.read(tmp_path / "cut.rst")


def test_a_reader_that_crashes_does_not_end_this_process(tmp_path, monkeypatch):
    (tmp_path / "crashing.py").write_text("import os\ndef read(path):\n    os._exit(11)")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"may be damaged \(status 11\)"):
        result_file._in_own_process(importlib.import_module("crashing").read, "crashing", tmp_path, Wanted())
