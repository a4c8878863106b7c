"""Requirements on results, and their verdicts."""

import dataclasses
import math
import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Literal, NamedTuple

from psam.base import checks
from psam.base.digits import digits_for, interval_text, probability_text, rounded_text
from psam.base.results import Result
from psam.base.tables import measured
from psam.errors import InputError

#: The standard normal value for a two-sided 95% interval.
_Z = 1.96
#: The greatest share failed that a required life can have: just over the 63.2% of a Weibull's characteristic life.
_MOST_FAILED = 0.64


@dataclass(frozen=True, kw_only=True)
class Verdict(Result):
    """Whether a result meets a requirement, from `require` or a study's `[[requirement]]`.

    Attributes
    ----------
    verdict : str
        "met", "not met", or "undecided" where the interval holds the limit or a warning puts the answer in doubt.
    reason : str
        Why, in a sentence.
    quantity : str
        What is limited: "pf", "beta", "single_flight", "life" or "quantile".
    probability : float or None
        For a life or a quantile, the probability that it belongs to.
    limit : float
        The limit, which is the most that is allowed if `is_maximum`, and otherwise the least.
    value : float
        The result's estimate, or NaN if the analysis gave no result.
    interval : tuple of float or None
        Its 95% interval, if it has one.
    margin : float
        How far the estimate is on the safe side of the limit. For a probability or a life it is a factor, and over 1 is
        safe. For beta or a quantile it is a difference, and over 0 is safe.
    """

    method: str = "requirement"
    verdict: Literal["met", "not met", "undecided"]
    reason: str
    quantity: str
    probability: float | None
    limit: float
    is_maximum: bool
    value: float
    interval: tuple[float, float] | None
    unit: str = ""
    #: The result that was judged.
    result: Result | None = dataclasses.field(default=None, repr=False, compare=False)

    _derived = ("margin",)

    @property
    def margin(self) -> float:
        safe, unsafe = (self.limit, self.value) if self.is_maximum else (self.value, self.limit)
        if self.quantity in ("beta", "quantile"):
            return safe - unsafe
        return safe / unsafe if unsafe else math.inf

    def heading(self) -> str:
        return f"Requirement on {self.of}" if self.of else "Requirement"

    def headline(self) -> str:
        return f"{self.verdict.capitalize()}: {self.required()}. {self.reason}"

    def required(self) -> str:
        """The requirement in words."""
        share = "" if self.probability is None else f"{100 * self.probability:.10g}%"
        name = {
            "single_flight": "the risk on any one flight",
            "life": f"the life by which {share} fail" if share else "the life",
            "quantile": f"the {share} point",
        }.get(self.quantity, self.quantity)
        return f"{name} at {'most' if self.is_maximum else 'least'} {measured(self.limit, self.unit)}"

    def found(self) -> str:
        """The estimate and its interval, as text."""
        if math.isnan(self.value):
            return "no result"
        interval = None if self.interval is None or self.interval[0] == self.interval[1] else self.interval
        if self.quantity in ("pf", "single_flight"):
            text = probability_text(self.value, self.interval)
            return f"{text} ({interval_text(self.value, interval)})" if interval else text
        digits = max(digits_for(self.value, self.interval), 3)
        ends = f" ({' to '.join(rounded_text(end, digits) for end in interval)})" if interval else ""
        return f"{rounded_text(self.value, digits)}{ends} {self.unit}".rstrip()

    def margin_text(self) -> str:
        """The margin in words."""
        margin = self.margin
        if math.isnan(margin):
            return ""
        side = "below" if self.value < self.limit else "above"
        if self.quantity in ("beta", "quantile"):
            return f"{rounded_text(abs(margin), 2)} {self.unit}".rstrip() + f" {side}"
        factor = max(margin, 1 / margin) if margin else math.inf
        if factor < 1.5:
            return f"{abs(self.value / self.limit - 1):.1%} {side}"
        return f"over a million times {side}" if factor > 1e6 else f"{rounded_text(factor, 2)} times {side}"


class Limit(NamedTuple):
    """A requirement, checked and not yet applied to a result."""

    quantity: str
    limit: float
    is_maximum: bool
    probability: float | None


def require(
    result: Result,
    *,
    pf: float | None = None,
    beta: float | None = None,
    single_flight: float | None = None,
    life: float | None = None,
    at_most: float | None = None,
    at_least: float | None = None,
    probability: float | None = None,
) -> Verdict:
    """Judge a result against one limit. Give the verdict to `write_report` with the results.

    The whole 95% interval must be on one side of the limit, and the result must have no warning. Otherwise the verdict
    is "undecided". Where the inputs were fitted to data, the interval reaches the upper confidence bound on pf. A
    result with no interval, such as FORM's, is judged by its estimate, and the verdict's reason says so.

    Parameters
    ----------
    result
        The result of an analysis.
    pf, beta
        The greatest probability of failure that is allowed, or the least reliability index. A result for several times
        or values is judged at its worst.
    single_flight
        The greatest risk that is allowed on any one flight, for a risk of fracture.
    life
        The least life that is allowed.
    at_most, at_least
        A limit on a quantile of a response.
    probability
        The share of values below that quantile, such as 0.999 with `at_most` or 0.001 with `at_least`; or the share of
        parts that may have failed by that life.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> import psam
    >>> failure = psam.LimitState("strength - 300", {"strength": psam.Normal(400, 25)})
    >>> require(psam.form(failure), pf=1e-4).verdict
    'met'
    """
    if not isinstance(result, Result):
        raise InputError(f"result must be the result of an analysis, not {reprlib.repr(result)}.")
    limits = {"pf": pf, "beta": beta, "single_flight": single_flight, "life": life}
    return judged(
        checked_limit(**limits, at_most=at_most, at_least=at_least, probability=probability), result.of, result
    )


