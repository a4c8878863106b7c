"""VTU files as other programs write them, and VTK's other formats."""

import base64
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor

import meshio
import numpy as np
import pytest

from psam import InputError
from psam.materials import read_field
from psam.materials.stress_field import result_file
from psam.materials.stress_field.formats import contents
from psam.materials.stress_field.selection import select
from tests.materials.stress_field.boxes import LAW, box, exact_life, uniaxial

EXACT = pytest.approx(exact_life(False), rel=1e-6)
TYPES = {"tetra": 10, "hexahedron": 12, "tetra10": 24, "hexahedron20": 25, "wedge15": 26, "pyramid13": 27}


def piece(points, nodes, cell_type, cell_data=(), **point_data):
    ends = nodes.shape[1] * np.arange(1, len(nodes) + 1)
    return {
        "PointData": point_data,
        "CellData": dict(cell_data),
        "Points": {"Points": points},
        "Cells": {"connectivity": nodes.ravel(), "offsets": ends, "types": np.full(len(nodes), cell_type, "u1")},
    }


def write(path, *pieces, form="ascii", order="<", compressed=False):
    """`form` is ascii, binary, or the encoding of appended data."""
    xml, appended = "", b""
    for each in pieces:
        xml += f'<Piece NumberOfPoints="{len(each["Points"]["Points"])}" NumberOfCells="{len(each["Cells"]["types"])}">'
        for section, arrays in each.items():
            xml += f"<{section}>"
            for name, values in arrays.items():
                kind = {"f": "Float64", "i": "Int64", "u": "UInt8"}[values.dtype.kind]
                xml += f'\n<DataArray type="{kind}" Name="{name}" NumberOfComponents="{values[0].size}" '
                data = values.astype(values.dtype.newbyteorder(order)).tobytes()
                sizes = [1, len(data), 0, len(data := zlib.compress(data))] if compressed else [len(data)]
                parts = np.array(sizes, f"{order}u8").tobytes(), data
                data = b"".join(parts if form == "raw" else map(base64.b64encode, parts))
                if form in ("ascii", "binary"):
                    text = " ".join(map(str, values.ravel().tolist())) if form == "ascii" else data.decode()
                    xml += f'format="{form}">{text}</DataArray>'
                else:
                    xml, appended = xml + f'format="appended" offset="{len(appended)}"/>', appended + data
            xml += f"</{section}>"
        xml += "</Piece>"
    options = f'byte_order="{"Little" if order == "<" else "Big"}Endian" header_type="UInt64"'
    options += ' compressor="vtkZLibDataCompressor"' * compressed
    label = '<FieldData><Array type="String" Name="Title" format="ascii">104 0</Array></FieldData>'
    xml = f'<VTKFile type="UnstructuredGrid" {options}><UnstructuredGrid>{label}{xml}</UnstructuredGrid>'
    end = b'<AppendedData encoding="%b">\n_%b\n</AppendedData>' % (form.encode(), appended) if appended else b""
    path.write_bytes(xml.encode() + end + b"</VTKFile>")
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "part.vtu"


@pytest.mark.parametrize("form", ["binary", "raw", "base64"])
@pytest.mark.parametrize(("order", "compressed"), [("<", False), (">", True)])
def test_each_array_keeps_its_name_in_any_encoding(path, form, order, compressed):
    points, nodes = box("hexahedron", 2)
    others = np.tile(np.eye(3).ravel(), (len(points), 1))
    arrays = {"F": others, "R": others, "S": uniaxial(points), "E": uniaxial(points) / 2e5}
    write(path, piece(points, nodes, 12, **arrays), form=form, order=order, compressed=compressed)
    assert LAW.life(read_field(path)) == EXACT
    for length in np.linspace(0, len(data := path.read_bytes()) - 1, 12, dtype=int):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match=r"cut off|not a whole"):
            read_field(path)


@pytest.mark.parametrize(
    ("kind", "cell_type", "order"),
    [
        ("wedge15", 26, range(15)),
        ("pyramid13", 27, range(13)),
        ("hexahedron", 11, [0, 1, 3, 2, 4, 5, 7, 6]),
        ("tetra10", 71, range(10)),
        ("hexahedron27", 72, range(27)),
        ("hexahedron27", 72, [*range(18), 19, 18, *range(20, 27)]),
    ],
)
def test_further_types_of_cell_give_the_exact_life(path, kind, cell_type, order):
    points, nodes = box(kind, 2)
    assert LAW.life(read_field(write(path, piece(points, nodes[:, order], cell_type, S=uniaxial(points))))) == EXACT


