"""The S-N curves that follow from a fitted model, for Miner's rule."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psam.base.array_checks import checked
from psam.base.arrays import Floats, unwrapped
from psam.base.results import caution
from psam.life.reading.units import full_name

_MULTIPLES = {
    r"kilocycles|k ?cycles|(thousands?( of)?|x? ?1,?000s?( of)?|x? ?10\^3) cycles": 1e3,
    r"megacycles|(millions?( of)?|x? ?10\^6) cycles": 1e6,
    r"|cycles|n|flights|landings|revolutions": 1.0,
    r"reversals": 0.5,
}


@dataclass(frozen=True)
class SNCurve:
    """An S-N curve that follows from a fit, for `psam.damage.miner`.

    Attributes
    ----------
    limit : float or ndarray
        The stress up to which life is infinite.
    """

    limit: Floats | float
    #: ln(life) in the data's unit, from the logarithm of the stress's excess over the limit.
    _log_life: Callable[[Floats], Floats]
    #: The heading of the stresses and the unit of the lives in the data, and the highest stress in them.
    _stress: str
    _unit: str
    _highest: float

    def cycles(self, amplitude: ArrayLike) -> Any:
        """The life at constant amplitude.

        Parameters
        ----------
        amplitude
            The stress, as the tests measured it. Miner's rule takes that to be a fully reversed amplitude.

        Returns
        -------
        float or ndarray
            The cycles to failure. Lives that were given in thousands or millions of cycles are converted.
        """
        (stress,) = checked("zero or more", amplitude=amplitude)
        if re.search(r"max|range|peak|delta", self._stress.casefold()):
            caution(f'The curve was fitted to "{self._stress}", but Miner\'s rule gives it fully reversed amplitudes.')
        # Miner's rule asks for the life at 1 only to learn the shape of the curve's constants.
        if ((stress > self._highest * (1 + 1e-9)) & (stress != 1)).any():
            caution(f"The S-N curve is used above the highest stress that was tested, {self._highest:.6g}.")
        with np.errstate(all="ignore"):
            lives = np.exp(self._log_life(np.log(stress - self.limit)))
        return unwrapped(np.where(stress > self.limit, lives * _cycles_in(self._unit), np.inf))


def _cycles_in(unit: str) -> float:
    for pattern, cycles in _MULTIPLES.items():
        if re.fullmatch(pattern, full_name(unit)):
            return cycles
    caution(f'The lives of the S-N curve are in "{unit}", and each of those was taken as one cycle.')
    return 1.0
