import dataclasses
import itertools
import math

import numpy as np
import pytest
from scipy import integrate

import psam
from psam import damage
from psam.materials import Isotropic, Paris, StressField, Walker
from psam.structures import Disk

C, M, TOUGHNESS = 9.25e-13, 3.87, 64.5
TITANIUM = Paris(C=C, m=M, toughness=TOUGHNESS)
#: The exceedance is 1e-9 / area.
ANOMALIES = damage.Anomalies([1e-9, 1e-2], [1, 1e-7])


def first_radius(flights, stress, Y, last=None):
    """The radius that grows to `last`, or to the critical one, in so many flights."""
    last = (TOUGHNESS / (Y * stress)) ** 2 / math.pi if last is None else last
    return (last ** (1 - M / 2) + flights * (M / 2 - 1) * C * (Y * stress * math.sqrt(math.pi)) ** M) ** (
        1 / (1 - M / 2)
    )


def fractures(depth, flights=20_000, stress=500):
    """In a unit volume at a depth, by the closed form of Paris' law."""
    at_surface = first_radius(flights, stress, 0.73) / math.sqrt(2)
    if at_surface >= depth:
        return 1e-9 / (math.pi * at_surface**2)
    rate = (M / 2 - 1) * C * (0.73 * stress * math.sqrt(math.pi)) ** M
    after = max((math.sqrt(2) * depth) ** (1 - M / 2) - first_radius(0, stress, 0.73) ** (1 - M / 2), 0) / rate
    last = min(depth, first_radius(0, stress, 2 / math.pi))
    return 1e-9 / (math.pi * first_radius(flights - after, stress, 2 / math.pi, last) ** 2)


def block(sides, counts, stress, tetrahedra=False):
    """A box under one stress tensor, in hexahedra or tetrahedra."""
    points = np.stack(np.meshgrid(*map(np.linspace, (0, 0, 0), sides, np.add(counts, 1)), indexing="ij"), -1).reshape(
        -1, 3
    )
    numbers = np.arange(len(points)).reshape(np.add(counts, 1))
    offsets = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    cells = np.array([[numbers[tuple(np.add(at, each))] for each in offsets] for at in np.ndindex(*counts)])
    if tetrahedra:
        cells = cells[:, [[0, a, b, 6] for a, b in itertools.pairwise([1, 2, 3, 7, 4, 5, 1])]].reshape(-1, 4)
        positions = (0.1382 + 0.4472 * np.eye(4)) @ points[cells]
    else:
        positions = points[cells[:, :1]] + (0.2113 + 0.5774 * np.array(offsets)) * np.divide(sides, counts)
    shape = positions.shape[:2]
    return StressField(
        stress=np.broadcast_to(np.diag(stress).astype(float), (*shape, 3, 3)),
        volume=np.full(shape, np.prod(sides) / np.prod(shape)),
        positions=positions,
        points=points,
        cells={"tetra" if tetrahedra else "hexahedron": cells},
    )


@pytest.mark.parametrize("depth", [0, 2e-3, math.inf])
def test_a_zone_matches_the_closed_form(depth):
    zones = [damage.Zone(volume=0.01, stress=500, depth=depth), damage.Zone(volume=1, stress=-100)]
    found = damage.anomaly_risk(zones, TITANIUM, ANOMALIES, flights=[1, 5000, 20_000])
    expected = 0.01 * np.array([fractures(depth, each) for each in (1, 5000, 20_000, 19_999)])
    tolerance = 0.02 if 0 < depth < 1 else 1e-3
    assert found.pf == pytest.approx(expected[:3], rel=tolerance, abs=0)
    assert found.single_flight[[0, 2]] == pytest.approx(
        [expected[0], expected[2] - expected[3]], rel=10 * tolerance, abs=0
    )
    for flights in (300, 12_345, 70_000):
        assert found.distribution.cdf(flights) == pytest.approx(
            0.01 * fractures(depth, flights), rel=tolerance + 3e-3, abs=0
        )
    assert found.element_risk == pytest.approx([1, 0])


def test_an_inspection_finds_a_crack_at_its_size_then_and_not_after_fracture():
    sure = damage.Inspection(at=[10_000], pod=damage.PodTable([0.999e-3, 1e-3], [0, 1]), share=0.8)
    found = damage.anomaly_risk(
        [damage.Zone(volume=0.01, stress=500)], TITANIUM, ANOMALIES, flights=[10_000, 40_000], inspections=[sure]
    )
    early, late = fractures(math.inf, 10_000), fractures(math.inf, 40_000)
    seen = 1e-9 / (math.pi * first_radius(10_000, 500, 2 / math.pi, last=1e-3) ** 2)
    assert found.pf == pytest.approx([0.01 * early, 0.01 * (late - 0.8 * (seen - early))], rel=0.01, abs=0)
    assert found.uninspected[1] == pytest.approx(0.01 * late, rel=1e-3, abs=0)