def test_a_wedge_of_15_nodes_holds_a_quadratic_stress(path):
    points, nodes = box("wedge15", 1)
    field = read_field(write(path, piece(points, nodes, 26, S=np.outer((points @ [1, 2, 3]) ** 2, np.eye(6)[0]))))
    assert field.stress[..., 0, 0] == pytest.approx((field.positions @ [1, 2, 3]) ** 2)


def test_every_piece_counts_and_no_element_counts_twice(path):
    points, nodes = box("hexahedron")
    ghosts = {"vtkGhostType": (np.arange(30, 64) < 40).astype("u1")}
    first, second = (nodes[[*range(40), 3, 4]], {}), (nodes[30:], ghosts)
    pieces = [piece(points, cells, 12, marks, S=uniaxial(points)) for cells, marks in (first, second)]
    field = read_field(write(path, *pieces))
    assert (field.volume.sum(), LAW.life(field)) == (pytest.approx(6), EXACT)


def test_one_piece_of_a_parallel_run_earns_a_warning(path):
    points, nodes = box("hexahedron", 1)
    path.with_suffix(".pvtu").write_text('<Piece Source="other.vtu"/><Piece Source="part.vtu"/>')
    assert "one of 2 pieces" in read_field(write(path, piece(points, nodes, 12, S=uniaxial(points)))).warnings[0]


@pytest.mark.parametrize("kind", ["tetra10", "hexahedron20", "wedge15", "pyramid13"])
@pytest.mark.parametrize("blank", [np.nan, 0.0, 2.0**-100])
def test_values_at_corners_only_are_interpolated(path, kind, blank):
    points, nodes = box(kind, 1)
    corners = np.isin(np.arange(len(points)), nodes[:, : {10: 4, 20: 8, 15: 6, 13: 5}[nodes.shape[1]]])
    arrays = {"S": np.where(corners[:, None], uniaxial(points), blank), "T": np.where(corners, points[:, 0], blank)}
    field = read_field(write(path, piece(points, nodes, TYPES[kind], **arrays), form="raw"), temperature="T")
    assert field.stress[..., 0, 0] == pytest.approx(220 - 20 * field.positions[..., 0])
    assert field.temperature_rise == pytest.approx(field.positions[..., 0])
    assert sum("mid-side" in each for each in field.warnings) == 2 * (abs(blank) < 1)


def test_a_true_zero_at_a_midside_node_is_kept(path):
    points, nodes = box("hexahedron20", 1)
    field = read_field(write(path, piece(points, nodes, 25, S=np.outer((points[:, 0] - 1.5) ** 2, np.eye(6)[0]))))
    assert field.stress[..., 0, 0] == pytest.approx((field.positions[..., 0] - 1.5) ** 2)


@pytest.mark.parametrize("names", ["S11 S22 S33 S12 S13 S23", "SX SY SZ SXY SXZ SYZ", "s_xx s_yy s_zz s_xy s_zx s_yz"])
def test_six_scalars_make_a_tensor(path, names):
    points, nodes = box("hexahedron", 1)
    arrays = {name: np.full(8, value) for name, value in zip(names.split(), [1.0, 2, 3, 4, 6, 5], strict=True)}
    field = read_field(write(path, piece(points, nodes, 12, **dict(sorted(arrays.items())))))
    assert field.stress[0, 0] == pytest.approx(np.array([[1, 4, 6], [4, 2, 5], [6, 5, 3]]))


def test_a_mesh_that_would_be_misread_is_refused(path):
    points, nodes = box("hexahedron20", 2)
    whole, stress = piece(points, nodes, 25, S=uniaxial(points)), uniaxial(points)
    for pieces, message in [
        ([whole, piece(points, nodes[:, :12], 16, S=stress)], "VTK type 16 with 12 nodes"),
        ([piece(points, nodes[:, :8], 25, S=stress)], "VTK type 25 with 8 nodes"),
        ([whole, piece(points, nodes, 25)], '"S" is missing'),
        ([piece(points, nodes, 25, S=stress[1:])], '"S" has 480 values, not 486'),
        ([piece(points, nodes[:, [*range(12), *range(16, 20), *range(12, 16)]], 25, S=stress)], "far from its edge"),
    ]:
        with pytest.raises(InputError, match=message):
            read_field(write(path, *pieces))


def test_the_limit_of_size_holds_for_a_file_and_for_what_it_unpacks_to(path, monkeypatch):
    points, nodes = box("hexahedron", 1)
    points = np.pad(points, [(0, 20_000), (0, 0)])
    for module in (contents, result_file):
        monkeypatch.setattr(module, "MOST_MEGABYTES", 1)
    for compressed in (False, True):
        with pytest.raises(InputError, match="larger than the limit of 1 MB"):
            read_field(write(path, piece(points, nodes, 12, S=uniaxial(points)), form="raw", compressed=compressed))


