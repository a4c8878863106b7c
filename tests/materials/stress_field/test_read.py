import math
import warnings

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from psam import InputError, PsamWarning, plot
from psam.materials import read_field
from tests.materials.stress_field.boxes import KINDS, LAW, box, exact_life, uniaxial


@pytest.fixture
def saved(tmp_path):
    def save(points, cells, name="part.vtu", cell_data=None, **point_data):
        meshio.Mesh(points, cells, point_data=point_data, cell_data=cell_data).write(tmp_path / name)
        return tmp_path / name

    return save


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("wedge15", "pyramid13")])  # As meshio can.
def test_every_kind_of_element_gives_the_exact_life(saved, kind):
    points, nodes = box(kind, 2)
    flat = not points[:, 2].any()
    field = read_field(saved(points, {kind: nodes}, S=uniaxial(points)), axis="y" if flat else None)
    assert field.volume.sum() == pytest.approx(6 * math.pi if flat else 6)
    assert LAW.life(field) == pytest.approx(exact_life(flat), rel=1e-6)


@pytest.mark.parametrize("kind", ["triangle6", "quad8", "quad9", "tetra10", "hexahedron20", "hexahedron27"])
def test_quadratic_elements_hold_a_quadratic_stress(saved, kind):
    points, nodes = box(kind, 1)
    path = saved(points, {kind: nodes}, S=np.outer((points @ [1, 2, 3]) ** 2, [1, 0, 0, 0, 0, 0]))
    field = read_field(path, axis=None if points[:, 2].any() else "y")
    assert field.stress[..., 0, 0] == pytest.approx((field.positions @ [1, 2, 3][: len(field.axes)]) ** 2)


def test_mixed_elements_are_joined_and_faces_and_lines_are_left_out(saved):
    (points, bricks), (_, tetras) = box("hexahedron"), box("tetra")
    cells = [("hexahedron", bricks[:9]), ("quad", bricks[:, :4]), ("tetra", tetras[120:]), ("line", bricks[:, :2])]
    field = read_field(saved(points, [*cells, ("hexahedron", bricks[9:20])], stress=uniaxial(points)), copies=2)
    assert LAW.life(field) == pytest.approx(exact_life(False) / 2**0.1, rel=1e-6)
    assert len(plot(LAW.assess(field)).axes[0].collections[0].get_array()) > 6 * 16


@pytest.mark.parametrize(
    ("row", "components"),
    [
        ([1, 2, 3, 4, 5, 6], None),
        ([1, 4, 6, 4, 2, 5, 6, 5, 3], None),
        ([1, 2, 3, 4, 6, 5], ["XX", "YY", "ZZ", "XY", "ZX", "YZ"]),
    ],
)
def test_components_are_in_vtks_order_unless_listed(saved, row, components):
    points, nodes = box("hexahedron", 1)
    field = read_field(saved(points, {"hexahedron": nodes}, S=np.tile(row, (8, 1))), components=components)
    assert field.stress[0, 0] == pytest.approx(np.array([[1, 4, 6], [4, 2, 5], [6, 5, 3]]))


def test_the_files_own_names_for_the_components_are_heeded(saved):
    points, nodes = box("hexahedron", 1)
    path = saved(points, {"hexahedron": nodes}, S=np.tile([1, 2, 3, 4, 6, 5], (8, 1)))
    labels = "".join(f' ComponentName{i}="S{pair}"' for i, pair in enumerate([11, 22, 33, 12, 13, 23]))
    path.write_bytes(path.read_bytes().replace(b'Name="S"', b'Name="S"' + labels.encode()))
    assert read_field(path).stress[0, 0] == pytest.approx(np.array([[1, 4, 6], [4, 2, 5], [6, 5, 3]]))


def test_a_section_may_turn_about_x(saved):
    points, nodes = box("quad")
    path = saved(points[:, [1, 0, 2]], {"quad": nodes}, S=uniaxial(points)[:, [1, 0, 2, 3]], T=points[:, 0])
    field = read_field(path, axis="x", temperature="T")
    assert LAW.life(field) == pytest.approx(exact_life(True), rel=1e-6)
    assert field.temperature_rise == pytest.approx(field.positions[..., 0])
    assert field.stress[..., 0, 0].min() > 179


def test_one_stress_for_each_element_earns_a_warning(saved):
    points, nodes = box("hexahedron")
    field = read_field(saved(points, {"hexahedron": nodes}, cell_data={"S": [uniaxial(points[nodes].mean(axis=1))]}))
    with pytest.warns(PsamWarning, match="one stress for each element"):
        assert 1.005 < LAW.life(field) / exact_life(False) < 1.02


def test_a_temperature_at_the_nodes_does_not_hide_that_warning(saved):
    points, nodes = box("hexahedron")
    path = saved(points, {"hexahedron": nodes}, cell_data={"S": [uniaxial(points[nodes].mean(axis=1))]}, T=points[:, 0])
    with pytest.warns(PsamWarning, match="one stress for each element"):
        LAW.life(read_field(path, temperature="T"))


@pytest.mark.parametrize("kind", ["hexahedron", "tetra10", "wedge"])
@pytest.mark.parametrize("order", ["xx yy zz xy xz yz", "xx yy zz yz xz xy", "xx xy xz yy yz zz"])
def test_another_solvers_order_is_known_by_the_shear_on_a_bars_surface(saved, kind, order):
    (points, nodes), turn = box(kind, 2), Rotation.from_euler("xyz", [0.3, -0.8, 1.1]).as_matrix()
    row = [200 * turn["xyz".index(i), 0] * turn["xyz".index(j), 0] for i, j in order.split()]
    path = saved(points @ turn.T, {kind: nodes}, S=np.tile(row, (len(points), 1)))
    with pytest.warns(PsamWarning, match=f"in the order {', '.join(order.split())} it does so far less"):
        LAW.life(read_field(path))
    assert LAW.life(read_field(path, components=order.split())) == pytest.approx(1e5 / 6**0.1)


