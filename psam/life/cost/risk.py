"""Risk against cost: when to retire a part, and what more strength or less scatter would be worth."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.base.tables import Table, cell_text
from psam.errors import InputError
from psam.inputs import Distribution, Inputs, as_distribution
from psam.life.cost.curves import Curve, Sweeper, curve_of, of_distribution
from psam.life.cost.inspections import InspectedLife, inspected_curve
from psam.life.cost.renewal import Renewal
from psam.life.cost.result import CostedDesign, RiskCost
from psam.methods.limited_data.hook import parameters_as_fitted, taken_as_true
from psam.response.response import LimitState, Response

#: The probabilities at which a life distribution is tabulated, if no cycles are given.
_LEVELS = (1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9)


@analysis
def risk_cost(
    life: InspectedLife | Distribution | LimitState | Response,
    *,
    part_cost: float,
    failure_cost: float,
    cycles: ArrayLike | None = None,
    input: str = "cycles",
    strength: str | None = None,
    scatter: Sequence[str] | None = None,
    more_strength: float = 0.05,
    less_scatter: float = 0.25,
    analysis: str = "failure_probability",
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
    inspection_cost: float | None = None,
    repair_cost: float | None = None,
) -> RiskCost:
    """The probability of failure and the expected cost against cycles, and the retirement life that costs least.

    Parameters
    ----------
    life
        A life distribution, a response that is a life, a limit state with a constant that counts the cycles, or a
        result of `psam.damage.crack_risk` or `anomaly_risk`.
    part_cost, failure_cost
        Every part costs the first. One that fails before it is retired costs the second as well.
    inspection_cost
        For a risk with inspections, the cost of inspecting one part once. The result then sets the inspected part
        against one that is retired at a fixed life with no inspection.
    repair_cost
        The cost of a part in which `crack_risk`'s inspections find a crack. By default it is `part_cost`.
    cycles
        The lives at which to give the risk. A model needs at least three, and is also analysed at the best life.
    input
        The name of the limit state's constant that counts the cycles.
    strength, more_strength
        A model's input to raise, and the fraction to raise it by. A distribution's life is raised by that fraction.
    scatter, less_scatter
        A model's inputs whose std is to be cut (by default, `strength`), and the fraction to cut it by.
    analysis, options, seed
        The name of the method that analyses a model, its further arguments, and its seed.

    Returns
    -------
    RiskCost

    References
    ----------
    Barlow and Proschan (1965), Mathematical theory of reliability, on replacement by age.

    Examples
    --------
    >>> import psam
    >>> result = risk_cost(psam.Weibull(shape=3, scale=10_000), part_cost=1, failure_cost=500)
    >>> round(result.best_life, -1), round(result.less_scatter.saving, 2)
    (1000.0, 0.43)
    """
    costs = checks.positive("part_cost", part_cost), checks.positive("failure_cost", failure_cost)
    more, less = checks.positive("more_strength", more_strength), checks.probability("less_scatter", less_scatter)
    plan = life._inspection_plan() if isinstance(life, InspectedLife) else None
    if plan is None and (inspection_cost, repair_cost) != (None, None):
        raise InputError("inspection_cost and repair_cost need a crack_risk or an anomaly_risk that has inspections.")
    if isinstance(life, LimitState | Response):
        failure, name = _by_cycles(life, input), life.name
        unit = life.unit if isinstance(life, Response) and life.unit else input
        sweeper = Sweeper(
            failure=failure,
            input=input,
            cycles=_ages(cycles),
            analysis=analysis,
            options=options,
            seed=checks.seed(seed),
            costs=costs,
        )
        with parameters_as_fitted():
            curves = sweeper.curves(strength, _scattered(failure.inputs, strength, scatter), more, less)
    else:
        if strength or scatter:
            raise InputError("strength and scatter name a model's inputs, and a life distribution has none.")
        distribution = as_distribution(getattr(life, "distribution", life))
        name, unit = f"a {distribution.family} life", distribution.unit or input
        if plan is None:
            curves = of_distribution(distribution, more, less)
        else:
            name, curves = "fracture", (inspected_curve(plan, inspection_cost, repair_cost, costs[0]), None, None)

    # A fracture's risk is only extrapolated beyond the flights that were analysed, so no best life is sought there.
    last = life._last_age if isinstance(life, InspectedLife) else math.inf
    curves = curves[0].until(last), curves[1] and curves[1].until(last), curves[2] and curves[2].until(last)
    swept = curves[0].sweeps[0] if curves[0].sweeps else None
    present = curves[0].renewal(*costs)
    designs = [_design(curve, present) if curve else None for curve in curves]
    assert designs[0] is not None
    doubts = [text for curve, design in zip(curves, designs, strict=True) for text in _doubts(curve, design)]
    doubts += [taken_as_true("The cost")] * bool(failure._fitted if swept else distribution._bases())
    uninspected = _design(curve_of(plan.uninspected, "not inspected").until(last), present) if plan else None
    if last < math.inf and any(each and each.best_life >= last for each in (designs[0], uninspected)):
        doubts.append(f"The cost still falls at {cell_text(last)} flights, the last that was analysed. Ask for more.")
    if plan and cycles is None:
        cycles = [*plan.ages, last]
    ages = floats(swept.values) if swept else distribution.ppf(_LEVELS) if cycles is None else _ages(cycles, least=1)
    ages = ages[ages > 0]
    stated = {"a part": costs[0], "a failure": costs[1], "an inspection": inspection_cost, "a repair": repair_cost}
    priced = {what: cost for what, cost in stated.items() if cost is not None}
    return announce(
        RiskCost(
            method="risk_cost",
            of=name,
            warnings=(*getattr(life, "warnings", ()), *doubts),
            context=(*(swept.context if swept else ()), Table("Costs", list(priced), [list(priced.values())])),
            cycles=tuple(ages.tolist()),
            pf=tuple(present.risk(ages).tolist()),
            total_cost=tuple(present.total_cost(ages).tolist()),
            cost_per_cycle=tuple(present.cost_per_cycle(ages).tolist()),
            interval=swept.interval if swept else (),
            present=designs[0],
            more_strength=designs[1],
            less_scatter=designs[2],
            uninspected=uninspected,
            unit=unit,
            runs=sum(each.runs for curve in curves if curve for each in curve.sweeps),
            seed=swept.seed if swept else None,
        )
    )


def _ages(cycles: ArrayLike | None, least: int = 3) -> Floats:
    if cycles is None:
        raise InputError("A model needs cycles: the lives at which to analyse it, such as [1e3, 3e3, 1e4, 3e4, 1e5].")
    ages = np.unique([checks.positive("Each of cycles", each) for each in checks.numbers_in("cycles", cycles)])
    if len(ages) < least:
        raise InputError(f"cycles must hold at least {least} different numbers.")
    return floats(ages)


def _by_cycles(model: LimitState | Response, name: str) -> LimitState:
    """The failure by the number of cycles that the named constant holds."""
    inputs = model.inputs
    if isinstance(model, LimitState):
        checks.choice("input, the constant that counts the cycles,", name, inputs.constants)
        return model
    if name in inputs:
        raise InputError(f'"{model.name}" is taken to be a life, so "{name}" cannot be an input. Give a limit state.')
    return model.with_inputs(Inputs({**inputs, name: 1.0}, inputs.correlation)).below(name)


def _scattered(inputs: Inputs, strength: str | None, scatter: Sequence[str] | None) -> list[str]:
    if scatter is None:
        return [strength] if strength in inputs.distributions else []
    return [scatter] if isinstance(scatter, str) else list(scatter)


def _design(curve: Curve, present: Renewal) -> CostedDesign:
    renewal = curve.renewal(present.part_cost, present.failure_cost)
    age, rate = renewal.best_age, float(renewal.cost_per_cycle(renewal.best_age))
    present_rate, pf = float(present.cost_per_cycle(present.best_age)), float(curve.risk(floats(age)))
    never = age == curve.span[1] and pf > 1 - 1e-6
    return CostedDesign(
        label=curve.label,
        best_life=math.inf if never else age,
        pf=pf,
        cost_per_cycle=rate,
        saving=1 - rate / present_rate,
        worth=float(renewal.total_cost(age)) * (present_rate / rate - 1),
        renewal=renewal,
    )


def _doubts(curve: Curve | None, design: CostedDesign | None) -> Iterator[str]:
    if not (curve and design and curve.sweeps):
        return
    place = f'For the part "{curve.label}"'
    yield from (f"{place}: {text}" for each in curve.sweeps for text in each.warnings)
    yield from (f"{place}: {text}" for text in curve.warnings)
    if design.best_life in curve.span:
        side = "fewer" if design.best_life == curve.span[0] else "more"
        yield f"{place} the cost still falls at {cell_text(design.best_life)}. Add {side} cycles to find its least."
    elif (first := float(curve.risk(floats(curve.span[0])))) > 0.05:
        yield f"{place} pf is already {first:.2g} at the first of the cycles, so the cost is overstated. Start sooner."
