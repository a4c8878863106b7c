"""Running a study, or only validating it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from psam.base import provenance
from psam.base.files import PathLike, checked_path, is_folder
from psam.base.results import Result, announce
from psam.errors import InputError, ModelError, PsamError
from psam.report.review.record import Record
from psam.report.review.requirements import Verdict, allowing_for_mesh, judged
from psam.study import registry
from psam.study.document import read_document
from psam.study.entries import Entry
from psam.study.namespace import Study
from psam.study.outline import Starting, outline
from psam.study.requirements import Requirement, requirements_of, verdict_on


class StudyResults(list[Result]):
    """A study's results, as a list in the file's order. `write_report` takes it whole.

    Attributes
    ----------
    requirements : list of Verdict
        The verdict on each of the study's requirements.
    """

    requirements: list[Verdict]
    _title: str
    _record: Record
    _picture: Path | None


@dataclass(frozen=True)
class StudyOutcome:
    results: StudyResults
    #: One for each analysis that gave no result.
    errors: list[BaseException]


def run_study(path: PathLike, **options: Any) -> StudyResults:
    """Run a study file. The whole file is validated before any analysis starts.

    Parameters
    ----------
    path
        A TOML file, or a folder that holds `study.toml`.
    **options
        Keys of the table `[run]`, such as `workers` and `store`, which take the place of those in the file.

    Returns
    -------
    StudyResults
        A list of the results, with the verdicts as its `requirements`.

    Raises
    ------
    PsamError
        If an analysis fails. The results that did finish are the error's attribute `results`.

    Examples
    --------
    >>> results = run_study("cantilever")  # doctest: +SKIP
    >>> [each.verdict for each in results.requirements]  # doctest: +SKIP
    ['met']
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
    for result in outcome.results:
        announce(result)
    return outcome.results


def carry_out(path: PathLike, options: Mapping[str, Any], starting: Starting) -> StudyOutcome:
    """Run a study as far as it will go. A fault in the file is raised, and one in an analysis is returned."""
    with provenance.own_files() as files:
        study = Study(read_document(path), options)
        with study.resources:
            analyses, requirements = _validated(study, starting)
            study.start()
            errors = _run_all(study, analyses)
    builder, document = study.builder, study.document
    results = StudyResults(result for entry in analyses if builder.finished(entry) for result in builder.get(entry))
    results.requirements, results._title, results._picture = [], document.title, study.setting("picture")
    results._record = Record.of(
        results, files, document.path.parent, {document.path.name: document.text, **study.sources()}
    )
    for requirement in requirements:
        try:
            results.requirements.append(allowing_for_mesh(verdict_on(requirement, study, analyses), results))
        except InputError as error:
            results.requirements.append(judged(requirement.limit, requirement.of, None))
            errors.append(error)
    return StudyOutcome(results, errors)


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
        analyses, requirements = _validated(study, lambda label: None)
    counts = {key: len(study.names(key)) for key in study.document.parts if key in registry.SECTIONS}
    counts |= {"requirements": len(requirements)} if requirements else {}
    return f"It has {''.join(f'{key}: {count}, ' for key, count in counts.items())}analyses: {len(analyses)}."


def _validated(study: Study, starting: Starting) -> tuple[list[Entry], list[Requirement]]:
    """The study's analyses and requirements, once all of it has passed validation."""
    analyses = outline(study, starting)
    study.validate()
    if not analyses:
        raise InputError(study.place("there is nothing to run. Add an [[analysis]] with a method."))
    return analyses, requirements_of(study)