def checked_limit(*, probability: float | None = None, **limits: float | None) -> Limit:
    given = {name: value for name, value in limits.items() if value is not None}
    if len(given) != 1:
        raise InputError("a requirement needs exactly one limit: pf, beta, single_flight, life, at_most or at_least.")
    ((name, value),) = given.items()
    if probability is not None and name in ("pf", "beta", "single_flight"):
        raise InputError(f"probability goes with life, at_most or at_least, and not with {name}.")
    if probability is None and name in ("at_most", "at_least"):
        usual = 0.999 if name == "at_most" else 0.001
        raise InputError(f"{name} limits a quantile, so it needs probability, such as {usual}.")
    if probability is not None:
        probability = checks.probability("probability", probability)
        _check_tail(name, probability)
    check = {"pf": checks.probability, "single_flight": checks.probability, "life": checks.positive}.get(
        name, checks.number
    )
    return Limit(
        quantity="quantile" if name.startswith("at_") else name,
        limit=check(name, value),
        is_maximum=name in ("pf", "single_flight", "at_most"),
        probability=probability,
    )


def _check_tail(name: str, probability: float) -> None:
    """Refuse a limit on the safe tail. It is a reliability mistaken for a share failed, and is far too easily met."""
    least, most = {"at_most": (0.5, 1), "at_least": (0, 0.5), "life": (0, _MOST_FAILED)}[name]
    if not least <= probability <= most:
        raise InputError(
            f"probability is the share of values below the quantile, so {name} with {probability:.10g} would let "
            f"{100 * max(probability, 1 - probability):.10g}% of parts miss the limit. For that share to meet it, give "
            f"probability = {1 - probability:.10g}."
        )


def judged(limit: Limit, of: str, result: Result | None, inherited: Sequence[str] = ()) -> Verdict:
    """The verdict on a result, or on the lack of one. `inherited` are the warnings of the analyses that it rests on."""
    value, interval = (math.nan, None) if result is None else _estimate(result, limit)
    lower, upper = interval or (value, value)
    passes = [end <= limit.limit if limit.is_maximum else end >= limit.limit for end in (lower, upper)]
    verdict: Any = "undecided"
    if result is None or any(map(math.isnan, (value, lower, upper))):
        reason = "The analysis gave no result."
    elif result.warnings or inherited:
        whose = "The result has a warning" if result.warnings else "An analysis that it rests on has a warning"
        otherwise = "the requirement would be met" if all(passes) else "the requirement would not be met"
        within = any(passes) and not all(passes)
        reason = (
            f"{whose}, and the limit lies within the 95% interval." if within else f"{whose}. Without it, {otherwise}."
        )
    elif any(passes) and not all(passes):
        reason = "The limit lies within the 95% interval."
    else:
        verdict = "met" if all(passes) else "not met"
        if interval is None:
            reason = "The result states no error, so it is judged by its estimate."
        else:
            reason = (
                "The result is exact for its model." if lower == upper else "The whole 95% interval is on that side."
            )
    unit = getattr(result, "unit", "") if limit.quantity in ("life", "quantile") else ""
    return Verdict(
        of=of,
        verdict=verdict,
        reason=reason,
        value=value,
        interval=interval,
        unit=unit,
        result=result,
        **limit._asdict(),
    )


def allowing_for_mesh(verdict: Verdict, results: Iterable[Any]) -> Verdict:
    """The verdict, left undecided if a check of the same model's mesh moves pf far enough to overturn it."""
    if verdict.verdict == "undecided" or verdict.quantity not in ("pf", "beta") or verdict.result is None:
        return verdict
    pf, interval = worst_pf(verdict.result) or (math.nan, None)
    allowed = verdict.limit if verdict.quantity == "pf" else NormalDist().cdf(-verdict.limit)
    for check in results:
        if check.method == "mesh_error" and check.of == verdict.result.of:
            passes = {end * check.factor <= allowed for end in interval or (pf,)}
            if passes != {verdict.verdict == "met"}:
                reason = f"It is {verdict.verdict} on this mesh, but on a finer one pf {check.change}."
                return dataclasses.replace(verdict, verdict="undecided", reason=reason)
    return verdict