def test_scatter_matches_quadrature():
    z, weights = np.polynomial.hermite_e.hermegauss(30)
    expected = sum(
        v * w * fractures(math.inf, 20_000 / math.exp(0.5 * y), 500 * math.exp(0.1 * x))
        for (x, v), (y, w) in itertools.product(zip(z, weights, strict=True), repeat=2)
    )
    found = damage.anomaly_risk(
        [damage.Zone(volume=0.001, stress=500)],
        TITANIUM,
        ANOMALIES,
        flights=20_000,
        stress_scatter=0.1,
        life_scatter=0.5,
    )
    assert found.pf[0] == pytest.approx(0.001 * expected / (2 * math.pi), rel=2e-3, abs=0)


def test_a_mission_and_a_threshold_reach_the_risk():
    law, zones = Walker(C=C, m=M, gamma=1, toughness=TOUGHNESS, threshold=12), [damage.Zone(volume=0.01, stress=500)]
    found = damage.anomaly_risk(
        zones, law, ANOMALIES, flights=[5000, 1e6], load=damage.blocks([(0, 1, 2), (0.9, 1, 1e4)])
    )
    smallest = (12 / (2 / math.pi * 500)) ** 2
    assert found.pf == pytest.approx(
        [0.01 * fractures(math.inf, 10_000), 0.01 * 1e-9 * math.pi / smallest**2], rel=0.02, abs=0
    )


@pytest.mark.parametrize(("counts", "tetrahedra"), [((2, 2, 1), False), ((3, 3, 4), False), ((6, 6, 2), True)])
def test_the_surface_counts_on_any_mesh_and_planes_of_symmetry_do_not(counts, tetrahedra):
    plate = block((0.3, 0.3, 0.04), counts, [0, 500, 0], tetrahedra)
    found = damage.anomaly_risk(plate, TITANIUM, ANOMALIES, flights=20_000, symmetry={"x": [0, 0.3], "z": 0}, copies=2)
    expected = 2 * 0.09 * integrate.quad(fractures, 0, 0.04, points=[2e-4, 1e-3, 1e-2], epsabs=0, limit=200)[0]
    assert found.pf[0] == pytest.approx(expected, rel=0.01, abs=0)
    assert found.surface_share == pytest.approx(1 - 2 * 0.09 * 0.04 * fractures(math.inf) / expected, abs=0.01)


def test_a_piece_of_a_part_is_warned_of():
    with pytest.warns(psam.PsamWarning, match="only a piece of the part"):
        damage.anomaly_risk(block((0.3, 0.3, 0.04), (2, 2, 1), [0, 500, 0]), TITANIUM, ANOMALIES, flights=20_000)


@pytest.fixture(scope="module")
def ring(case):
    given = case("ring")["inputs"]
    square_mil, curve, pod = 25.4e-6**2, given["anomalies"], given["pod"]
    per_volume = given["density"] / 0.45359237e6
    table = damage.PodTable(np.multiply(pod["area"], square_mil), pod["pod"], measure="area")
    settings = {
        "law": TITANIUM,
        "anomalies": damage.Anomalies(
            np.multiply(curve["area"], square_mil), np.multiply(curve["exceedance"], per_volume)
        ),
        "flights": given["cycles"],
        "inspections": [damage.Inspection(at=given["inspections"], pod=table)],
        "Y_surface": given["Y_surface"],
    }
    return given, settings


@pytest.mark.parametrize("model", ["zones", "scatter"])
def test_the_reference_ring_in_zones(case, ring, model):
    given, settings = ring
    a, b, width, skin, nu = (given[name] for name in ("bore_radius", "rim_radius", "width", "skin", "poisson"))
    spin = 1e-6 * given["density"] * (given["rpm"] * math.pi / 30) ** 2 / 8

    def zone(inner, outer, height, depth):
        hoop = spin * ((3 + nu) * (a**2 + b**2 + (a * b / inner) ** 2) - (1 + 3 * nu) * inner**2)
        hoop += given["rim_stress"] * b**2 * (1 + (a / inner) ** 2) / (b**2 - a**2)
        return damage.Zone(volume=math.pi * (outer**2 - inner**2) * height, stress=hoop, depth=depth)

    zones = [zone(a, a + skin, width, 0), zone(b - skin, b, width, 0)]
    for radii in itertools.pairwise(np.linspace(a + skin, b - skin, given["rings"] + 1)):
        zones += [zone(*radii, 2 * skin, 0), zone(*radii, width - 2 * skin, math.inf)]
    scatter = {name: given[name] for name in ("stress_scatter", "life_scatter") if model == "scatter"}
    found, expected = damage.anomaly_risk(zones, **settings, **scatter), case("ring")["answers"][model]
    assert found.pf == pytest.approx(expected["inspected"]["pf"], rel=0.005, abs=0)
    assert found.uninspected == pytest.approx(expected["uninspected"]["pf"], rel=0.005, abs=0)


