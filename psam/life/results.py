"""What every result that describes a life can answer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from psam.base import array_checks
from psam.base.arrays import unwrapped
from psam.base.results import Result
from psam.base.tables import Table, cell_text, with_unit
from psam.inputs import Distribution

PROBABILITIES = (0.001, 0.01, 0.1, 0.5)


def b_life(probability: float) -> str:
    """The name of the life by which that fraction fails.

    >>> b_life(0.1), b_life(0.001)
    ('B10', 'B0.1')
    """
    return f"B{100 * probability:.10g}"


@dataclass(frozen=True)
class Reading:
    """A value read from a life curve.

    Attributes
    ----------
    at : float
        The fraction failed or the age at which it was read.
    value : float
        The life or the reliability there.
    bounds : tuple of float or None
        Its lower and upper confidence bounds, if the curve has them.
    """

    at: float
    value: float
    bounds: tuple[float, float] | None = None

    def text(self, unit: str = "") -> str:
        return f"is {cell_text(self.value)}{unit}" + (f" ({cell_text(self.bounds)})" if self.bounds else "")


@dataclass(frozen=True, kw_only=True)
class LifeCurve(Result, ABC):
    """The base class of results that describe a life distribution.

    Attributes
    ----------
    distribution : Distribution
        The life, for use as an input or as a fault tree's event.
    lives, reliabilities : list of Reading
        The lives at the fractions failed in `probabilities`, and the reliabilities at the ages in `times`.
    unit : str
        The unit of time.
    """

    unit: str = ""
    probabilities: Sequence[float] = PROBABILITIES
    times: Sequence[float] = ()

    _derived: ClassVar[tuple[str, ...]] = ("lives", "reliabilities")

    def __post_init__(self) -> None:
        for name, check in (("probabilities", array_checks.fractions), ("times", array_checks.ages)):
            object.__setattr__(self, name, tuple(check(name, getattr(self, name)).ravel().tolist()))

    @property
    @abstractmethod
    def distribution(self) -> Distribution:
        """The life, for use as an input or as a fault tree's event."""

    def life(self, probability: ArrayLike) -> Any:
        """The age by which a fraction of the units has failed.

        Parameters
        ----------
        probability
            The fraction failed: 0.1 gives the B10, or L10, life.

        Returns
        -------
        float or ndarray
            The life at each fraction.
        """
        return unwrapped(self.distribution.ppf(array_checks.fractions("probability", probability)))

    def probability(self, time: ArrayLike) -> Any:
        """The probability of failure by an age.

        Parameters
        ----------
        time
            The age.

        Returns
        -------
        float or ndarray
            The probability at each age.
        """
        return unwrapped(self.distribution.cdf(array_checks.ages("time", time)))

    def reliability(self, time: ArrayLike) -> Any:
        """The probability of surviving an age.

        Parameters
        ----------
        time
            The age.

        Returns
        -------
        float or ndarray
            The reliability at each age.
        """
        return unwrapped(self.distribution.sf(array_checks.ages("time", time)))

    @property
    def lives(self) -> list[Reading]:
        return [Reading(probability, self.life(probability)) for probability in self.probabilities]

    @property
    def reliabilities(self) -> list[Reading]:
        return [Reading(time, self.reliability(time)) for time in self.times]

    def headline(self) -> str:
        unit = f" {self.unit}" if self.unit else ""
        answers = [f"{b_life(each.at)} life {each.text(unit)}" for each in [self._main_life] if each]
        answers += [f"reliability at {each.at:,.6g}{unit} {each.text()}" for each in self.reliabilities[:1]]
        return "; ".join(answers)

    @property
    def _main_life(self) -> Reading | None:
        """The life that a headline gives: the one nearest B10."""
        return min(self.lives, key=lambda reading: abs(reading.at - 0.1), default=None)

    def _reading_tables(self, note: str = "") -> list[Table]:
        def table(title: str, columns: list[str], names: list[Any], readings: list[Reading]) -> Table:
            rows = [[name, each.value, *(each.bounds or ())] for name, each in zip(names, readings, strict=True)]
            return Table(title, [*columns, "lower", "upper"][: len(rows[0])], rows, note)

        tables = []
        if lives := self.lives:
            tables.append(
                table("Lives", ["", with_unit("life", self.unit)], [b_life(each.at) for each in lives], lives)
            )
        if reliabilities := self.reliabilities:
            columns = [with_unit("time", self.unit), "reliability"]
            tables.append(table("Reliability", columns, list(self.times), reliabilities))
        return tables


@dataclass(frozen=True, kw_only=True)
class Value(Result):
    """What a study gives for a function that returns one number, such as `series_life`.

    Attributes
    ----------
    title : str
        What the number is.
    value : float
        The number.
    """

    title: str
    value: float

    def heading(self) -> str:
        return self.title

    def headline(self) -> str:
        return cell_text(self.value)
