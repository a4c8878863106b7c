"""A combustor liner of woven silicon carbide, in inches, pounds, seconds and degrees Fahrenheit."""

import functools

import psam
from psam.materials import Isotropic, cross_ply
from psam.structures import Liner


def solve(
    radius, length, thickness, fibre_E, matrix_E, nu, volume_fraction, fibre_density, matrix_density, expansion,
    peak_temperature, peak_position, exit_rise, stress_free_temperature, refine, **others,
):  # fmt: skip
    composite = cross_ply(
        fibre=Isotropic(E=fibre_E, nu=nu, density=fibre_density, expansion=expansion),
        matrix=Isotropic(E=matrix_E, nu=nu, density=matrix_density, expansion=expansion),
        volume_fraction=volume_fraction,
    )
    rise = peak_temperature - stress_free_temperature
    liner = Liner(radius=radius, thickness=thickness, length=length, ends="clamped")
    heat = [(0, 0), (peak_position * length, rise), (length, exit_rise * rise)]
    return liner.solve(composite, temperature_rise=heat, refine=refine, length_unit="in", stress_unit="psi")


@functools.lru_cache(maxsize=10_000)
def modes(**values):
    """Remembered, so that the two analyses that draw the same samples solve them once."""
    liner = solve(**values)
    return {"frequency": liner.frequency, "buckling_pressure": liner.buckling_pressure}


def mean_liner(inputs):
    return solve(**inputs.means)


def beside_the_paper(frequency_cdf, buckling_cdf, in_service, service_pressure):
    """Takes the results of the analyses that have these names in study.toml, and the pressure in service."""

    def spread(cdf):
        return tuple(round(float(cdf.quantile(p))) for p in (0.001, 0.999))

    def leaders(cdf, probability):
        alpha = cdf.alpha(probability)
        return ", ".join(sorted(alpha, key=lambda name: -abs(alpha[name]))[:3])

    survives, buckles = buckling_cdf.quantile([0.001, 0.999])
    proof = [
        ["999 liners in 1,000 survive", survives, survives / service_pressure, 4.5],
        ["999 liners in 1,000 buckle", buckles, buckles / service_pressure, 7.5],
    ]
    rows = [
        ["median frequency [Hz]", "320", f"{frequency_cdf.quantile(0.5):.0f}"],
        ["its range [Hz]", "290 to 350", "{} to {}".format(*spread(frequency_cdf))],
        ["what drives it", "thickness, density, shear modulus", leaders(frequency_cdf, 0.001)],
        ["median buckling pressure [psi]", "60", f"{buckling_cdf.quantile(0.5):.0f}"],
        ["its range [psi]", "45 to 75", "{} to {}".format(*spread(buckling_cdf))],
        ["what drives it", "thickness, expansion, temperature", leaders(buckling_cdf, 0.001)],
        ["reliability in service", "100%, at 6.5 std", f"beta = {in_service.beta:.1f}"],
    ]
    note = (
        "The paper gives no dimensions or scatter, so our liner is another and its figures are not expected to agree. "
        "Our ranges are from 0.001 to 0.999. The moduli matter here, though the paper finds them negligible. "
        "The likeliest way to buckle in service is by heat, which is what that analysis warns of. No "
        "data support a tail so far out, and the shell is perfect: a real one buckles lower."
    )
    return psam.Summary(
        title="Proof pressures, and beside the paper",
        text=f"A liner should survive a proof test at {survives:.1f} psi, and buckle in one at {buckles:.1f} psi",
        contents=[
            psam.Table("Proof pressures", ["at which", "pressure [psi]", "times service", "in the paper"], proof),
            psam.Table("Beside the paper", ["", "paper", "ours"], rows, note),
        ],
    )