def test_a_section_whose_shear_comes_last_earns_a_warning(saved):
    points, nodes = box("quad")
    path = saved(points, {"quad": nodes}, S=np.tile([100, 20, 200, 0, 0, 50], (len(points), 1)))
    with pytest.warns(PsamWarning, match="shear out of its plane"):
        LAW.life(read_field(path, axis="y"))
    assert not read_field(path, axis="y", components=["xx", "yy", "zz", "yz", "xz", "xy"]).warnings


def test_a_steep_stress_earns_a_warning_that_refine_cures(saved):
    points, nodes = box("quad")
    path = saved(points, {"quad": nodes}, S=np.outer(np.where(points[:, 0] == 1, 200, 0), [1, 0, 0, 0]))
    with pytest.warns(PsamWarning, match="too quickly"):
        LAW.life(read_field(path, axis="y"))
    assert LAW.life(read_field(path, axis="y", refine=5)) == pytest.approx(
        1e5 * (math.pi / 56 * (1 + 0.25 / 57)) ** -0.1
    )


def test_stressed_nodes_outside_every_element_earn_a_warning(saved):
    points, nodes = box("hexahedron")
    with pytest.warns(PsamWarning, match="only part of the model"):
        LAW.life(read_field(saved(points, {"hexahedron": nodes[:32]}, S=uniaxial(points))))


def test_other_formats_are_read(saved):
    points, nodes = box("tetra")
    field = read_field(saved(points, {"tetra": nodes}, "part.vtk", S=uniaxial(points)))
    assert LAW.life(field) == pytest.approx(exact_life(False), rel=1e-6)
    with pytest.raises(InputError, match="formats differ in their order"):
        read_field(saved(points, {"tetra": nodes}, "part.avs", S=uniaxial(points)))


@pytest.mark.parametrize(
    ("kind", "arrays", "options", "message"),
    [
        ("tetra", {"U": 3}, {}, "has no tensor"),
        ("tetra", {"strain": 6}, {}, 'must name the stress tensor. Choose from "strain"'),
        ("tetra", {"S": 6, "stress_2": 6}, {}, "must name the stress tensor"),
        ("tetra", {"Stress": 6}, {"stress": "stres"}, 'Did you mean "Stress"'),
        ("tetra", {"S": 9}, {}, "not symmetric"),
        ("tetra", {"S": 6}, {"components": ["xx"] * 6}, "components must list"),
        ("tetra", {"S": 6}, {"temperature": "S"}, "temperature cannot be"),
        ("tetra", {"S": 6}, {"axis": "y"}, "elements are solid"),
        ("quad", {"S": 6}, {}, "give its axis"),
    ],
)
def test_a_file_that_is_unclear_is_refused(saved, kind, arrays, options, message):
    points, nodes = box(kind, 1)
    data = {name: np.tile(np.arange(width, dtype=float), (len(points), 1)) for name, width in arrays.items()}
    with pytest.raises(InputError, match=f"part.vtu: .*{message}"):
        read_field(saved(points, {kind: nodes}, **data), **options)


def test_a_broken_mesh_is_refused(saved, tmp_path):
    points, nodes = box("quad", 1)
    stress = uniaxial(points)
    for path, message in [
        (saved(points, {"quad": nodes[:, [0, 1, 3, 2]]}, "a.vtu", S=stress), "element 0 is tangled"),
        (saved(points - [1.5, 0, 0], {"quad": nodes}, "b.vtu", S=stress), "radius of -0.5"),
        (saved(points[:, [0, 2, 1]], {"quad": nodes}, "c.vtu", S=stress), "x-y plane"),
        (saved(points, {"quad": nodes + 1}, "d.vtu", S=stress), "not in the file"),
        (saved(points, {"quad": nodes}, "e.vtu", S=stress * math.nan), "not a finite number"),
        (saved(points, {"line": nodes[:, :2]}, "f.vtu", S=stress), "no solid elements"),
        (tmp_path / "absent.vtu", "cannot be read"),
        (tmp_path, "cannot be read"),
    ]:
        with pytest.raises(InputError, match=message):
            read_field(path, axis="y")


@pytest.fixture(scope="module")
def plain_text(tmp_path_factory):
    points, nodes = box("hexahedron", 1)
    path = tmp_path_factory.mktemp("fuzz") / "part.vtu"
    meshio.Mesh(points, {"hexahedron": nodes}, point_data={"S": uniaxial(points)}).write(path, binary=False)
    return path, path.read_text(encoding="utf-8").split("\n")


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(st.integers(0, 200), st.sampled_from(["", "nan", "-1", "1e308", "9", "10", "<", "1 2"])), max_size=3
    )
)
def test_a_damaged_file_raises_nothing_but_input_error(plain_text, edits):
    path, lines = plain_text[0], list(plain_text[1])
    for place, text in edits:
        lines[place % len(lines)] = text
    path.write_text("\n".join(lines), encoding="utf-8")
    try:
        with warnings.catch_warnings(action="ignore", category=PsamWarning):
            life = LAW.life(read_field(path))
    except InputError:
        return
    assert life >= 0
