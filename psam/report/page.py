"""The report: one HTML page that needs no other file and no network."""

import base64
import datetime
import html
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources
from itertools import islice
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.figure import Figure

from psam import __version__
from psam.base import checks, provenance
from psam.base.files import PathLike, checked_path, read_bytes
from psam.base.results import Result, caution
from psam.base.tables import Table
from psam.errors import InputError
from psam.report import registry, tidy
from psam.report.figures import as_results, comparisons_among, figures_of
from psam.report.review.record import Record
from psam.report.review.requirements import Verdict, allowing_for_mesh, overall
from psam.report.review.summary import Review

_DEFAULT_TITLE = "Probabilistic analysis"
_PICTURE_TYPES = {".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg", ".svg": "image/svg+xml"}
_MOST_PICTURE_MEGABYTES = 20


def write_report(
    results: Result | Iterable[Result], path: PathLike, *, title: str = _DEFAULT_TITLE, picture: PathLike | None = None
) -> None:
    """Write a report as one HTML page, which needs no other file and prints well.

    Its first screen gives the verdicts, the part, what drives the risk, what the error covers and what to do next. The
    detail of each result folds away below, and the page ends on what is needed to repeat the study.

    Parameters
    ----------
    results
        One result or several, with any verdicts from `require`; or what `run_study` returned.
    path
        Where to write the page.
    title
        The page's title. By default a study's results bring their own.
    picture
        A PNG, JPEG or SVG file that shows the part. By default the picture is that of a solved part among the results.

    Examples
    --------
    >>> import psam
    >>> found = psam.form(psam.LimitState("strength - 300", {"strength": psam.Normal(400, 25)}))
    >>> write_report([found, psam.require(found, pf=1e-4)], "report.html", title="Tie rod")  # doctest: +SKIP
    """
    given = as_results(results)
    verdicts = [*getattr(results, "requirements", ()), *(each for each in given if isinstance(each, Verdict))]
    shown = [each for each in given if not isinstance(each, Verdict)]
    for verdict in verdicts:
        if verdict.result is not None and not any(verdict.result is each for each in shown):
            shown.append(verdict.result)
    if checks.text("title", title) == _DEFAULT_TITLE:
        title = getattr(results, "_title", "")
    record, picture = getattr(results, "_record", None), picture or getattr(results, "_picture", None)
    save(page(Review(shown, [allowing_for_mesh(each, shown) for each in verdicts]), title, record, picture), path)


def save(text: str, path: PathLike) -> None:
    try:
        checked_path(path).write_text(text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def page(review: Review, title: str, record: Record | None = None, picture: PathLike | None = None) -> str:
    """The report's HTML. Without a study's own record, it lists every file that psam has read in this process."""
    template = resources.files("psam.report").joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    results = review.results
    with warnings.catch_warnings():
        # The browser sets the figures' text, in its own fonts, so a glyph that matplotlib lacks is no loss.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        return environment.from_string(template).render(
            title=title or _DEFAULT_TITLE,
            review=review,
            overall=overall(review.verdicts) if review.verdicts else "",
            record=record or Record.of(results, provenance.files_read(), Path.cwd()),
            part=[_image(picture)] if picture else list(_guarded(_part_picture(review))),
            comparisons=list(_guarded(map(_svg, comparisons_among(results)))),
            drawings=lambda result: _guarded(_drawings(result)),
            plots=lambda result: _guarded(map(_svg, figures_of(result))),
            tables=tidy.tidy_tables,
            texts=tidy.cell_texts,
            context=_context(results),
            version=__version__,
            date=f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
        )


def picture_type(path: PathLike) -> str:
    if (suffix := checked_path(path).suffix.lower()) not in _PICTURE_TYPES:
        raise InputError(f'the picture "{path}" must be a PNG, JPEG or SVG file.')
    return _PICTURE_TYPES[suffix]


def _image(path: PathLike) -> str:
    """A picture as an element. In one, even an SVG file can run no script and fetch nothing."""
    kind, data = picture_type(path), read_bytes(path, most_megabytes=_MOST_PICTURE_MEGABYTES)
    return f'<img alt="The part" src="data:{kind};base64,{base64.b64encode(data).decode()}">'


def _part_picture(review: Review) -> Iterator[str]:
    """The solved part, or else the main result's drawing, such as its tree."""
    if review.part is not None:
        yield from map(_svg, islice(figures_of(review.part), 1))
    elif review.main is not None:
        yield from islice(_drawings(review.main), 1)


def _guarded(pictures: Iterable[str]) -> Iterator[str]:
    """The pictures, with a warning in place of one that fails, so that the numbers are still written."""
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
