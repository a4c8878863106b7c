"""The user's margins as a function on standard normal space, with a count of its runs and damage states."""

import functools
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from psam.base import checks, progress
from psam.base.analysis import user_code
from psam.base.arrays import Floats
from psam.errors import InputError, ModelError
from psam.inputs import Inputs
from psam.response.function import FunctionModel

#: The numbers of the members that have failed.
State: TypeAlias = frozenset[int]

INTACT: State = frozenset()
#: The step of finite differences, in standard deviations. It is long, since gradients only place the samples.
_STEP = 0.05


class MemberMargins:
    """Gives the margins of the surviving members in any state of damage."""

    def __init__(
        self,
        margins: Callable[..., Any],
        inputs: Inputs,
        collapsed: Callable[[frozenset[Any]], bool] | None,
        *,
        vectorized: bool,
    ) -> None:
        self.inputs, self.runs = inputs, 0
        self.solved: set[State] = set()
        #: The members' names or numbers, as the first run gives them.
        self.members: list[Hashable] = []
        self._margins = margins
        self._collapsed = functools.cache(collapsed or (lambda failed: False))
        with checks.located("margins takes the set of failed members first, then inputs"):
            self._model = FunctionModel(functools.partial(margins, frozenset()), inputs, vectorized=vectorized)
        self.name = self._model.name
        if self._collapsed(frozenset()):
            raise InputError("collapsed is true of the intact structure. It must be false while nothing has failed.")
        median = self.margins(INTACT, self.points(np.zeros((1, inputs.dimension))))[0]
        if vectorized:
            self._check_vectorization(median)

    def named(self, numbers: Iterable[int]) -> tuple[Hashable, ...]:
        return tuple(self.members[number] for number in numbers)

    def collapsed(self, state: State) -> bool:
        return len(state) == len(self.members) or bool(self._collapsed(frozenset(self.named(state))))

    def margins(self, state: State, points: Floats) -> Floats:
        """The margins by point and member. A member that has failed cannot fail again, so its margin is infinite."""
        failed = frozenset(self.named(state))
        self._model.function = lambda **values: self._surviving(failed, self._margins(failed, **values))
        with user_code():
            parts = [self._model.call(part) for part in ([points] if self._model.vectorized else points[:, None])]
        if any(each.dtype.kind == "b" for each in parts[0].values()):
            raise ModelError(f"{self.name} returned booleans. It must return margins, to tell which member is next.")
        margins = np.full((len(points), len(self.members)), np.inf)
        survivors = [number for number in range(len(self.members)) if number not in state]
        margins[:, survivors] = np.vstack([np.transpose(list(part.values())) for part in parts])
        if np.isnan(margins).any():
            point, member = np.argwhere(np.isnan(margins))[0]
            raise ModelError(
                f"{self.name} returned NaN for member {self.members[member]!r} with {set(failed) or 'none'} failed"
                f"\n  at {self._model.describe(points[point])}"
            )
        self.runs += len(points)
        self.solved.add(state)
        progress.report(self.runs)
        return margins

    def tangents(self, state: State, u: Floats) -> Floats:
        """For each member, its margin at a point and then its gradient, which is zero where the margin is infinite."""
        margins = self.margins(state, self.points(u + _STEP * np.eye(len(u) + 1, len(u), k=-1)))
        with np.errstate(invalid="ignore"):
            gradients = (margins[1:] - margins[0]).T / _STEP
        return np.column_stack([margins[0], np.where(np.isfinite(gradients), gradients, 0.0)])

    def points(self, u: Floats) -> Floats:
        """Points of standard space, as the values that the model reads."""
        values = self.inputs.constants | dict(zip(self.inputs.names, self.inputs.from_standard(u).T, strict=True))
        return np.column_stack([np.broadcast_to(values[name], len(u)) for name in self._model.reads])

    def _check_vectorization(self, median: Floats) -> None:
        """Raise if one point's margins depend on the other points in the batch, as with np.max for np.maximum."""
        together = self.margins(INTACT, self.points(np.outer([0, -1, 1], np.ones(self.inputs.dimension))))
        sizes = np.abs(together).max(axis=0, where=np.isfinite(together), initial=0)
        if not (alike := np.isclose(together[0], median, rtol=0, atol=1e-6 * sizes)).all():
            raise ModelError(
                f"{self.name} gave member {self.members[alike.argmin()]!r} one margin at a point alone, and another "
                "among other points. With vectorized=True it must treat each by itself: use np.maximum, not np.max."
            )

    def _surviving(self, failed: frozenset[Hashable], returned: Any) -> dict[str, Any]:
        """The survivors' margins in the members' order, from a dict by name or a sequence by number."""
        given = (
            returned if isinstance(returned, Mapping) else dict(enumerate(returned if np.iterable(returned) else []))
        )
        self.members = self.members or list(given)
        if not given or given.keys() | failed != set(self.members):
            raise ValueError(
                f"with {set(failed) or 'none'} failed there are margins for {list(given)}. Give a dict with every "
                "survivor, or a sequence with a place for every member, failed or not."
            )
        return {repr(member): given[member] for member in self.members if member not in failed}
