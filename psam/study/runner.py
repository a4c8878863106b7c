"""Running a study, or only validating it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from psam.base.files import PathLike, checked_path, is_folder
from psam.base.results import Result, announce
from psam.errors import InputError, ModelError, PsamError
from psam.study import registry
from psam.study.document import read_document
from psam.study.entries import Entry
from psam.study.namespace import Study
from psam.study.outline import Starting, outline


@dataclass(frozen=True)
class Outcome:
    title: str
    text: str
    results: list[Result]
    #: One for each analysis that gave no result.
    errors: list[BaseException]


def run_study(path: PathLike, **options: Any) -> list[Result]:
    """Run a study, from a TOML file or a folder with `study.toml`, and return its results in the file's order.

    The whole file is validated before any analysis starts. Options such as `workers=` and `store=` take the place of
    the same keys in the file. If an analysis fails its error is raised, with the results that did finish as
    the error's attribute `results`.
    """
    options = {key: value for key, value in options.items() if value is not None}
    if "store" in options:
        options["store"] = str(checked_path(options["store"]).resolve())
    outcome = carry_out(path, options, lambda label: None)
    if outcome.errors:
        interrupted = [error for error in outcome.errors if isinstance(error, KeyboardInterrupt)]
        error = (interrupted or outcome.errors)[0]
        error.results = outcome.results  # type: ignore[attr-defined]
        raise error
    return [announce(result) for result in outcome.results]


def carry_out(path: PathLike, options: Mapping[str, Any], starting: Starting) -> Outcome:
    """Run a study as far as it will go. A fault in the file is raised, and one in an analysis is returned."""
    study = Study(read_document(path), options)
    with study.resources:
        analyses = _validated(study, starting)
        study.start()
        errors = _run_all(study, analyses)
    results = [result for entry in analyses if study.builder.finished(entry) for result in study.builder.get(entry)]
    return Outcome(study.document.title, study.document.text, results, errors)


def _run_all(study: Study, analyses: list[Entry]) -> list[BaseException]:
    """Go on past a failed analysis, since the others may well succeed, but not past a failed model or Ctrl-C."""
    errors: list[BaseException] = []
    for entry in analyses:
        try:
            if not any(isinstance(error, ModelError | KeyboardInterrupt) for error in errors):
                study.builder.get(entry)
        except (Exception, KeyboardInterrupt) as error:
            if error not in errors:
                errors.append(error)
        explained = any(getattr(error, "place", str(error)).startswith(entry.place) for error in errors)
        if not (study.builder.finished(entry) or explained):
            errors.append(PsamError(f"{entry.place}: not run, because of an earlier error."))
    return errors


def check_file(path: PathLike) -> str:
    """Validate a study, or any other kind of file that a topic reads. Returns a sentence on what it holds."""
    registry.load_topics()
    file = checked_path(path)
    if (check := registry.FILE_CHECKS.get(file.suffix.lower())) and not is_folder(file):
        return check(file)
    study = Study(read_document(path), {})
    with study.resources:
        analyses = _validated(study, lambda label: None)
    counts = {key: len(study.names(key)) for key in study.document.parts if key in registry.SECTIONS}
    return f"It has {''.join(f'{key}: {count}, ' for key, count in counts.items())}analyses: {len(analyses)}."


def _validated(study: Study, starting: Starting) -> list[Entry]:
    """The study's analyses, once all of it has passed validation."""
    analyses = outline(study, starting)
    study.validate()
    if not analyses:
        raise InputError(study.place("there is nothing to run. Add an [[analysis]] with a method."))
    return analyses
