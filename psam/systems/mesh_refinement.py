"""The effect of a model's mesh on its probability of failure, from a few runs of a finer model."""

import dataclasses
import math
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.digits import probability_text
from psam.base.results import Result, announce
from psam.base.tables import Table
from psam.damage.risk.result import FractureRisk
from psam.errors import ConvergenceError, InputError
from psam.inputs import Inputs, Normal
from psam.methods.design_point.form import locate, standard_start
from psam.methods.design_point.sqp import DesignPoint
from psam.response.evaluator import Evaluator
from psam.response.response import LimitState
from psam.response.run_counter import RunCounter
from psam.systems.tree.fault_tree import FaultTree
from psam.systems.tree.nodes import Event

#: A warning is given if pf moves by more than this factor, which is over twice the 95% error of a default sampled pf.
_TOLERATED = 1.25
#: The finer limit state is sought in at most this many runs, to this distance, in steps no longer than this. The
#: distances are in standard deviations, and 0.01 is 4% of pf at a beta of 4.
_MOST_RUNS, _NEAR_ENOUGH, _LONGEST_STEP = 8, 0.01, 2.0
#: A mode with no design point is put this far away, where it cannot matter.
_REMOTE = 30.0


@dataclass(frozen=True, kw_only=True)
class MeshError(Result):
    """The result of `mesh_error`.

    Attributes
    ----------
    factor : float
        The finer model's pf over the model's own. Multiply a sampled pf by it.
    coarse_pf, finer_pf : float
        The two probabilities. For limit states, both are to first order.
    betas : dict
        For each limit state, its reliability index on the model and on the finer one.
    runs, finer_runs : int
        The runs of each.
    """

    method: str = "mesh_error"
    coarse_pf: float
    finer_pf: float
    betas: dict[str, tuple[float, float]]
    runs: int
    finer_runs: int

    _derived: ClassVar[tuple[str, ...]] = ("factor",)

    @property
    def factor(self) -> float:
        return self.finer_pf / self.coarse_pf

    @property
    def change(self) -> str:
        """How pf moves, in words."""
        factor, way = self.factor, "rises" if self.factor >= 1 else "falls"
        if 0.5 < factor < 2:
            return "moves by under 1%" if abs(factor - 1) < 0.01 else f"{way} by {abs(factor - 1):.0%}"
        return f"{way} {max(factor, 1 / factor) if factor else math.inf:.2g} times"

    def heading(self) -> str:
        return f"Mesh error of {self.of}"

    def headline(self) -> str:
        return f"On the finer model, pf {self.change}"

    def tables(self) -> list[Table]:
        if not self.betas:
            return [Table("", ["mesh", "pf"], [["as it is", self.coarse_pf], ["finer", self.finer_pf]])]
        rows = [[name, round(beta, 3), float(f"{finer - beta:.2g}")] for name, (beta, finer) in self.betas.items()]
        note = (
            f"To first order, pf goes from {probability_text(self.coarse_pf)} to "
            f"{probability_text(self.finer_pf)}. This took {self.runs:,} runs, and {self.finer_runs:,} of the finer "
            "model. Each limit state was checked at its nearest design point. A finer mesh still may move pf further."
        )
        return [Table("Reliability index", ["limit state", "beta", "its change on the finer model"], rows, note)]


@analysis
def mesh_error(
    model: LimitState | FaultTree | FractureRisk,
    finer: Mapping[str, object] | LimitState | FaultTree | FractureRisk,
    *,
    start: Result | Mapping[str, float] | None = None,
    time: float | None = None,
) -> MeshError:
    """How far the probability of failure moves when the mesh is refined.

    It finds each limit state's design point on the model, and then where the finer model fails along the line from the
    medians through that point. That takes about three runs of the finer model for each limit state. Any other
    discretization, such as a time step, can be checked in the same way.

    Parameters
    ----------
    model
        A limit state, or a fault tree that has limit states. It may also be a result of `anomaly_risk` or `crack_risk`,
        which is then compared with the same analysis on the stresses of a finer mesh.
    finer
        New values of the constants that set the mesh, such as ``{"refine": 2}``. Or the same limit state or tree on a
        finer model, with the same random inputs.
    start
        Where the search for a design point starts, which saves runs: an earlier result, or values of the inputs.
    time
        For a tree, the time at which its other events are evaluated.

    Returns
    -------
    MeshError
        It warns if pf moves by more than 25%. In a report, it also leaves undecided any verdict that the move would
        overturn.

    Examples
    --------
    >>> import psam
    >>> inputs = {"load": psam.Normal(100, 10), "elements": 10}
    >>> too_far = psam.LimitState("load * (1 - 1 / elements**2) > 130", inputs)
    >>> mesh_error(too_far, {"elements": 11}).headline()
    'On the finer model, pf rises by 8%'
    """
    if isinstance(model, FractureRisk):
        return _of_risks(model, finer)
    tree = _as_tree("model", model)
    modes = _limit_states(tree)
    finer_modes = _finer_limit_states(modes, finer)
    counters, points, betas, doubts = (RunCounter(), RunCounter()), {}, {}, []
    for name, mode in modes.items():
        coarse, fine = Evaluator(mode, counters[0]), Evaluator(finer_modes[name], counters[1])
        try:
            points[name] = point = locate(coarse, check=False, start=_start_of(name, mode.inputs, start))[0]
        except ConvergenceError:
            if len(modes) == 1:
                raise
            doubts.append(f'"{name}" has no design point, so it is left out of this check.')
            continue
        betas[name] = point.beta, _finer_beta(fine, point, coarse.value(point.u))
    if not points:
        raise ConvergenceError(f'No limit state of "{tree.name}" has a design point, so its mesh cannot be checked.')
    directions = {name: point.direction for name, point in points.items()}
    pf, finer_pf = (_first_order_pf(tree, directions, {k: each[i] for k, each in betas.items()}, time) for i in (0, 1))
    if not pf:
        raise ConvergenceError(f'"{tree.name}" cannot fail to first order, so its mesh cannot be checked.')
    fields = {"coarse_pf": pf, "finer_pf": finer_pf, "betas": betas}
    found = MeshError(of=model.name, runs=counters[0].runs, finer_runs=counters[1].runs, **fields)  # type: ignore[arg-type]
    return announce(dataclasses.replace(found, warnings=(*doubts, *_warnings(found))))


