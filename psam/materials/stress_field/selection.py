"""The choice of one stress tensor, at one time, among the results in a file."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psam.base import checks
from psam.errors import InputError
from psam.materials.stress_field.formats.contents import Array, Contents, Frame
from psam.materials.stress_field.result_mesh import ResultMesh

_COMPONENT = re.compile(r"(.*?)[-_ .:\[(]*([xyz]{1,2}|[123]{2})[\])]?", re.IGNORECASE | re.DOTALL)
#: The components that make a tensor, each with its axes in order: a section's, and a solid's.
_TENSORS = ["xx", "xy", "yy", "zz"], ["xx", "xy", "xz", "yy", "yz", "zz"], sorted(a + b for a in "xyz" for b in "xyz")
#: Files hold times to six digits or more.
_SAME_TIME = 1e-5
#: Another time's stress is reported if it is higher by this factor, which would change a life by about 5%.
_HIGHER = 1.01


class Wanted(NamedTuple):
    """The arguments of `read_field` that say what to read."""

    stress: str | None = None
    temperature: str | None = None
    step: int | None = None
    time: float | None = None


class FileResults(NamedTuple):
    """What was read. See `Contents` for the last five."""

    mesh: ResultMesh
    stress: Array
    temperature: Array | None
    from_vtk: bool
    from_solver: bool
    slices: int
    sectors: int
    warnings: tuple[str, ...]


def select(contents: Contents, wanted: Wanted) -> FileResults:
    mesh, frames = ResultMesh(contents), _frames(contents.frames, wanted)
    widths = (4, 6, 9) if mesh.dimension == 2 else (6, 9)
    loaded = ((frame, _with_tensors(frame.arrays())) for frame in frames)
    passed: list[Frame] = []
    seen: dict[str, None] = {}
    for frame, arrays in loaded:
        names = [name for name, array in arrays.items() if array.values.shape[1] in widths]
        if candidates := [name for name in names if (name == wanted.stress if wanted.stress else _says_stress(name))]:
            break
        passed.append(frame)
        seen |= dict.fromkeys(names)
    else:
        if not seen:
            counts = " or ".join(map(str, widths))
            raise InputError(
                f"the file has no tensor: no array of {counts} components. Ask the solver to write its stresses."
            )
        if wanted.stress:
            checks.choice("stress", wanted.stress, seen)
        names, candidates = list(seen), []
    if len(candidates) != 1:
        raise InputError(f"stress must name the stress tensor. {checks.suggestion('', names)}")

    stress, warnings = mesh.completed(candidates[0], arrays[candidates[0]])
    temperature = None
    if wanted.temperature is not None:
        scalars = [name for name, array in arrays.items() if array.values.shape[1] == 1]
        name = checks.choice("temperature", wanted.temperature, scalars)
        temperature, more = mesh.completed(name, arrays[name])
        warnings += more
    if frame.doubt:
        warnings.append(frame.doubt)
    elif wanted.step is None and wanted.time is None:
        others = ((other, each.get(candidates[0])) for other, each in loaded if not other.doubt)
        warnings += _doubts_of_time(frame, arrays[candidates[0]], passed, others)
    flags = contents.from_vtk, contents.from_solver, contents.slices, contents.sectors
    return FileResults(mesh, stress, temperature, *flags, (*contents.warnings, *warnings))


def component_of(name: str) -> tuple[str, str]:
    """A component's tensor and its axes, which are empty if the name has none.

    >>> component_of("stress_xy"), component_of("S23"), component_of("SX")
    (('stress', 'xy'), ('S', 'yz'), ('S', 'xx'))
    """
    if not (found := _COMPONENT.fullmatch(name.strip())):
        return name, ""
    axes = found[2].lower().translate(str.maketrans("123", "xyz"))
    return found[1], axes[0] + axes[-1]


def _says_stress(name: str) -> bool:
    """A name must say so, because a strain would give a very long life."""
    return name.casefold() in ("s", "sigma") or "stress" in name.casefold()


def _frames(frames: list[Frame], wanted: Wanted) -> list[Frame]:
    """Those that fit, the likeliest first: the last under a load, and then the first of any others."""
    if not frames:
        raise InputError("the file has a mesh but no results.")
    if wanted.step is not None:
        steps = sorted({each.step for each in frames})
        if not (frames := [each for each in frames if each.step == wanted.step]):
            raise InputError(f"it has no results for step {wanted.step}, only for {_listed(steps)}.")
    if wanted.time is not None:
        if not (times := [each.time for each in frames if each.time is not None]):
            raise InputError("time cannot be given, since the file states no times.")
        nearest = min(times, key=lambda each: abs(each - (wanted.time or 0)))
        if abs(nearest - wanted.time) > _SAME_TIME * abs(wanted.time):
            raise InputError(f"it has no results at the time {wanted.time:g}, only at {_listed(times)}.")
        frames = [each for each in frames if each.time == nearest]
    return [*(each for each in reversed(frames) if not each.doubt), *(each for each in frames if each.doubt)]


def _listed(values: list[int] | list[float]) -> str:
    texts = [f"{each:g}" for each in values]
    return ", ".join(texts if len(texts) <= 10 else [*texts[:5], "...", *texts[-4:]])


def _with_tensors(arrays: dict[str, Array]) -> dict[str, Array]:
    """Add a tensor for each whole set of scalars such as S11, S22 and so on."""
    sets: dict[tuple[str, bool], dict[str, Array]] = {}
    for name, array in arrays.items():
        stem, pair = component_of(name)
        if pair and array.values.shape[1] == 1:
            sets.setdefault((stem, array.nodal), {})[pair] = array
    tensors = {}
    for (stem, nodal), parts in sorted(sets.items()):
        pairs = sorted(pair if len(parts) == 9 else "".join(sorted(pair)) for pair in parts)
        if pairs in _TENSORS and len({len(each.values) for each in parts.values()}) == 1:
            tensors[stem] = Array(np.hstack([each.values for each in parts.values()]), nodal, tuple(parts))
    return arrays | {
        name: each for name, each in tensors.items() if name not in arrays or arrays[name].values.shape[1] == 1
    }


def _doubts_of_time(
    chosen: Frame, stress: Array, later: list[Frame], earlier: Iterator[tuple[Frame, Array | None]]
) -> Iterator[str]:
    def peak(array: Array) -> float:
        return float(np.abs(array.values[np.isfinite(array.values)]).max(initial=0))

    def when(frame: Frame) -> str:
        return f"step {frame.step} (time {frame.time:g})"

    if later:
        yield f"The stresses are those of {when(chosen)}, since the file has none for {when(later[0])}."
    peaks = ((peak(array), frame) for frame, array in earlier if array)
    highest, frame = max(peaks, key=lambda each: each[0], default=(0.0, chosen))
    if highest > _HIGHER * peak(stress):
        yield (
            f"The stresses are the file's last, at {when(chosen)}, and reach {peak(stress):.4g}. At {when(frame)} they "
            f"reach {highest:.4g}. Choose with step or time."
        )
