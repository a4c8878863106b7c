"""Composite load spectra: a nominal profile, plus a random process, plus rare spikes."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from psam.base import array_checks, checks
from psam.base.arrays import Floats, floats
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text, described
from psam.damage.loads.cycles import Cycles
from psam.damage.loads.rainflow_counting import rainflow
from psam.errors import InputError
from psam.inputs import Distribution, as_distribution

#: Samples of the process in one correlation time. A peak is then missed by 0.1% of its height on average.
_STEPS = 10
#: Fewer spikes than this leave their number uncertain by over 10%.
_ENOUGH_SPIKES = 100
#: The most points in all flights together, which take 400 MB.
_MOST_POINTS = 50_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class LoadSpectrum(Result):
    """Simulated flights, from `composite_spectrum`.

    Attributes
    ----------
    time, nominal
        The times within a flight, and the nominal load at each.
    histories
        The load by flight and time.
    cycles
        The cycles of an average flight, for `miner`, `grow` and the risk analyses.
    spikes
        How many spikes occurred in all the flights.
    seed
        The seed that repeats them.
    """

    method: str = "composite_spectrum"
    time: Floats = field(repr=False)
    nominal: Floats = field(repr=False)
    histories: Floats = field(repr=False)
    cycles: Cycles = field(repr=False)
    spikes: int
    seed: int

    _derived = ("peaks",)
    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def peaks(self) -> Floats:
        """The greatest load in each flight."""
        return floats(self.histories.max(axis=1))

    def headline(self) -> str:
        peaks = f"a median of {cell_text(np.median(self.peaks))} and up to {cell_text(self.peaks.max())}"
        return f"{cell_text(self.cycles.total)} cycles a flight. In {len(self.peaks):,} flights the peak has {peaks}."

    def tables(self) -> list[Table]:
        return [replace(each, note="A count is that in an average flight.") for each in self.cycles.tables()]


def composite_spectrum(
    times: ArrayLike,
    levels: ArrayLike,
    *,
    std: ArrayLike = 0.0,
    correlation_time: float | None = None,
    spike_rate: float = 0.0,
    spike: Distribution | float | None = None,
    flights: int = 200,
    seed: int | None = None,
) -> LoadSpectrum:
    """Simulate flights whose load is a nominal profile, plus a Gaussian process, plus spikes at random times.

    Parameters
    ----------
    times, levels
        The nominal profile, as points that are joined by straight lines.
    std
        The standard deviation of the process: one number, or one at each of `times`.
    correlation_time
        The process has the correlation exp(-(lag / correlation_time)**2).
    spike_rate
        The expected number of spikes in a flight. They come as a Poisson process.
    spike
        What a spike adds to the load for an instant: a distribution or a number.
    flights
        How many flights to simulate. They are counted as one repeating history.
    seed
        Repeats a simulation.

    Returns
    -------
    LoadSpectrum

    References
    ----------
    Chamis (1999), Damage tolerance and reliability of turbine engine components, NASA/TP-1999-209878.

    Examples
    --------
    >>> flown = composite_spectrum([0, 5, 55, 60], [0, 400, 400, 0], std=10, correlation_time=2, seed=1)
    >>> bool(410 < flown.peaks.mean() < 430)
    True
    """
    corners = array_checks.ages("times", array_checks.column("times", times))
    if len(corners) < 2:
        raise InputError("times must hold at least two points of the profile.")
    array_checks.require("times", corners, np.diff(corners, prepend=-1) > 0, "later than the one before it")
    levels, std = (array_checks.column(name, each, len(corners)) for name, each in (("levels", levels), ("std", std)))
    array_checks.require("levels", levels, np.isfinite(levels), "a finite number")
    array_checks.checked("zero or more", std=std)
    rate, flights = checks.non_negative("spike_rate", spike_rate), checks.count("flights", flights)
    if (correlation_time is None) == bool(std.any()) or (spike is None) == bool(rate):
        raise InputError("Give std and correlation_time together, and spike_rate and spike together.")
    span = corners[-1] - corners[0]
    steps = 100 * (1 + rate)  # Enough that two spikes seldom share a point.
    if correlation_time is not None:
        if checks.positive("correlation_time", correlation_time) > 10 * span:
            raise InputError("correlation_time is far longer than the flight. Check that it has the unit of times.")
        steps = max(steps, _STEPS * span / correlation_time)
    if flights * steps > _MOST_POINTS:
        raise InputError(f"{flights:,} flights of {steps:,.0f} points each are too many. Simulate fewer flights.")

    generator = np.random.default_rng(seed := checks.seed(seed))
    even = np.linspace(corners[0], corners[-1], math.ceil(steps) + 1)
    time = np.union1d(even, corners)
    nominal = np.interp(time, corners, levels)
    histories = np.tile(nominal, (flights, 1))
    if correlation_time is not None:
        process = _process(generator, flights, len(even), correlation_time / (even[1] - even[0]))
        histories += np.interp(time, corners, std) * [np.interp(time, even, each) for each in process]
    count = int(generator.poisson(rate * flights))
    if spike is not None:
        normal = generator.standard_normal(count)
        added = (
            checks.number("spike", spike)
            if isinstance(spike, float | int)
            else as_distribution(spike).from_standard(normal)
        )
        instants = time.searchsorted(generator.choice(even, count))
        np.add.at(histories, (generator.integers(flights, size=count), instants), added)

    warnings = []
    if 0 < rate * flights < _ENOUGH_SPIKES:
        warnings.append(
            f"Only {count} spikes occurred in {flights:,} flights, too few to show the damage that they do. "
            f"Simulate at least {math.ceil(_ENOUGH_SPIKES / rate):,} flights."
        )
    counted = rainflow(histories.ravel(), repeating=True)
    settings = {"correlation_time": correlation_time, "spike_rate": rate or None, "spike": spike and repr(spike)}
    result = LoadSpectrum(
        time=time,
        nominal=nominal,
        histories=histories,
        cycles=replace(counted, count=counted.count / flights, warnings=tuple(warnings)),
        spikes=count,
        seed=seed,
        warnings=tuple(warnings),
        context=(
            Table("Nominal profile", ["time", "load", "std"], list(zip(corners, levels, std, strict=True))),
            described("Random loads", **settings, flights=flights),
        ),
    )
    return announce(result)


def _process(generator: np.random.Generator, flights: int, points: int, length: float) -> Floats:
    """A process of unit variance: white noise, smoothed by a Gaussian whose std is half the correlation length."""
    width = length / 2
    margin = math.ceil(4 * width)
    smooth = gaussian_filter1d(generator.standard_normal((flights, points + 2 * margin)), width, radius=margin)
    return floats(smooth[:, margin:-margin] * math.sqrt(2 * math.sqrt(math.pi) * width))