def _estimate(result: Any, limit: Limit) -> tuple[float, tuple[float, float] | None]:
    """The result's value of the limited quantity, and its 95% interval if it has one."""
    if isinstance(getattr(result, "risk", None), Result):
        result = result.risk
    if hasattr(result, "binding") and limit.quantity in ("pf", "beta"):
        # An optimum is judged by the constraint whose pf may be the highest.
        result = max(result.results, key=_highest_pf)
    if limit.quantity == "single_flight" and hasattr(result, "worst_single_flight"):
        return result.worst_single_flight, None
    if limit.quantity in ("pf", "beta") and (found := worst_pf(result)):
        pf, interval = found
        if limit.quantity == "pf":
            return pf, interval
        return _beta(pf), interval and (_beta(interval[1]), _beta(interval[0]))
    if limit.quantity in ("life", "quantile"):
        if (p := limit.probability) is not None and (found := _quantile(result, p)):
            return _allowing_for_data(result, p, *found)
        if p is None and isinstance(getattr(result, "life", None), float):
            return result.life, None
        if p is None and _quantile(result, 0.5):
            raise InputError(
                "this life scatters, so give probability: the share of parts that may have failed by then."
            )
    raise InputError(
        f"{result.heading()} gives no {limit.quantity.replace('_', '-')} value for a requirement to limit."
    )


def _highest_pf(result: Any) -> float:
    pf, interval = worst_pf(result) or (0.0, None)
    return interval[1] if interval else pf


def worst_pf(result: Any) -> tuple[float, tuple[float, float] | None] | None:
    """A result's pf and its interval, at the worst of its times or values. None if it has no pf."""
    import numpy as np

    if getattr(result, "pf", None) is None or callable(result.pf) or not np.size(result.pf):
        return None
    pf, interval = float(np.max(result.pf)), getattr(result, "interval", None)
    if interval is not None and len(interval):
        # A tree has a pair of arrays, and a sweep has a list of pairs.
        lowers, uppers = zip(*interval, strict=True) if isinstance(result.pf, tuple) else interval
        interval = float(np.max(lowers)), float(np.max(uppers))
    interval = interval or None
    if (from_data := getattr(result, "upper_pf", None)) is not None and np.max(from_data) > pf:
        lower, upper = interval or (pf, pf)
        # The bound is one-sided. The data leave pf about as uncertain below, on the scale of beta.
        below = NormalDist().cdf(_beta(float(np.max(from_data))) - 2 * _beta(pf)) if 0 < pf < 1 else 0
        interval = min(lower, below), max(upper, float(np.max(from_data)))
    return pf, interval


def _allowing_for_data(
    result: Any, p: float, value: float, interval: tuple[float, float] | None
) -> tuple[float, tuple[float, float] | None]:
    """A quantile, with its interval widened either way by the effect of limited data at that level."""
    import numpy as np

    if not (bounds := getattr(getattr(result, "from_data", None), "quantile_bounds", ())):
        return value, interval
    gaps = np.nan_to_num(np.abs(np.subtract(bounds, result.quantiles)), nan=math.inf)
    deviates = [_beta(each) for each in reversed(result.probabilities)]
    gap = float(np.interp(_beta(p), deviates, gaps[::-1], left=math.inf, right=math.inf))
    lower, upper = interval or (value, value)
    return value, (min(lower, value - gap), max(upper, value + gap))


def _quantile(result: Any, p: float) -> tuple[float, tuple[float, float] | None] | None:
    if hasattr(result, "life_bounds"):
        lower, upper = result.life_bounds(p, confidence=0.95)
        return float(result.life(p)), (float(lower), float(upper))
    if hasattr(result, "quantile_intervals") and hasattr(result, "_ranks"):
        # Order statistics bound a quantile, whatever the distribution. Beyond the samples there is no bound.
        reach = _Z * math.sqrt(p * (1 - p) / result._samples) + 1 / result._samples
        lower = float(result.quantile(p - reach)) if p > reach else -math.inf
        return float(result.quantile(p)), (lower, float(result.quantile(p + reach)) if p + reach < 1 else math.inf)
    if callable(getattr(result, "quantile", None)):
        band = result.quantile_interval(p) if hasattr(result, "quantile_interval") else None
        return float(result.quantile(p)), band and (float(band[0]), float(band[1]))
    if hasattr(result, "distribution"):
        return float(result.distribution.ppf(p)), None
    return None


def _beta(pf: float) -> float:
    return -NormalDist().inv_cdf(pf) if 0 < pf < 1 else math.copysign(math.inf, 0.5 - pf)


def overall(verdicts: Sequence[Verdict]) -> str:
    """The verdicts in one sentence."""
    counts = {word: sum(each.verdict == word for each in verdicts) for word in ("not met", "undecided", "met")}
    if len(verdicts) == 1:
        return f"The requirement is {verdicts[0].verdict}."
    if counts["met"] == len(verdicts):
        return f"{'Both' if len(verdicts) == 2 else f'All {len(verdicts):,}'} requirements are met."
    return (
        f"Of {len(verdicts)} requirements: {', '.join(f'{count} {word}' for word, count in counts.items() if count)}."
    )
