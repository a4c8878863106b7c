"""Fracture: Paris' law at constant amplitude, and the burst of a disk."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from psam.base import checks
from psam.base.array_checks import Value, check_fields, checked
from psam.base.arrays import Floats, floats, unwrapped
from psam.errors import InputError
from psam.materials.crack_growth import PowerLaw
from psam.materials.fatigue import cycle

_FALLING = "Y makes the stress intensity fall as the crack grows. Use psam.damage.grow, which can follow that."


class _DefaultY(float):
    """The geometry factor of a shallow edge crack. Its type shows that the user did not give it."""


@dataclass(frozen=True, kw_only=True)
class Paris(PowerLaw):
    """Paris' law: a crack of size a grows by C * dK**m in a cycle.

    K is Y * stress * sqrt(pi * a), and dK is its range over the tensile part of the cycle. Any constant may be an
    array. Its methods give lives at constant amplitude. In `psam.damage` the crack gives the geometry, so leave out
    `Y` and `ligament` there.

    Parameters
    ----------
    C, m
        The law's coefficient and exponent.
    toughness
        The stress intensity at which the crack breaks the part.
    threshold
        A cycle does nothing unless dK exceeds this.
    Y
        The geometry factor, by default that of a shallow edge crack. It may be a function of the crack's size, which
        must not make K fall as the crack grows.
    ligament
        The size at which the crack has cut through the part.

    References
    ----------
    Paris and Erdogan (1963), A critical analysis of crack propagation laws.

    Examples
    --------
    >>> alloy = Paris(C=1e-10, m=3, toughness=100)
    >>> round(alloy.critical_size(100), 3), round(alloy.cycles(100, flaw=0.01))
    (0.254, 20490)
    """

    C: Value
    m: Value
    toughness: Value
    threshold: Value = 0.0
    Y: Value | Callable[[float], float] = _DefaultY(1.12)  # noqa: RUF009
    ligament: float = math.inf

    def __post_init__(self) -> None:
        check_fields(
            self,
            "positive",
            "C",
            "m",
            "toughness",
            *([] if callable(self.Y) or isinstance(self.Y, _DefaultY) else ["Y"]),
        )
        check_fields(self, "zero or more", "threshold")
        if callable(self.Y) and self.ligament == math.inf:
            raise InputError("A Y that is a function needs ligament, the largest size of crack for which it holds.")
        if self.ligament != math.inf:
            checks.positive("ligament", self.ligament)

    def residual_strength(self, size: ArrayLike) -> Any:
        """The stress that breaks the part at once.

        Parameters
        ----------
        size
            The crack's size.

        Returns
        -------
        float or ndarray
            The stress, which is 0 once the crack has cut the ligament.
        """
        (sizes,) = checked("positive", size=size)
        whole = sizes < self.ligament
        return unwrapped(whole * self.toughness / self._intensity(np.where(whole, sizes, self.ligament / 2)))

    def critical_size(self, stress: ArrayLike) -> Any:
        """The size at which a crack breaks the part.

        Parameters
        ----------
        stress
            The greatest stress.

        Returns
        -------
        float or ndarray
            The size at which K reaches the toughness, or the ligament if that is less.
        """
        tension = checked("finite", stress=stress)[0].clip(0)
        with np.errstate(divide="ignore", over="ignore"):
            limit = self.toughness / tension
            if not callable(self.Y):
                return unwrapped(np.minimum((limit / self.Y) ** 2 / math.pi, self.ligament))
        from scipy.optimize.elementwise import find_root

        # The search covers 15 decades of size, and stops short of the ligament, where Y may be undefined.
        ends = np.log(self.ligament * floats([1e-15, 1 - 1e-14]))
        least, most = self._intensity(np.exp(ends))
        if most <= least:
            raise InputError(_FALLING)
        limit = limit.clip(least * (1 + 1e-14), most * (1 - 1e-14))
        root = find_root(lambda x, wanted: np.log(self._intensity(np.exp(x)) / wanted), tuple(ends), args=(limit,))
        return unwrapped(np.exp(root.x))

    def cycles(
        self, stress: ArrayLike, *, flaw: ArrayLike, minimum: ArrayLike = 0.0, size: ArrayLike | None = None
    ) -> Any:
        """The life of a flaw at constant amplitude.

        Parameters
        ----------
        stress, minimum
            The greatest and the least stress in the cycle.
        flaw
            The crack's first size.
        size
            A size at which to stop, if the crack is not critical before.

        Returns
        -------
        float or ndarray
            The cycles: 0 for a flaw that is critical already, and infinite for one below the threshold.
        """
        (peak, trough), (start,) = cycle(stress, minimum), checked("positive", flaw=flaw)
        swing, end = peak - trough.clip(0), floats(self.critical_size(peak))
        if size is not None:
            end = np.minimum(end, *checked("positive", size=size))
        subcritical = start < end
        start = np.where(subcritical, start, end / 2)
        first = swing * self._intensity(start)
        grows = subcritical & (first > self.threshold)
        log_growth = np.log(np.where(grows, end / start, 1.0))
        with np.errstate(over="ignore", divide="ignore"):
            # The cycles are those at the first rate, times the integral of (a / a0) * (K0 / K)**m over ln(a / a0).
            at_first_rate = start / (self.C * np.where(grows, first, 1.0) ** self.m)
            growing = at_first_rate * self._life_integral(start, log_growth)
        return unwrapped(np.where(grows, growing, np.where(subcritical, np.inf, 0.0)))

    @property
    def _has_geometry(self) -> bool:
        return not isinstance(self.Y, _DefaultY) or self.ligament < math.inf

    def _segments(self) -> list[tuple[Any, Any, Any]]:
        return [(self.threshold, self.C, self.m)]

    def _life_integral(self, start: Floats, log_growth: Floats) -> Floats:
        if not callable(self.Y):
            return np.asarray(log_growth * exprel((1 - self.m / 2) * log_growth))
        from scipy.integrate import quad_vec

        def integrand(share: float) -> Floats:
            ratio = self._intensity(start * np.exp(share * log_growth)) / self._intensity(start)
            if (ratio < 1 - 1e-9).any():
                raise InputError(_FALLING)
            return np.asarray(np.exp(share * log_growth) / ratio**self.m)

        return np.asarray(log_growth * quad_vec(integrand, 0, 1, epsrel=1e-10, norm="max")[0])

    def _intensity(self, size: Floats) -> Floats:
        """K for a unit stress."""
        (factor,) = checked("positive", Y=np.vectorize(self.Y)(size)) if callable(self.Y) else (self.Y,)
        return np.asarray(factor * np.sqrt(math.pi * size))


def burst_speed(
    *, rpm: ArrayLike, mean_hoop_stress: ArrayLike, strength: ArrayLike, utilization: ArrayLike = 1.0
) -> Any:
    """The speed at which a disk's mean hoop stress reaches `utilization` of its ultimate strength.

    Parameters
    ----------
    rpm, mean_hoop_stress
        A speed, and the mean hoop stress at it. The stress is taken to grow as the square of the speed.
    strength
        The ultimate tensile strength.
    utilization
        The share of that strength which the mean hoop stress reaches at burst.

    Returns
    -------
    float or ndarray
        The burst speed, in the unit of `rpm`.

    References
    ----------
    Robinson (1944), Bursting tests of steam-turbine disk wheels.

    Examples
    --------
    >>> burst_speed(rpm=10_000, mean_hoop_stress=400, strength=1000, utilization=0.9)
    15000.0
    """
    speed, stress, ultimate, share = checked(
        "positive", rpm=rpm, mean_hoop_stress=mean_hoop_stress, strength=strength, utilization=utilization
    )
    if (share > 2).any():
        raise InputError(f"utilization is a share of the strength, such as 0.85, not {share.max():g}.")
    return unwrapped(speed * np.sqrt(share * ultimate / stress))
