"""Any result as matplotlib figures."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from matplotlib.figure import Figure

from psam.base import checks
from psam.base.results import Result
from psam.errors import InputError
from psam.report import registry
from psam.report.style import finished, styled


def plot(result: Result | Sequence[Result], index: int = 0) -> Figure:
    """Plot a result.

    Parameters
    ----------
    result
        Any result. A list of them, such as FPI and Monte Carlo of one response, goes on one plot.
    index
        Which of the figures that its report shows. The first is the main one.

    Returns
    -------
    matplotlib.figure.Figure
        It shows in a notebook. pyplot does not know of it, so save it with its own `savefig`.

    Examples
    --------
    >>> import psam
    >>> found = psam.form(psam.LimitState("R - S", {"R": psam.Normal(400, 30), "S": psam.Normal(250, 40)}))
    >>> plot(found).axes[0].get_title("left")
    'What drives R - S'
    """
    index = checks.count("index", index, least=0)
    results = as_results(result)
    count = 0
    for count, figure in enumerate(figures_of(results[0]) if len(results) == 1 else figures_comparing(results), 1):
        if count > index:
            return figure
    what = " with ".join(each.heading() for each in results)
    if count:
        raise InputError(f"index must be below {count}, the number of figures of {what}, not {index}.")
    raise InputError(f"There is no plot of {what}.{' Plot each on its own.' if len(results) > 1 else ''}")


def as_results(given: Result | Iterable[Result]) -> list[Result]:
    """One result or several, as a list that is not empty."""
    results = list(given) if isinstance(given, Iterable) and not isinstance(given, Result | str) else [given]
    # A surrogate is a response, and is shown by the result that states its error.
    results = [each if isinstance(each, Result) else getattr(each, "fit", each) for each in results]
    for each in results:
        if not isinstance(each, Result):
            raise InputError(f"Expected the result of an analysis, not a {type(each).__name__}.")
    if not results:
        raise InputError("Expected the result of an analysis, but the list is empty.")
    return results


def figures_of(result: Result) -> Iterator[Figure]:
    """All of a result's figures, each made only when it is asked for."""
    return _in_style(registry.figures.of(result), result)


def figures_comparing(results: Sequence[Result]) -> Iterator[Figure]:
    """The figures that show every one of the results."""
    whole = [draw for draw, group in registry.comparison.groups(results).items() if len(group) == len(results)]
    return _in_style(whole, results)


def comparisons_among(results: Sequence[Result]) -> Iterator[Figure]:
    """The figures that compare results of the same thing, such as two methods' answers."""
    by_subject: dict[str, list[Result]] = {}
    for result in results:
        by_subject.setdefault(result.of, []).append(result)
    for subject, alike in by_subject.items():
        for draw, group in registry.comparison.groups(alike).items():
            if subject and len(group) > 1:
                yield from _in_style([draw], group)


def _in_style(drawers: Iterable[Callable[[Any], Iterable[Figure]]], subject: object) -> Iterator[Figure]:
    figures = (figure for draw in drawers for figure in draw(subject))
    # The style is left before each yield, so that it never leaks into the caller's own plots.
    while True:
        with styled():
            figure = next(figures, None)
            if figure is None:
                return
            finished(figure)
        yield figure
