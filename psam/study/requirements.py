"""`[[requirement]]`: limits on the results of a study's analyses."""

from dataclasses import dataclass

from psam.base import checks
from psam.errors import InputError
from psam.report.review.requirements import Limit, Verdict, checked_limit, judged
from psam.study.entries import Entry
from psam.study.namespace import Study
from psam.study.schema import shown


@dataclass(frozen=True)
class Requirement:
    place: str
    of: str
    limit: Limit


def requirements_of(study: Study) -> list[Requirement]:
    """The study's requirements, validated."""
    tables = study.document.parts.get("requirement", [])
    if not isinstance(tables, list) or not all(isinstance(each, dict) for each in tables):
        raise InputError(study.place("write each requirement under its own [[requirement]], in double brackets."))
    requirements = []
    for number, table in enumerate(tables, 1):
        with checks.located(place := study.place(f"requirement {number}")):
            of, limit = study.call(_keys, table, what="a requirement")
            if of not in study.analyses:
                advice = checks.suggestion(of, study.analyses) if study.analyses else 'Give it a key "name".'
                raise InputError(f"{shown(of)} is not the name of an analysis. {advice}")
        requirements.append(Requirement(place, of, limit))
    return requirements


def verdict_on(requirement: Requirement, study: Study, analyses: list[Entry]) -> Verdict:
    """The verdict, once the study has run. A warning on any analysis that the result rests on leaves it undecided."""
    builder, entry = study.builder, study.analyses[requirement.of]
    if not builder.finished(entry):
        return judged(requirement.limit, requirement.of, None)
    earlier = [each for each in analyses if each in builder.needs(entry) and builder.finished(each)]
    inherited = [text for each in earlier for result in builder.get(each) for text in result.warnings]
    with checks.located(requirement.place):
        return judged(requirement.limit, requirement.of, builder.get(entry)[0], inherited)


def _keys(
    *,
    of: str,
    pf: float | None = None,
    beta: float | None = None,
    single_flight: float | None = None,
    life: float | None = None,
    at_most: float | None = None,
    at_least: float | None = None,
    probability: float | None = None,
) -> tuple[str, Limit]:
    limits = {
        "pf": pf,
        "beta": beta,
        "single_flight": single_flight,
        "life": life,
        "at_most": at_most,
        "at_least": at_least,
    }
    return of, checked_limit(**limits, probability=probability)
