"""The fault tree."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.results import announce
from psam.errors import InputError
from psam.systems.bdd.build import MOST_NODES, MOST_SECONDS, Limits
from psam.systems.tree.cut_sets import CutSet, CutSetsResult, leading_sets
from psam.systems.tree.evaluate import MissionTimes, TreeSolver
from psam.systems.tree.graph import TreeStructure
from psam.systems.tree.nodes import Member, checked_member
from psam.systems.tree.results import TreeResult

if TYPE_CHECKING:
    import networkx

    from psam.systems.tree.uncertainty import UncertaintyResult


class FaultTree:
    """A top event and all that leads to it. Events and gates may occur in it any number of times.

    `max_nodes` and `max_seconds` limit the decision diagram, at about 50 bytes a node. A tree that needs more gets
    bounds on its probability.

    >>> from psam import Event, all_of, any_of
    >>> power, first, second = Event("power", 0.1), Event("first", 0.1), Event("second", 0.1)
    >>> tree = FaultTree(all_of(any_of(power, first), any_of(power, second), name="no flow"))
    >>> tree.evaluate().headline(), tree.cut_sets()
    ('pf = 0.109, exact', [{'power'}, {'first', 'second'}])
    """

    def __init__(self, top: Member, *, max_nodes: int = MOST_NODES, max_seconds: float = MOST_SECONDS) -> None:
        self._structure = TreeStructure(checked_member("FaultTree", top))
        if checks.count("max_nodes", max_nodes, least=16) > 2**31:
            raise InputError(f"max_nodes must not be above {2**31:,}.")
        self._solver = TreeSolver(self._structure, Limits(int(max_nodes), checks.positive("max_seconds", max_seconds)))
        #: What the reader of a file had to say of it. Every result repeats it.
        self._cautions: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The top's name."""
        return self._structure.name(self._structure.top)

    @property
    def top(self) -> Member:
        """The top, which can be put under a gate of another tree."""
        return self._structure.top

    @cached_property
    def graph(self) -> "networkx.DiGraph":
        """The tree by name, with an edge from each gate to each of its children. Nodes have a `kind` and a `label`."""
        return self._structure.graph()

    def evaluate(
        self,
        time: ArrayLike | None = None,
        *,
        gates: bool = False,
        cut_sets: int = 0,
        first_order: bool = False,
        cov: float = 0.05,
        budget: int | None = None,
        seed: int | None = None,
    ) -> TreeResult:
        """The top's probability at one time or at several, and each event's importance.

        `gates` adds every gate's probability, and `cut_sets` so many of the leading minimal cut sets.

        Without limit states the answer is exact. With them it is sampled until its coefficient of variation is `cov`
        or the `budget` of runs is spent. `first_order` gives the quick answer from their design points instead.
        """
        mission, leading = MissionTimes(self._structure, time), checks.count("cut_sets", cut_sets, least=0)
        cov, seed = checks.probability("cov", cov), checks.seed(seed)
        budget = None if budget is None else checks.count("budget", budget)
        if not isinstance(gates, bool) or not isinstance(first_order, bool):
            raise InputError(f"gates and first_order must be True or False, not {gates!r} and {first_order!r}.")
        if self._structure.limit_states:
            result = self._with_limit_states(mission, first_order, cov, budget, seed)
        else:
            result = self._solver.evaluate(mission)
        extras: dict[str, Any] = {"warnings": (*result.warnings, *self._cautions, *mission.cautions())}
        extras["_time_unit"] = mission.unit
        if gates and result.bounds is None:
            extras["gates"] = result._gates()
        if leading and result.bounds is None:
            extras["cut_sets"] = self._leading_sets(result, leading, mission.latest_time)
            extras["cut_set_count"] = self.count_cut_sets()
        return announce(replace(result, **extras))

    def uncertainty(
        self, time: float | None = None, *, samples: int = 10_000, seed: int | None = None
    ) -> "UncertaintyResult":
        """How uncertain the top's probability is, from draws of the events' uncertain probabilities and rates."""
        from psam.systems.tree.uncertainty import propagate

        result = propagate(self._solver, time, checks.count("samples", samples, least=2), checks.seed(seed))
        return announce(replace(result, warnings=(*result.warnings, *self._cautions)))

    def count_cut_sets(self, max_order: int | None = None) -> int:
        """The number of minimal cut sets, or of those with at most `max_order` events, without listing them."""
        return self._solver.solution.cut_sets.count(_checked_order(max_order))

    def cut_sets(
        self,
        max_order: int | None = None,
        *,
        limit: int | None = None,
        by: Literal["probability", "order"] | None = None,
        time: float | None = None,
    ) -> list[CutSet]:
        """The minimal cut sets, or the first `limit` of them: the likeliest first, or else the shortest.

        They go by probability unless an event's is unknown. Where the tree has negations, a cut set is a least set of
        failures that fails the top while every other event works.
        """
        failed = self._structure.known_probabilities(None if time is None else checks.non_negative("time", time))
        unknown = [event for event, each in zip(self._structure.events, failed, strict=True) if math.isnan(each)]
        order = checks.choice("by", by or ("order" if unknown else "probability"), ("probability", "order"))
        if unknown and order == "probability":
            cause = "is a limit state" if unknown[0]._limit_state else "has none, or none without a time"
            raise InputError(f"Cut sets cannot go by probability, because {unknown[0]._where} {cause}.")
        return leading_sets(
            self._solver.solution.cut_sets,
            [event.name for event in self._structure.events],
            failed,
            by=order,
            max_order=_checked_order(max_order),
            limit=None if limit is None else checks.count("limit", limit),
        )

    def _leading_sets(self, result: TreeResult, limit: int, time: float | None) -> tuple[CutSet, ...]:
        """A set with one limit state has a probability once that has, because ordinary events are independent of it."""
        sets, modes = self.cut_sets(limit=limit, time=time), {event.name for event in self._structure.limit_states}
        for each in sets:
            if len(each & modes) == 1:
                each.probability = math.prod(sorted(result.importance[name].probability for name in each))
        return tuple(sets)

    def _with_limit_states(
        self, mission: MissionTimes, quick: bool, cov: float, budget: int | None, seed: int
    ) -> TreeResult:
        # These bring in scipy, which a tree of ordinary events never needs.
        from psam.systems.limit_states.evaluate import sampled
        from psam.systems.limit_states.results import Problem
        from psam.systems.limit_states.system_form import first_order

        problem = Problem.of(self._solver, mission, budget)
        return first_order(problem) if quick else sampled(problem, cov, seed)

    def __repr__(self) -> str:
        return (
            f"<FaultTree {self.name!r}: {len(self._structure.gates):,} gates, {len(self._structure.events):,} events>"
        )


def cut_sets_result(tree: FaultTree, **options: Any) -> CutSetsResult:
    """What `tree.cut_sets` lists, with the number of sets that it chose among."""
    sets, count = tuple(tree.cut_sets(**options)), tree.count_cut_sets(options.get("max_order"))
    return CutSetsResult(method="cut_sets", of=tree.name, cut_sets=sets, cut_set_count=count)


def _checked_order(max_order: object) -> int | None:
    return None if max_order is None else checks.count("max_order", max_order, least=0)