def test_the_reference_ring_from_a_disks_field(case, ring):
    given, settings = ring
    material = Isotropic(E=given["E"], nu=given["poisson"], density=1e-6 * given["density"])
    disk = Disk(radii=[given["bore_radius"], given["rim_radius"]], thicknesses=[given["width"]] * 2)
    field = disk.solve(material, rpm=given["rpm"], rim_stress=given["rim_stress"]).field
    found, expected, bands = (
        damage.anomaly_risk(field, **settings),
        case("ring")["answers"]["points"],
        case("ring")["published"],
    )
    for pf, name in ((found.pf, "inspected"), (found.uninspected, "uninspected")):
        assert pf == pytest.approx(expected[name]["pf"], rel=0.02, abs=0)
        assert bands[f"events_per_cycle_{name}"][0] < pf[-1] / 20_000 < bands[f"events_per_cycle_{name}"][1]
    assert field.positions[found.risk_density.argmax(), :, 0].mean() < 0.31

    # With the plane stress of the reference in place of the solid's, only the integration differs.
    r, a, b, nu = field.positions[..., 0], given["bore_radius"], given["rim_radius"], given["poisson"]
    hoop = (
        material.density
        * (given["rpm"] * math.pi / 30) ** 2
        / 8
        * ((3 + nu) * (a**2 + b**2 + (a * b / r) ** 2) - (1 + 3 * nu) * r**2)
    )
    hoop += given["rim_stress"] * b**2 * (1 + (a / r) ** 2) / (b**2 - a**2)
    plane = dataclasses.replace(field, stress=hoop[..., None, None] * np.diag([0, 0, 1]))
    assert damage.anomaly_risk(plane, **settings).pf == pytest.approx(expected["inspected"]["pf"], rel=0.01, abs=0)


def test_the_risk_is_an_event():
    found = damage.anomaly_risk([damage.Zone(volume=0.01, stress=500)], TITANIUM, ANOMALIES, flights=20_000)
    tree = psam.FaultTree(psam.any_of(psam.Event("disk bursts", found.distribution), psam.Event("seal", 1e-5)))
    assert tree.evaluate(time=20_000).pf == pytest.approx(0.01 * fractures(math.inf) + 1e-5, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"anomalies": damage.Anomalies([100, 1e4], [1e-5, 1e-7])}, "smaller than its first"),
        ({"anomalies": damage.Anomalies([1e-12, 1e-11], [1, 0.1])}, "larger than its last"),
        ({"load": 500}, "must be a multiple"),
    ],
)
def test_mixed_units_are_warned_of(change, message):
    settings = {"anomalies": ANOMALIES, "flights": 20_000} | change
    with pytest.warns(psam.PsamWarning) as issued:
        damage.anomaly_risk([damage.Zone(volume=0.01, stress=500)], TITANIUM, **settings)
    assert any(message in str(each.message) for each in issued)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inspections": [damage.Inspection(at=[5, 30_000], pod=0.5)]}, r"inspections\[0\]\.at\[1\] is after the last"),
        ({"flights": [9, 5]}, r"flights\[1\]"),
        ({"law": Paris(C=[1, 2], m=3, toughness=5)}, "life_scatter"),
        ({"symmetry": {"z": 7}}, "no face on the plane z = 7"),
    ],
)
def test_bad_arguments_are_refused_by_place(change, message):
    settings = {"law": TITANIUM, "anomalies": ANOMALIES, "flights": 20_000} | change
    with pytest.raises(psam.InputError, match=message):
        damage.anomaly_risk(block((1, 1, 1), (1, 1, 1), [0, 0, 500]), **settings)


def test_the_worst_flight_is_found_between_those_asked_for():
    # Few anomalies are smaller than the knee of this curve, so the risk peaks when those at the knee break.
    areas, numbers = [1e-8, 1e-5, 1e-4], [0.011, 0.01, 1e-5]
    zones = [damage.Zone(volume=0.03, stress=500)]
    found = damage.anomaly_risk(zones, TITANIUM, damage.Anomalies(areas, numbers), flights=20_000)
    critical = math.pi * first_radius(np.arange(2000, 20_000), 500, 2 / math.pi) ** 2
    exact = np.diff(0.03 * np.exp(np.interp(np.log(critical), np.log(areas), np.log(numbers))))
    assert found.worst_single_flight == pytest.approx(exact.max(), rel=0.02, abs=0)


@pytest.mark.parametrize(
    ("exceedance", "median", "message"),
    [(1e-9, 1e-3, "holds only"), (1, 1, "finds under 1%"), (1, 1e-7, "far smaller than")],
)
def test_a_curve_in_other_units_is_warned_of(exceedance, median, message):
    anomalies = damage.Anomalies([1e-9, 1e-2], [exceedance, 1e-7 * exceedance])
    look = damage.Inspection(at=[500], pod=psam.Lognormal(mu=math.log(median), sigma=0.5))
    with pytest.warns(psam.PsamWarning, match=message):
        damage.anomaly_risk([damage.Zone(volume=0.03, stress=500)], TITANIUM, anomalies, flights=1000, inspections=look)
