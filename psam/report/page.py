"""The report: one HTML page that needs no other file and no network."""

import datetime
import html
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources

import jinja2
import matplotlib
from matplotlib.figure import Figure

from psam import __version__
from psam.base import checks
from psam.base.files import PathLike, checked_path
from psam.base.results import Result, caution
from psam.base.tables import Table
from psam.errors import InputError
from psam.report import registry
from psam.report.figures import as_results, comparisons_among, figures_of

_DEFAULT_TITLE = "Probabilistic analysis"


def write_report(results: Result | Iterable[Result], path: PathLike, *, title: str = _DEFAULT_TITLE) -> None:
    """Write one self-contained page: answers and warnings, then details, inputs, and what repeats the results."""
    save(page(as_results(results), checks.text("title", title)), path)


def save(text: str, path: PathLike) -> None:
    try:
        checked_path(path).write_text(text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def page(results: Sequence[Result], title: str, *, failures: Sequence[str] = (), source: str = "") -> str:
    """The report's HTML. `failures` tells of analyses that gave no result, and `source` is the study's own text."""
    template = resources.files("psam.report").joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    with warnings.catch_warnings():
        # The browser sets the figures' text, in its own fonts, so a glyph that matplotlib lacks is no loss.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        return environment.from_string(template).render(
            title=title or _DEFAULT_TITLE,
            results=results,
            failures=failures,
            comparisons=_guarded(map(_svg, comparisons_among(results))),
            drawings=lambda result: _guarded(_drawings(result)),
            plots=lambda result: _guarded(map(_svg, figures_of(result))),
            context=_context(results),
            record=_record(results),
            source=source,
            version=__version__,
            date=f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
        )


def _guarded(pictures: Iterable[str]) -> Iterator[str]:
    """The pictures, and a warning in place of one that fails, since it must not cost the numbers."""
    try:
        yield from pictures
    except Exception as error:
        text = f"A figure could not be drawn: {type(error).__name__}: {error}"
        caution(text)
        yield f'<p class="warning">{html.escape(text)}</p>'


def _drawings(result: Result) -> Iterator[str]:
    for draw in registry.page_drawing.of(result):
        yield from draw(result)


def _svg(figure: Figure) -> str:
    drawing = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.image_inline": True}):
        figure.savefig(drawing, format="svg", dpi=170, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    markup = drawing.getvalue()
    return markup[markup.index("<svg") :]


def _context(results: Sequence[Result]) -> list[tuple[Table, list[int]]]:
    """Each table of what went in, once, with the numbers of the results that it belongs to."""
    users: dict[str, tuple[Table, list[int]]] = {}
    for number, result in enumerate(results, 1):
        for table in result.context:
            users.setdefault(repr(table), (table, []))[1].append(number)
    return list(users.values())


def _record(results: Sequence[Result]) -> Table:
    rows = []
    for number, result in enumerate(results, 1):
        runs, seed = getattr(result, "runs", None), getattr(result, "seed", None)
        if runs is not None or seed is not None:
            rows.append([f"{number}. {result.heading()}", runs, "" if seed is None else str(seed)])
    return Table("", ["analysis", "model runs", "seed"], rows)
