"""`FaultTree`: the public class, which hands each question to the solver."""

import copy
import math
import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.arrays import Bools, Floats
from psam.base.results import announce, caution
from psam.errors import InputError
from psam.systems.bdd.build import MOST_NODES, MOST_SECONDS, Limits
from psam.systems.tree.cut_sets import CutSet, CutSetsResult, leading_sets, likeliest_with_limit_states
from psam.systems.tree.evaluate import MissionTimes, TreeSolver
from psam.systems.tree.graph import TreeStructure, graph_under
from psam.systems.tree.graph_checks import checked_graph
from psam.systems.tree.nodes import Event, Gate, Member, checked_member
from psam.systems.tree.results import TreeResult
from psam.systems.tree.uncertainty import UncertaintyResult, propagate

if TYPE_CHECKING:
    from psam.inputs import Inputs
    from psam.response.expression import Evidence
    from psam.response.response import LimitState


class FaultTree:
    """A top event and all that leads to it. An event or a gate may occur in the tree any number of times.

    Parameters
    ----------
    top
        A gate, an event or a limit state.
    max_nodes, max_seconds
        Limits on the size of the binary decision diagram (BDD), at about 50 bytes a node, and on the CPU time to
        build it. A tree that needs more gets bounds on its probability.

    References
    ----------
    Rauzy (1993), New algorithms for fault trees analysis.

    Examples
    --------
    >>> from psam import Event, all_of, any_of
    >>> power, first, second = Event("power", 0.1), Event("first", 0.1), Event("second", 0.1)
    >>> tree = FaultTree(all_of(any_of(power, first), any_of(power, second), name="no flow"))
    >>> tree.evaluate().headline(), tree.cut_sets()
    ('pf = 0.109, exact', [{'power'}, {'first', 'second'}])
    """

    _top: Event | Gate | None = None
    #: The copy of the graph that the user may edit, and what it held when the solver was made.
    _graph: nx.DiGraph | None = None
    _contents: Sequence[object] = ()

    def __init__(self, top: Member, *, max_nodes: int = MOST_NODES, max_seconds: float = MOST_SECONDS) -> None:
        self._start(graph_under(checked_member("FaultTree", top)), max_nodes, max_seconds)
        self._top = top if isinstance(top, Event | Gate) else None

    @classmethod
    def from_graph(
        cls,
        graph: nx.DiGraph,
        *,
        top: str | None = None,
        max_nodes: int = MOST_NODES,
        max_seconds: float = MOST_SECONDS,
    ) -> "FaultTree":
        """The tree that a networkx graph describes.

        Parameters
        ----------
        graph
            A directed graph shaped as `FaultTree.graph` is. It is copied.
        top
            The top's name. The default is ``graph.graph["top"]``, or else the one node with no parent. With the
            default, results warn of any nodes that do not lead to the top.
        max_nodes, max_seconds
            As for `FaultTree`.

        Returns
        -------
        FaultTree

        Raises
        ------
        InputError
            If the graph has a cycle or no clear top, or a node is not a valid gate or event.

        Examples
        --------
        >>> graph = nx.DiGraph([("no flow", "pump"), ("no flow", "valve")])
        >>> graph.nodes["no flow"]["kind"] = "or"
        >>> nx.set_node_attributes(graph, {"pump": 0.1, "valve": 0.2}, "probability")
        >>> FaultTree.from_graph(graph).evaluate().headline()
        'pf = 0.28, exact'
        """
        return cls._of_valid_graph(checked_graph(graph, top), max_nodes, max_seconds)

    @property
    def name(self) -> str:
        """The top's name."""
        return self._structure.top

    @property
    def top(self) -> Member:
        """The top, which can be put under a gate of another tree."""
        if self._current.evidence:
            raise InputError(f'"{self.name}" has evidence, which a gate would ignore. Call given on the whole tree.')
        structure = self._structure
        if self._top is None:
            self._top = structure.top_node()
        return self._top

    @property
    def graph(self) -> nx.DiGraph:
        """The tree as a networkx graph. Edits to it change the tree; edit a copy to keep the tree as it is.

        The nodes are names, ``graph.graph["top"]`` is the top's, and an edge leads from each gate to each child. An
        edge has a `count` if the gate lists that child more than once. Every node has a `kind` and a `label`.

        - A gate's kind is "or", "and", "atleast" (with `k`), "not", "xor", "nand" or "nor".
        - An event's kind is "basic", "house" or "limit state", and follows from its `event`. That is an `Event`, or
          anything that can be an `Event`'s source. A node's `probability`, `life` or `rate` (with any
          `test_interval`, `first_test` and `repair_time`) takes the place of its `event`.
        """
        if self._graph is None:
            self._graph = self._structure.graph.copy()
            self._contents = _contents(self._graph)
        return self._graph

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
        """The top's probability and each event's importance: exact, or sampled if the tree has limit states.

        Parameters
        ----------
        time
            The mission time, or a list of times. Needed if any event has a life or a rate.
        gates
            Whether to find every gate's probability too.
        cut_sets
            How many of the likeliest minimal cut sets to list.
        first_order
            With limit states, whether to linearize them at their design points instead of sampling.
        cov
            With limit states, the coefficient of variation at which sampling stops.
        budget
            With limit states, the most model runs to spend.
        seed
            With limit states, the seed of the samples.

        Returns
        -------
        TreeResult
            Or its subclass `SystemResult`, if the tree has limit states.

        References
        ----------
        Dutuit and Rauzy (2001), Efficient algorithms to assess component and gate importance in fault tree analysis.

        Examples
        --------
        >>> from psam import Event, any_of
        >>> tree = FaultTree(any_of(Event("seal", 0.01), Event("pump", rate=1e-4)))
        >>> result = tree.evaluate(time=1000, cut_sets=1)
        >>> round(result.pf, 4), result.cut_sets
        (0.1042, ({'pump'},))
        """
        solver = self._solver
        mission, limit = MissionTimes(solver.structure, time), checks.count("cut_sets", cut_sets, least=0)
        cov, seed = checks.probability("cov", cov), checks.seed(seed)
        budget = None if budget is None else checks.count("budget", budget)
        if not isinstance(gates, bool) or not isinstance(first_order, bool):
            raise InputError(f"gates and first_order must be True or False, not {gates!r} and {first_order!r}.")
        if solver.structure.limit_states:
            # This imports scipy, which a tree of ordinary events does not need.
            from psam.systems.limit_states.evaluate import evaluate_system
            from psam.systems.limit_states.limited_data import with_limited_data

            def within(runs: int | None) -> Any:
                return evaluate_system(solver, mission, first_order=first_order, cov=cov, budget=runs, seed=seed)

            result: TreeResult = with_limited_data(within, solver, mission, budget)
        else:
            result = solver.evaluate(mission)
            if solver.structure.fitted_lives:
                from psam.systems.tree.limited_data import of_plain_tree

                result = of_plain_tree(solver, mission, result)
        warnings = [*result.warnings, *solver.structure.warnings, *mission.warnings()]
        extras: dict[str, Any] = {"_time_unit": mission.unit}
        if gates and result.bounds is None:
            extras["gates"] = result._gates()
        if limit and result.bounds is None:
            if solver.structure.limit_states:
                sets, notes = self._likeliest_sets(result, None, limit)
            else:
                sets, notes = self._cut_sets(None, limit, "probability", mission.latest_time), []
            extras |= {"cut_sets": tuple(sets), "cut_set_count": solver.solution.cut_sets.count()}
            warnings += notes
        return announce(replace(result, warnings=tuple(warnings), **extras))

    def uncertainty(
        self,
        time: float | None = None,
        *,
        samples: int = 10_000,
        cov: float = 0.05,
        budget: int | None = None,
        seed: int | None = None,
    ) -> UncertaintyResult:
        """The distribution of the top's probability, from draws of the events' uncertain probabilities and rates.

        Parameters
        ----------
        time
            The mission time. Needed if any event has a life or a rate.
        samples
            The number of draws. The tree is evaluated exactly for each, and any limit states are run once for all.
        cov, budget
            With limit states, as in `evaluate`.
        seed
            The seed of the draws.

        Returns
        -------
        UncertaintyResult

        Examples
        --------
        >>> from psam import Event, Uniform
        >>> round(FaultTree(Event("leak", probability=Uniform(0, 0.2))).uncertainty(seed=1).mean, 2)
        0.1
        """
        solver = self._solver
        samples, cov = checks.count("samples", samples, least=2), checks.probability("cov", cov)
        result = propagate(solver, time, samples, checks.seed(seed), cov=cov, budget=budget)
        return announce(replace(result, warnings=(*result.warnings, *solver.structure.warnings)))

    def count_cut_sets(self, max_order: int | None = None) -> int:
        """The number of minimal cut sets, found without listing them.

        Parameters
        ----------
        max_order
            Count only the sets of at most this many events.

        Returns
        -------
        int

        Examples
        --------
        >>> from psam import Event, at_least
        >>> FaultTree(at_least(10, [Event(f"bolt {i}") for i in range(40)])).count_cut_sets()
        847660528
        """
        return self._solver.solution.cut_sets.count(_checked_order(max_order))

    def cut_sets(
        self,
        max_order: int | None = None,
        *,
        limit: int | None = None,
        by: Literal["probability", "order"] | None = None,
        time: float | None = None,
    ) -> list[CutSet]:
        """The minimal cut sets. With negations, each is a least set of failures that fails the top if all else works.

        Parameters
        ----------
        max_order
            List only the sets of at most this many events.
        limit
            List only the first so many. At most a million are listed.
        by
            Whether the likeliest or the shortest come first. The default is "probability" if every event's is known
            without a model run, and otherwise "order". With limit states, "probability" evaluates the tree first.
        time
            The mission time for the sets' probabilities.

        Returns
        -------
        list of CutSet

        References
        ----------
        Rauzy (2001), Mathematical foundations of minimal cutsets.

        Examples
        --------
        >>> from psam import Event, all_of, any_of
        >>> tree = FaultTree(any_of(Event("pipe", 1e-6), all_of(Event("a", 0.1), Event("b", 0.1))))
        >>> tree.cut_sets(), tree.cut_sets(by="order")
        ([{'a', 'b'}, {'pipe'}], [{'pipe'}, {'a', 'b'}])
        """
        time = None if time is None else checks.non_negative("time", time)
        max_order, limit = _checked_order(max_order), None if limit is None else checks.count("limit", limit)
        if by != "probability" or not self._structure.limit_states:
            sets, notes = self._cut_sets(max_order, limit, by, time), list(self._structure.warnings)
        else:
            sets, notes = self._likeliest_sets(self.evaluate(time, seed=0), max_order, limit)
        for text in notes:
            caution(text)
        return sets

    def with_inputs(self, inputs: "Inputs") -> "FaultTree":
        """The same tree, with other inputs for all of its limit states.

        Parameters
        ----------
        inputs
            As for `LimitState.with_inputs`.

        Returns
        -------
        FaultTree

        Examples
        --------
        >>> from psam import Inputs, LimitState, Normal
        >>> tree = FaultTree(LimitState("3 - x", {"x": Normal(0, 1)}))
        >>> round(tree.with_inputs(Inputs({"x": Normal(1, 1)})).evaluate(first_order=True).beta, 2)
        2.0
        """
        solver = copy.copy(self._solver)
        graph = solver.structure.graph.copy()
        for event, limit_state in zip(solver.structure.limit_states, self._limit_states, strict=True):
            mode = limit_state._prior().with_inputs(inputs)
            graph.nodes[event.name]["event"] = Event(event.name, mode, label=event.label)
        tree = self._of_valid_graph(graph, solver.limits.nodes, solver.limits.seconds)
        # The logic is the same, so any diagram that is already built serves both trees.
        solver.structure, tree._current = tree._structure, solver
        solver.evidence = tuple(each._with_inputs(inputs) for each in solver.evidence)
        return tree

    def given(self, *evidence: "Evidence") -> "FaultTree":
        """The same tree, for a part about which something has been observed.

        Parameters
        ----------
        *evidence
            As for `LimitState.given`. Its inputs are joined to the limit states' by name.

        Returns
        -------
        FaultTree
            Its `evaluate` gives an `UpdatedSystemResult`. The evidence does not change the ordinary events.

        Examples
        --------
        >>> from psam import LimitState, Normal, survived
        >>> tree = FaultTree(LimitState("R - S", {"R": Normal(6, 1), "S": Normal(2, 1)}))
        >>> result = tree.given(survived("R - 6")).evaluate(seed=1)
        >>> round(result.prior_pf, 3), round(result.beta)
        (0.002, 4)
        """
        from psam.systems.limit_states.evidence import joined_evidence

        modes = {event.name: event._limit_state for event in self._structure.events if event._limit_state}
        inputs, checked = joined_evidence(modes, evidence)
        tree = self.with_inputs(inputs)
        tree._current.evidence += checked
        return tree

    def __repr__(self) -> str:
        structure = self._current.structure
        return f"<FaultTree {structure.top!r}: {len(structure.gates):,} gates, {len(structure.events):,} events>"

    @classmethod
    def _of_valid_graph(cls, graph: nx.DiGraph, max_nodes: int, max_seconds: float) -> "FaultTree":
        tree = cls.__new__(cls)
        tree._start(graph, max_nodes, max_seconds)
        return tree

    def _start(self, graph: nx.DiGraph, max_nodes: int, max_seconds: float) -> None:
        if checks.count("max_nodes", max_nodes, least=16) > 2**31:
            raise InputError(f"max_nodes must not be above {2**31:,}.")
        limits = Limits(int(max_nodes), checks.positive("max_seconds", max_seconds))
        self._current = TreeSolver(TreeStructure(graph), limits)

    @property
    def _solver(self) -> TreeSolver:
        """The solver for the graph as it is now."""
        if self._graph is not None:
            contents = _contents(self._graph)
            if len(contents) != len(self._contents) or not all(map(operator.is_, contents, self._contents)):
                structure = TreeStructure(checked_graph(self._graph))
                self._current = TreeSolver(structure, self._current.limits, self._current.evidence)
                self._top, self._contents = None, contents
        return self._current

    @property
    def _structure(self) -> TreeStructure:
        return self._solver.structure

    @property
    def _has_fitted_lives(self) -> bool:
        return bool(self._structure.fitted_lives)

    @property
    def _limit_states(self) -> tuple["LimitState", ...]:
        """They carry any evidence, so that an analysis that would ignore it refuses them."""
        modes = [event._limit_state for event in self._structure.events if event._limit_state is not None]
        evidence = self._current.evidence
        return tuple(each.given(*evidence, name=each.name) if evidence else each for each in modes)

    def _pf_given(self, failed: Bools, time: float | None) -> Floats:
        """The top's probability for each column of `failed`, which says in a row for each limit state if it failed."""
        solver = self._solver
        solver.solution.require("The probability with limit states")
        mission = MissionTimes(solver.structure, time)
        rows = [event._limit_state is not None for event in solver.structure.events]
        true, false = (np.repeat(each, failed.shape[1], axis=1) for each in (mission.failed, mission.working))
        true[rows], false[rows] = failed, ~failed
        return solver.solution.chances(true, false)[0]

    def _cut_sets(self, max_order: int | None, limit: int | None, by: str | None, time: float | None) -> list[CutSet]:
        solver = self._solver
        events, failed = solver.structure.events, solver.structure.known_probabilities(time)
        unknown = [event for event, each in zip(events, failed, strict=True) if math.isnan(each)]
        by = checks.choice("by", by or ("order" if unknown else "probability"), ("probability", "order"))
        if unknown and by == "probability":
            raise InputError(
                f"Cut sets cannot be ranked by probability: {unknown[0]._where} has none, or none without a time."
            )
        names = [event.name for event in events]
        return leading_sets(solver.solution.cut_sets, names, failed, by=by, max_order=max_order, limit=limit)

    def _likeliest_sets(
        self, result: TreeResult, max_order: int | None, limit: int | None
    ) -> tuple[list[CutSet], list[str]]:
        """The likeliest cut sets of a tree with limit states, and any warning, from the result of its evaluation."""
        solver, known = self._solver, {name: each.probability for name, each in result.importance.items()}
        family, events = solver.solution.cut_sets, solver.structure.events
        return likeliest_with_limit_states(family, events, known, result._joint, max_order=max_order, limit=limit)


def cut_sets_result(tree: FaultTree, **options: Any) -> CutSetsResult:
    """What `tree.cut_sets` lists, with the number of sets that it chose among."""
    sets, count = tuple(tree.cut_sets(**options)), tree.count_cut_sets(options.get("max_order"))
    warnings = tree._structure.warnings
    return CutSetsResult(method="cut_sets", of=tree.name, cut_sets=sets, cut_set_count=count, warnings=warnings)


def _contents(graph: nx.DiGraph) -> list[object]:
    """Every object in a graph, in order, so that an edit can be detected by identity."""
    nodes = (each for name, data in graph.nodes(data=True) for each in (name, *data, *data.values()))
    return [graph.graph.get("top"), *nodes, *(each for edge in graph.edges(data="count") for each in edge)]


def _checked_order(max_order: object) -> int | None:
    return None if max_order is None else checks.count("max_order", max_order, least=0)
