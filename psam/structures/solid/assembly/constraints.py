"""Supports, equations and ties as linear constraints, and their elimination.

A degree of freedom is numbered `components * node + component`.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from psam.base.arrays import Floats, Ints, floats
from psam.errors import InputError
from psam.structures.solid.assembly.cyclic import CyclicTie
from psam.structures.solid.definition.supports import Equation, Fixed, Support, directions_at
from psam.structures.solid.geometry.mesh import SolidMesh, indices_of

#: A constraint is redundant if substituting the earlier ones leaves this fraction of it. Directions that come from
#: coordinates, and the weights of a tie, are only as exact as the mesh.
_EXACT, _FROM_COORDINATES = 1e-10, 1e-4


class LinearConstraint(NamedTuple):
    """The sum of each coefficient times its degree of freedom is `value`."""

    dofs: list[int]
    coefficients: list[Any]
    value: float = 0.0
    tolerance: float = _EXACT


@dataclass(frozen=True, eq=False)
class Elimination:
    """Every degree of freedom as a combination of the free ones and of the prescribed values."""

    free: Ints
    #: Sparse matrices, by degree of freedom and by free one, or by prescribed value.
    from_free: Any
    from_values: Any
    #: A sparse matrix that gives zero times any consistent values, and a degree of freedom for each of its rows.
    conflicts: Any
    conflict_dofs: Ints


def eliminate(size: int, fixed: Ints, constraints: Sequence[LinearConstraint]) -> Elimination:
    """Gaussian elimination with pivoting, which drops redundant constraints.

    The prescribed values are those of the `fixed` degrees of freedom, which may repeat, and then of the constraints.
    """
    # In an expression, the key `size + i` stands for the prescribed value i.
    first: dict[int, int] = {}
    leftovers: list[tuple[int, dict[int, Any]]] = []
    for key, dof in enumerate(fixed.tolist(), size):
        if first.setdefault(dof, key) != key:
            leftovers.append((dof, {first[dof]: 1.0, key: -1.0}))
    expressions: dict[int, dict[int, Any]] = {dof: {key: 1.0} for dof, key in first.items()}
    users: dict[int, set[int]] = defaultdict(set)
    for key, (dofs, coefficients, value, tolerance) in enumerate(constraints, size + len(fixed)):
        scale = max(map(abs, coefficients))
        row: dict[int, Any] = defaultdict(float, {key: -1 / scale} if value else {})
        for dof, coefficient in zip(dofs, coefficients, strict=True):
            for other, weight in expressions.get(dof, {dof: 1.0}).items():
                row[other] += weight * coefficient / scale
        row = {dof: each for dof, each in row.items() if dof >= size or abs(each) > 1e-14}
        largest = max((abs(each) for dof, each in row.items() if dof < size), default=0)
        if largest <= tolerance:
            leftovers.append((dofs[0], {dof: each for dof, each in row.items() if dof >= size}))
            continue
        # The first term is preferred, since it is the one that a deck or a tie means to be dependent.
        pivot = next(dof for dof, each in row.items() if dof < size and abs(each) >= largest / 4)
        divisor = -row.pop(pivot)
        solved = expressions[pivot] = {dof: each / divisor for dof, each in row.items()}
        changed = users.pop(pivot, set())
        for user in changed:
            weight = expressions[user].pop(pivot)
            for dof, each in solved.items():
                expressions[user][dof] = expressions[user].get(dof, 0.0) + weight * each
        for dof in solved:
            users[dof] |= {pivot, *changed}

    free, width = np.setdiff1d(np.arange(size), list(expressions)), size + len(fixed) + len(constraints)
    whole = _matrix(list(expressions.items()), (size, width)) + sparse.csr_array(
        (np.ones(len(free)), (free, free)), (size, width)
    )
    conflicts = _matrix([(i, row) for i, (_, row) in enumerate(leftovers)], (len(leftovers), width))
    return Elimination(
        free, whole[:, free], whole[:, size:], conflicts[:, size:], np.array([dof for dof, _ in leftovers])
    )


def _matrix(rows: list[tuple[int, dict[int, Any]]], shape: tuple[int, int]) -> Any:
    places = np.array([(number, column) for number, row in rows for column in row], dtype=np.int32).reshape(-1, 2)
    return sparse.csr_array((np.array([each for _, row in rows for each in row.values()]), tuple(places.T)), shape)


def support_constraints(mesh: SolidMesh, supports: Sequence[Support]) -> tuple[Ints, Floats, list[LinearConstraint]]:
    """The degrees of freedom that are fixed along x, y or z, their values, and all the other constraints."""
    fixed, values, oblique = [np.zeros(0, dtype=np.intp)], [np.zeros(0)], []
    for support in supports:
        if not isinstance(support, Fixed):
            continue
        for nodes, vectors in _held_directions(mesh, support):
            aligned, along = np.abs(vectors).max(axis=1) == 1, np.abs(vectors).argmax(axis=1)
            fixed.append((3 * nodes + along)[aligned])
            values.append((support.value * vectors[np.arange(len(nodes)), along])[aligned])
            dofs = (3 * nodes[~aligned, None] + np.arange(3)).tolist()
            for row in zip(dofs, vectors[~aligned].tolist(), strict=True):
                oblique.append(LinearConstraint(*row, support.value, _FROM_COORDINATES))
    equations = [support for support in supports if isinstance(support, Equation)]
    numbers = [term[0] for each in equations for term in each.terms]
    nodes = iter(indices_of(mesh.topology.node_numbers, np.array(numbers, dtype=int), "node").tolist())
    for each in equations:
        terms = [(next(nodes), floats(vector) * coefficient) for _, vector, coefficient in each.terms]
        pairs = [(3 * node + i, weight) for node, vector in terms for i, weight in enumerate(vector.tolist()) if weight]
        tolerance = _EXACT if len(pairs) <= len(terms) else _FROM_COORDINATES
        oblique.append(
            LinearConstraint([dof for dof, _ in pairs], [weight for _, weight in pairs], each.value, tolerance)
        )
    return np.concatenate(fixed), np.concatenate(values), oblique


def _held_directions(mesh: SolidMesh, support: Fixed) -> Iterator[tuple[Ints, Floats]]:
    nodes = mesh.nodes(support.on)
    for direction in support.directions:
        vectors, on_axis = directions_at(direction, support.axis, mesh.points[nodes], mesh.size)
        yield nodes, vectors
        if on_axis.any():  # Every direction across the axis is radial there, and every one is hoop.
            other = "hoop" if direction == "radial" else "radial"
            yield nodes[on_axis], directions_at(other, support.axis, mesh.points[nodes[on_axis]], mesh.size)[0]


def tie_constraints(tie: CyclicTie, rotation: Any) -> list[LinearConstraint]:
    """The tie for a field whose components change from one cut to the other by the matrix `rotation`."""
    count, rows = len(rotation), sparse.csr_array(sparse.kron(tie.weights, sparse.csr_array(rotation)))
    dependent, columns = (count * tie.dependent[:, None] + np.arange(count)).ravel().tolist(), rows.indices.tolist()
    weights, starts = (-rows.data).tolist(), rows.indptr.tolist()
    return [
        LinearConstraint([dof, *columns[start:stop]], [1.0, *weights[start:stop]], 0.0, _FROM_COORDINATES)
        for dof, start, stop in zip(dependent, starts, starts[1:], strict=False)
    ]


def check_consistent(elimination: Elimination, values: Floats, node_numbers: Ints, what: str) -> None:
    """Refuse prescribed values that contradict each other."""
    wrong = np.abs(elimination.conflicts @ values) > _FROM_COORDINATES * np.abs(values).max(initial=0)
    if wrong.any():
        node = elimination.conflict_dofs[wrong.argmax()] * len(node_numbers) // elimination.from_free.shape[0]
        raise InputError(f"The {what} contradict each other at node {node_numbers[node]}.")