def _of_risks(risk: FractureRisk, finer: object) -> MeshError:
    if not (isinstance(finer, FractureRisk) and finer.flights[-1] == risk.flights[-1] and risk.pf[-1]):
        raise InputError("finer must be the same analysis of risk, to the same last flight, and pf must not be 0.")
    found = MeshError(
        of=risk.of, coarse_pf=float(risk.pf[-1]), finer_pf=float(finer.pf[-1]), betas={}, runs=0, finer_runs=0
    )
    return announce(dataclasses.replace(found, warnings=tuple(_warnings(found))))


def _as_tree(name: str, given: object) -> FaultTree:
    if not isinstance(given, LimitState | FaultTree):
        raise InputError(f"{name} must be a limit state or a fault tree, not {reprlib.repr(given)}.")
    return given if isinstance(given, FaultTree) else FaultTree(given)


def _limit_states(tree: FaultTree) -> dict[str, LimitState]:
    if not tree._limit_states:
        raise InputError(f'The tree "{tree.name}" has no limit states, so it has no mesh.')
    return {event.name: mode for event, mode in zip(tree._structure.limit_states, tree._limit_states, strict=True)}


def _finer_limit_states(modes: dict[str, LimitState], finer: object) -> dict[str, LimitState]:
    inputs = next(iter(modes.values())).inputs
    if isinstance(finer, Mapping):
        if not finer:
            raise InputError('finer must give the constants that set the mesh, such as {"refine": 2}.')
        for name in finer:
            checks.choice("A constant in finer", name, [each for each in inputs if each not in inputs.columns])
        found = {name: mode.with_inputs(inputs.replace(finer)) for name, mode in modes.items()}
    else:
        others = _limit_states(_as_tree("finer", finer))
        if (len(modes) > 1 and set(others) != set(modes)) or len(others) != len(modes):
            raise InputError(f"The finer tree must have limit states of the same names: {', '.join(modes)}.")
        found = others if len(modes) > 1 else dict(zip(modes, others.values(), strict=True))
    finer_inputs = next(iter(found.values())).inputs
    same = all(finer_inputs[name] == inputs[name] for name in inputs.columns.keys() & finer_inputs.columns)
    if not (same and finer_inputs.columns == inputs.columns and finer_inputs.correlation == inputs.correlation):
        raise InputError("The finer model must have the same random inputs, in the same order and at the same points.")
    return found


def _start_of(name: str, inputs: Inputs, start: Any) -> Floats | None:
    earlier = getattr(start, "modes", {}).get(name, start)
    return standard_start(inputs, getattr(earlier, "design_point", earlier) or None)


def _finer_beta(finer: Evaluator, point: DesignPoint, coarse_margin: float) -> float:
    """Where the finer margin is zero along the design point's direction, by the secant method."""
    # The search stopped a little off the limit state. Taking its margin off keeps that error out of the difference.
    beta, slope = point.beta, point.slope
    margin = float(finer.values(point.u[None])[0]) - coarse_margin
    for _ in range(_MOST_RUNS):
        step = float(np.clip(margin / slope, -_LONGEST_STEP, _LONGEST_STEP))
        if abs(step) < _NEAR_ENOUGH:
            return beta + step
        beta, before = beta + step, margin
        margin = float(finer.values((point.u + (beta - point.beta) * point.direction)[None])[0]) - coarse_margin
        if 0 < (secant := (before - margin) / step) < math.inf:
            slope = secant
    raise ConvergenceError(
        f'The finer "{finer.quantity.name}" has no limit state near the design point, at beta = {point.beta:.3g}. The '
        "two models differ too much for this check: analyse the finer one itself."
    )


def _first_order_pf(
    tree: FaultTree, directions: dict[str, Floats], betas: dict[str, float], time: float | None
) -> float:
    """The tree's pf with a plane in place of each limit state."""
    # The planes' normals span no more dimensions than there are planes.
    normals = dict(zip(directions, np.linalg.qr(floats(list(directions.values())).T).R.T, strict=True))
    inputs = Inputs({f"u{i}": Normal(0, 1) for i in range(len(next(iter(normals.values()))))})
    graph = tree.graph.copy()
    for name in _limit_states(tree):
        terms = " + ".join(f"{each!r} * u{i}" for i, each in enumerate(normals.get(name, floats([1])).tolist()))
        graph.nodes[name]["event"] = Event(name, LimitState(f"{betas.get(name, _REMOTE)!r} - ({terms})", inputs))
    return float(FaultTree.from_graph(graph).evaluate(time, first_order=True).pf)


def _warnings(found: MeshError) -> Iterator[str]:
    if found.factor == 1:
        yield "The finer model gives the very same values, so it checks nothing. Does the model use what was changed?"
    elif not 1 / _TOLERATED <= found.factor <= _TOLERATED:
        yield f'The mesh is too coarse: on the finer model, the pf of "{found.of}" {found.change}. Refine it.'
