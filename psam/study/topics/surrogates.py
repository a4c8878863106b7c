"""`method = "surrogate"`. With a name, its result serves as a response elsewhere in the study."""

from pathlib import Path

import psam
from psam.base.results import Result
from psam.errors import InputError
from psam.response.response import Response
from psam.study.namespace import Study
from psam.study.registry import analysis
from psam.study.topics.inputs import all_inputs


@analysis("surrogate", dry_run=True)
def surrogate(
    study: Study,
    *,
    of: Response | None = None,
    file: Path | None = None,
    budget: int | None = None,
    output: str | None = None,
    model: str | None = None,
    unit: str | None = None,
    seed: int | None = None,
) -> list[Result]:
    source = of or file
    if source is None or (of and file):
        raise InputError('give exactly one of the keys "of", for a response, and "file", for a table or a store.')
    if of and budget is None and study.validating():  # Its store may be filled by the analyses before this one.
        return []
    inputs = all_inputs(study) if file else None
    return [psam.surrogate(source, inputs, budget=budget, output=output, model=model, unit=unit, seed=seed).fit]