def test_reading_in_threads_prints_nothing_and_leaves_the_streams_alone(tmp_path, capsys):
    points, nodes = box("tetra", 1)
    meshio.Mesh(points, {"tetra": nodes}, {"S": uniaxial(points)}).write(tmp_path / "part.vtk")
    (tmp_path / "bad.msh").write_text("no mesh")
    streams = sys.stdout, sys.stderr
    with ThreadPoolExecutor(4) as pool:
        reads = [pool.submit(read_field, tmp_path / name) for name in 8 * ["part.vtk", "bad.msh"]]
    assert [type(each.exception()) for each in reads] == 8 * [type(None), InputError]
    assert ((sys.stdout, sys.stderr), *capsys.readouterr()) == (streams, "", "")


@pytest.mark.parametrize("name", ["part.rst", "part.pvtu", "part.vtk", "part.med", "part.e"])
def test_a_missing_library_is_named(tmp_path, monkeypatch, name):
    for module in ("pyvista", "ansys.mapdl.reader", "h5py", "netCDF4"):
        monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(bytes(64))
    with pytest.raises(InputError, match=r'pip install "psam\[results\]"'):
        read_field(tmp_path / name)


@pytest.fixture
def pyvista(monkeypatch):
    """Read in this process, which saves importing it for each file."""
    monkeypatch.setattr(result_file, "_in_own_process", lambda reader, _, path, wanted: select(reader(path), wanted))
    return pytest.importorskip("pyvista")


def grid_of(pyvista, kind):
    points, nodes = box(kind, 2)
    grid = pyvista.UnstructuredGrid({TYPES[kind]: nodes}, points)
    grid["S"], grid.field_data["title"] = uniaxial(points), ["hub"]
    return grid


@pytest.mark.parametrize("name", ["part.vtu", "part.vtk", "part.vtm"])
def test_what_vtk_writes_is_read(pyvista, tmp_path, name):
    grid = grid_of(pyvista, "wedge15")
    halves = [grid.extract_cells(range(5)), grid.extract_cells(range(5, 16))]
    (pyvista.MultiBlock(halves) if name.endswith("m") else grid).save(tmp_path / name)
    assert LAW.life(read_field(tmp_path / name)) == EXACT


@pytest.mark.parametrize("compressor", ["LZ4", "LZMA"])
def test_vtks_other_compressors_are_read(pyvista, path, compressor):
    grid_of(pyvista, "tetra").save(path, compression=compressor.lower())
    assert LAW.life(read_field(path)) == EXACT


def test_a_legacy_files_names_for_the_components_are_heeded(pyvista, tmp_path):
    grid = grid_of(pyvista, "tetra")
    grid["S"] = grid["S"][:, [3, 4, 5, 0, 1, 2]]
    for place, name in enumerate(["XY", "YZ", "XZ", "XX", "YY", "ZZ"]):
        grid.GetPointData().GetArray("S").SetComponentName(place, name)
    grid.save(tmp_path / "part.vtk")
    assert LAW.life(read_field(tmp_path / "part.vtk")) == EXACT


def test_a_legacy_text_file_that_is_cut_off_is_refused(pyvista, tmp_path):
    grid = grid_of(pyvista, "wedge15")
    grid.rename_array("S", "Nodal stress")
    grid.field_data.clear()
    grid.save(path := tmp_path / "part.vtk", binary=False)
    assert LAW.life(read_field(path)) == EXACT
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(InputError, match=r"cut off|cannot read it all"):
        read_field(path)


def test_a_collection_gives_its_last_time_and_is_refused_without_one_of_its_files(pyvista, tmp_path):
    grid, entries = grid_of(pyvista, "hexahedron"), ""
    for time, part in np.ndindex(2, 2):
        half = grid.extract_cells(range(4 * part, 4 * part + 4))
        half["S"] *= time
        half.save(tmp_path / f"{time}{part}.vtu")
        entries += f'<DataSet timestep="{time}" part="{part}" file="{time}{part}.vtu"/>'
    (path := tmp_path / "run.pvd").write_text(
        f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
    )
    assert (LAW.life(read_field(path)), read_field(path, time=0).stress.any()) == (EXACT, False)
    pyvista.MultiBlock([grid, grid.translate([5, 0, 0])]).save(tmp_path / "two.vtm")
    (tmp_path / "two" / "two_1.vtu").unlink()
    with pytest.raises(InputError, match="VTK cannot read it all"):
        read_field(tmp_path / "two.vtm")
