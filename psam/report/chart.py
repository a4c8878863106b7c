"""A result of the user's own making that has a figure."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from psam.base import checks
from psam.base.results import Summary
from psam.errors import InputError

_SCALES = ("linear", "log", "probability")


@dataclass(frozen=True, kw_only=True)
class Chart(Summary):
    """A `Summary` of your own that has a figure.

    Parameters
    ----------
    title, text, contents, warnings
        As for a `Summary`.
    x, y
        The labels of the axes.
    lines
        By name, each line's x values and its y values.
    x_scale, y_scale
        "linear", "log" or "probability".

    Examples
    --------
    >>> Chart(title="Creep", x="Hours", y="Strain", lines={"hot": ([0, 100], [0, 0.02])}).lines
    {'hot': ((0.0, 100.0), (0.0, 0.02))}
    """

    method: str = "chart"
    x: str
    y: str
    lines: Mapping[str, Sequence[Sequence[float]]]
    x_scale: str = "linear"
    y_scale: str = "linear"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("x", "y"):
            checks.text(name, getattr(self, name))
        scales = [checks.choice(name, getattr(self, name), _SCALES) for name in ("x_scale", "y_scale")]
        if not isinstance(self.lines, Mapping) or not self.lines:
            raise InputError(f"lines must be a dict of (x values, y values) by name, not {reprlib.repr(self.lines)}.")
        object.__setattr__(self, "lines", {str(name): _line(name, line, scales) for name, line in self.lines.items()})


def _line(name: str, line: object, scales: list[str]) -> tuple[tuple[float, ...], ...]:
    rules = {"linear": checks.number, "log": checks.positive, "probability": checks.probability}
    with checks.located(f'The line "{name}"'):
        if not isinstance(line, list | tuple) or len(line) != 2:
            raise InputError(f"give its x values and its y values, not {reprlib.repr(line)}.")
        x, y = (
            tuple(rules[scale](f"each {axis}", value) for value in checks.numbers_in(axis, values))
            for axis, values, scale in zip("xy", line, scales, strict=True)
        )
        if len(x) != len(y):
            raise InputError(f"there are {len(x)} values of x but {len(y)} of y.")
    return x, y
