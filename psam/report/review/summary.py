"""The first screen of a report: the main answer, what drives it, what its error covers, and what to do next."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from psam.base.digits import rounded_text
from psam.base.results import Result
from psam.base.tables import measured
from psam.report.review.requirements import Verdict, worst_pf

#: How many drivers are shown, and the least share of the risk, or of the variance, that is worth a row.
_MOST_DRIVERS, _LEAST_SHARE = 6, 0.005
#: The results of psam's own finite-element models.
_MESHED = ("DiskSolution", "LinerSolution", "BladeSolution", "SolidSolution", "DamageResult")


class Driver(NamedTuple):
    label: str
    #: From 0 to 1.
    share: float
    #: For an input: 1 if raising it raises the risk, and -1 if it lowers it. 0 for an event or a field.
    sign: int = 0


@dataclass(frozen=True)
class Review:
    """A study's results as a board reads them."""

    results: Sequence[Result]
    verdicts: Sequence[Verdict] = ()
    #: The messages of analyses that gave no result.
    failures: Sequence[str] = ()

    @cached_property
    def governing(self) -> Verdict | None:
        """The requirement that is furthest from being met."""
        order = {"not met": 0, "undecided": 1, "met": 2}
        judged = [each for each in self.verdicts if each.result is not None]
        return min(
            judged,
            key=lambda each: (order[each.verdict], each.margin if each.quantity == "pf" else math.inf),
            default=None,
        )

    @cached_property
    def main(self) -> Any:
        """The governing requirement's result. Failing that, the most telling: a system's pf, then a sampled one."""
        if self.governing:
            return self.governing.result

        def rank(result: Any) -> tuple[bool, ...]:
            has_pf = (found := worst_pf(result)) is not None and not isinstance(result.pf, tuple)
            return has_pf, has_pf and hasattr(result, "importance"), has_pf and bool(found and found[1])

        return max(self.results, key=rank, default=None)

    @cached_property
    def warnings(self) -> dict[str, list[int]]:
        """Each different warning, with the numbers of the results that have it."""
        numbers: dict[str, list[int]] = {}
        every = {text for result in self.results for text in result.warnings}
        for number, result in enumerate(self.results, 1):
            # A result that is built on another repeats its warnings, with that one's name in front.
            texts = (own if (own := text.partition(": ")[2]) in every else text for text in result.warnings)
            for text in dict.fromkeys(texts):
                numbers.setdefault(text, []).append(number)
        return numbers

    def number_of(self, result: object) -> int:
        return next((number for number, each in enumerate(self.results, 1) if each is result), 0)

    @cached_property
    def events(self) -> list[Driver]:
        """For a tree, its events by the share of pf that would go with each."""
        shares = getattr(self.main, "drivers", {})
        return _leading([Driver(name, share) for name, share in shares.items()]) if len(shares) > 1 else []

    @cached_property
    def inputs(self) -> list[Driver]:
        """The inputs by their share of the margin's variance, which is alpha squared."""
        alpha = getattr(self.main, "alpha", None)
        if self.governing and callable(alpha) and self.governing.probability is not None:
            # A response's factors point to higher values, which is toward failure only under an upper limit.
            toward = 1 if self.governing.is_maximum else -1
            alpha = {name: toward * value for name, value in alpha(self.governing.probability).items()}
        if not isinstance(alpha, dict):
            return []
        inputs = self.main.inputs
        signs = {name: 0 if name in inputs.fields else 1 if value > 0 else -1 for name, value in alpha.items()}
        return _leading([Driver(inputs.label(name), value**2, signs[name]) for name, value in alpha.items()])

    @cached_property
    def part(self) -> Result | None:
        """The result whose first figure best shows the part."""
        meshed = [each for each in self.results if type(each).__name__ in _MESHED]
        return next(iter(meshed or [each for each in self.results if getattr(each, "field", None) is not None]), None)

    @cached_property
    def scope(self) -> tuple[list[str], list[str]]:
        """What the main answer's error includes, and what it leaves out."""
        main, included, left_out = self.main, [], []
        interval = (worst_pf(main) or (0, None))[1]
        if hasattr(main, "life_bounds"):
            return ["The scatter of so few failures."], [
                "The choice of the distribution's family.",
                "Any bias in the data.",
            ]
        runs = getattr(main, "runs", 0)
        if getattr(main, "seed", None) is not None and runs:
            included.append(f"The error of estimating from {main.runs:,} runs of the model.")
            if interval:
                left_out.append("Any separate region of failure that the search did not reach.")
        elif runs:
            left_out.append("The error of approximating the model about its design point.")
        elif getattr(main, "bounds", None) is not None:
            included.append("The parts of the tree that were too large to solve.")
        elif not worst_pf(main):
            return [], []
        if self._from_data:
            included.append("The uncertainty of distributions fitted to few data.")
        else:
            left_out.append("Data: the inputs' distributions and probabilities are taken as known.")
        if hasattr(main, "prior_pf"):
            left_out.append("Any part without the stated tests or inspections: pf is given that evidence.")
        if self._mesh_checks:
            left_out += [f"Mesh: on a finer one, the pf of {each.of} {each.change}." for each in self._mesh_checks]
        elif self._is_meshed:
            left_out.append("Mesh: its error was not checked.")
        return included, [*left_out, "Model: any difference between it and the real part."]

    @cached_property
    def next_steps(self) -> list[str]:
        return list(self._next_steps()) or ["Nothing in these results calls for more analysis."]

    def _next_steps(self) -> Iterator[str]:
        main, governing = self.main, self.governing
        if self.failures:
            yield "Mend the analyses that gave no result."
        if self.warnings:
            yield f"Resolve the warning{'s' * (len(self.warnings) > 1)} below."
        if governing and governing.verdict != "met":
            yield from self._to_meet(governing)
        if getattr(main, "runs", 0) and getattr(main, "seed", None) is None and worst_pf(main):
            yield "Confirm this approximate answer by sampling."
        if self._is_meshed and not self._mesh_checks and worst_pf(main):
            yield "Check how far pf moves on a finer mesh."
        if self.inputs and not self._from_data:
            yield f"Check the evidence for the distribution of {self.inputs[0].label}, on which the answer rests most."
        if not self.verdicts:
            yield "State a requirement, to get a verdict."

    def _to_meet(self, verdict: Verdict) -> Iterator[str]:
        main, (lower, upper) = self.main, verdict.interval or (verdict.value, verdict.value)
        is_safe = verdict.value <= verdict.limit if verdict.is_maximum else verdict.value >= verdict.limit
        if is_safe and lower <= verdict.limit <= upper:
            if self._from_data or hasattr(main, "life_bounds"):
                first = getattr(main, "needs_data", None)
                yield f"Narrow the interval with more data{f' on {first}' if isinstance(first, str) else ''}."
            elif runs := getattr(main, "runs", 0):
                factor = ((upper - lower) / 2 / (abs(verdict.limit - verdict.value) or math.nan)) ** 2
                about = f": about {rounded_text(runs * max(2, 2 * factor), 2)} in all" if factor < 1e4 else ""
                yield f"Spend more runs to narrow the interval{about}."
        elif not is_safe:
            if self.events:
                yield f"Make {self.events[0].label} less likely: it has {self.events[0].share:.0%} of the risk."
            yield from self._shift_of_mean(verdict)
            if hasattr(main, "inspections"):
                yield "Inspect more often or better: inspection_interval finds the interval."

    def _shift_of_mean(self, verdict: Verdict) -> Iterator[str]:
        """How far the leading input's mean must move, by a straight line in beta."""
        from statistics import NormalDist

        alpha = getattr(self.main, "alpha", None)
        if not isinstance(alpha, dict) or not alpha:
            return
        name, inputs, normal = max(alpha, key=lambda each: abs(alpha[each])), self.main.inputs, NormalDist()
        pf, slope = (worst_pf(self.main) or (0, None))[0], getattr(self.main, "dpf_dmean", {}).get(name, 0)
        change = f"{'Lower' if alpha[name] > 0 else 'Raise'} {inputs.label(name)}"
        if slope and 0 < pf < 1 and math.isfinite(slope):
            wanted = normal.inv_cdf(verdict.limit) if verdict.quantity == "pf" else -verdict.limit
            shift = abs((wanted - normal.inv_cdf(pf)) * normal.pdf(normal.inv_cdf(pf)) / slope)
            change += f" by about {measured(float(f'{shift:.2g}'), inputs.unit(name))}"
        yield f"{change}, or reduce its scatter. The analysis design sizes it exactly."

    @property
    def _from_data(self) -> bool:
        return getattr(self.main, "upper_pf", None) is not None

    @property
    def _mesh_checks(self) -> list[Any]:
        return [each for each in self.results if each.method == "mesh_error"]

    @property
    def _is_meshed(self) -> bool:
        return self.part is not None


def _leading(drivers: list[Driver]) -> list[Driver]:
    return sorted((each for each in drivers if each.share >= _LEAST_SHARE), key=lambda each: -each.share)[
        :_MOST_DRIVERS
    ]
