"""Engineering models with independent answers, as psam's black boxes.

`models` states them, and `python -m benchmarks.engineering.answers` computes `answers.json` without psam.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from operator import methodcaller
from pathlib import Path

import numpy as np
from scipy.special import ndtr

import psam
from benchmarks.engineering.models import MODELS
from benchmarks.problems import inputs_from

ANSWERS = Path(__file__).with_name("answers.json")
#: The normal deviates at which the answers give each response's quantile.
DEVIATES = np.linspace(-3.75, 3.75, 31)


@dataclass(frozen=True)
class EngineeringCase:
    name: str
    response: psam.Response
    #: The failure, given the response or a surrogate of it.
    failure_of: Callable[[psam.Response], psam.LimitState]
    pf: float
    quantiles: np.ndarray
    #: Whether the model was left unused while the methods were being developed.
    held_out: bool

    @property
    def limit_state(self) -> psam.LimitState:
        return self.failure_of(self.response)

    def cdf(self, value: np.ndarray) -> np.ndarray:
        return ndtr(np.interp(value, self.quantiles, DEVIATES))


def engineering_cases() -> list[EngineeringCase]:
    answers, cases = json.loads(ANSWERS.read_text(encoding="utf-8")), []
    for number, model in enumerate(MODELS):
        name, inputs = model.function.__name__, inputs_from(model.variables, model.correlation)
        response = psam.Response(model.function, inputs, vectorized=True)
        failure = methodcaller("above" if model.fails_above else "below", model.limit)
        answer = answers[name]
        cases.append(
            EngineeringCase(name, response, failure, answer["pf"], np.array(answer["quantiles"]), number % 2 == 1)
        )
    return cases
