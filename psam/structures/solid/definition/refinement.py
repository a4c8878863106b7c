"""A problem restated on a finer mesh, which still takes arrays that were made for the coarser."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from psam.base.arrays import Floats, Ints, checked_floats, floats
from psam.errors import InputError
from psam.structures.solid.definition.loads import (
    Film,
    FixedTemperature,
    Force,
    Gravity,
    HeatFlux,
    HeatSource,
    PointHeat,
    Pressure,
    Spin,
)
from psam.structures.solid.definition.problem import SolidProblem
from psam.structures.solid.definition.supports import Cyclic, Equation, Fixed, Support
from psam.structures.solid.geometry.mesh import Selection, indices_of
from psam.structures.solid.geometry.subdivision import CHILDREN, Subdivision

#: For each value that a solve takes as an array, the sparse matrices that take one from a coarser mesh to this.
Transfers: TypeAlias = dict[str, list[Any]]


def refined(problem: SolidProblem, earlier: Transfers) -> tuple[SolidProblem, Transfers, list[str]]:
    """The finer problem, the transfers to it from every coarser mesh, and doubts about it."""
    split = Subdivision(problem.mesh)
    by_element = _repeated(len(problem.mesh.topology.element_numbers))
    transfers = {"stiffness": [by_element], "temperature_rise": [split.by_node, by_element]}
    loads, doubts = {}, []
    for name, load in problem.loads.items():
        if isinstance(load, Force | PointHeat) and len(problem.mesh.topology.faces_within(load._indices)):
            doubts.append(
                f'The load "{name}" stays on the nodes of the coarser mesh, so results near it do not converge. '
                "Give a load on faces as a Pressure or a HeatFlux."
            )
        place, matrices = _place(split, load)
        values: dict[str, Any] = {}
        for key in load._values:
            transfers[_key(name, load, key)] = matrices
            values[key] = _value(split, load, key, matrices)
        loads[name] = dataclasses.replace(load, on=Selection(place), **values)
    for key, matrices in earlier.items():
        transfers[key] = transfers[key] + [
            each @ old for old in matrices for each in transfers[key] if each.shape[1] == old.shape[0]
        ]
    rise = problem.temperature_rise
    finer = dataclasses.replace(
        problem,
        mesh=split.fine,
        sections={
            name: dataclasses.replace(each, elements=split.elements(each.elements))
            for name, each in problem.sections.items()
        },
        supports=_supports(split, problem.supports),
        loads=loads,
        temperature_rise=None if rise is None else _moved(rise, transfers["temperature_rise"])[0],
    )
    return finer, transfers, doubts


def transferred(problem: SolidProblem, transfers: Transfers, **arguments: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments of a solve with every array on this mesh, and the matrices that were used, by value."""
    used = {}

    def moved(key: str, value: Any) -> Any:
        value, matrix = _moved(value, transfers.get(key, []))
        if matrix is not None:
            if matrix.shape[1] != matrix.shape[0] and matrix.shape[1] in (each.shape[0] for each in transfers[key]):
                raise InputError(f"{key} has a length that fits both meshes. Give it as a function of x, y and z.")
            used[key] = matrix
        return value

    arguments = {key: moved(key, value) for key, value in arguments.items()}
    if transfers and isinstance(given := arguments["loads"], Mapping):
        arguments["loads"] = {
            name: {key: moved(_key(name, problem.loads.get(name), key), each) for key, each in value.items()}
            if isinstance(value, Mapping)
            else moved(name, value)
            for name, value in given.items()
        }
    return arguments, used


def _key(name: str, load: object, key: str) -> str:
    return f"{name}.{key}" if isinstance(load, Film) else name


def _moved(value: Any, matrices: list[Any]) -> tuple[Any, Any]:
    """The value on the finer mesh and the matrix that took it there, if it is an array that one of them fits."""
    if (
        not matrices
        or callable(value)
        or len(shape := np.shape(np.array(value, dtype=object) if isinstance(value, list | tuple) else value)) != 1
    ):
        return value, None
    matrix = next((each for each in matrices if each.shape[1] == shape[0]), None)
    return (value, None) if matrix is None else (matrix @ checked_floats("An array", value), matrix)


def _repeated(count: int) -> Any:
    return sparse.kron(sparse.eye_array(count), np.ones((CHILDREN, 1)), "csr")


def _place(split: Subdivision, load: Any) -> tuple[Ints, list[Any]]:
    """A load's indices on the finer mesh, and the matrices for its arrays. A point load stays on its nodes."""
    old = load._indices
    if isinstance(load, Pressure | Film | HeatFlux):
        faces = split.faces(old)
        own = split.by_node[split.fine.topology.face_nodes(faces)][:, split.coarse.topology.face_nodes(old)]
        return faces, [own, split.by_node]
    if isinstance(load, FixedTemperature):
        first = sparse.csr_array(
            (np.ones(len(unique := np.unique(old, return_index=True)[1])), (old[unique], unique)),
            (len(split.coarse.points), len(old)),
        )
        return (nodes := split.nodes(old)), [split.by_node[nodes] @ first]
    if isinstance(load, Spin | Gravity | HeatSource):
        return split.elements(old), [_repeated(len(old))] if isinstance(load, HeatSource) else []
    return old, []


def _value(split: Subdivision, load: Any, key: str, matrices: list[Any]) -> Floats:
    value = floats(getattr(load, key))
    on_faces = value.ndim == 2 and not isinstance(load, Force)
    value = split.on_faces(load._indices, value) if on_faces else _moved(value, matrices)[0]
    return floats(value.clip(0) if key == "coefficient" else value)


def _supports(split: Subdivision, supports: tuple[Support, ...]) -> tuple[Support, ...]:
    mesh = split.coarse
    tied = [term[0] for each in supports if isinstance(each, Equation) for term in each.terms]
    if tied and len(mesh.topology.faces_within(indices_of(mesh.topology.node_numbers, tied, "node"))):
        raise InputError(
            "Equations tie whole faces, and would leave their new nodes free. Make the finer mesh yourself."
        )
    # Supports of single nodes that hold alike are joined, since a deck may give each node of a face its own.
    joined: dict[tuple[str, float], tuple[Fixed, list[Ints]]] = {}
    for each in supports:
        if isinstance(each, Fixed):
            for direction in each.directions:
                single = dataclasses.replace(each, directions=(direction,))
                joined.setdefault((repr((direction, each.axis)), each.value), (single, []))[1].append(
                    mesh.nodes(each.on)
                )
    finer: list[Support] = [each for each in supports if isinstance(each, Equation)]
    for each, parts in joined.values():
        singles = np.array([part[0] for part in parts if len(part) == 1], dtype=np.intp)
        held = [split.nodes(nodes) for nodes in (singles, *(part for part in parts if len(part) > 1))]
        finer.append(dataclasses.replace(each, on=Selection(np.unique(np.concatenate(held)))))
    for way in {way for way, value in joined if value}:
        groups = [np.concatenate(parts) for (other, _), (_, parts) in joined.items() if other == way]
        whole = np.concatenate([mesh.topology.faces_within(each) for each in groups])
        if len(np.setdiff1d(mesh.topology.faces_within(np.concatenate(groups)), whole)):
            raise InputError(
                "A prescribed displacement varies over a face, so its new nodes have none. "
                "Make the finer mesh yourself."
            )
    for each in supports:
        if isinstance(each, Cyclic):
            first, second = (Selection(np.sort(split.nodes(mesh.nodes(cut)))) for cut in (each.first, each.second))
            finer.append(dataclasses.replace(each, first=first, second=second))
    return tuple(finer)
