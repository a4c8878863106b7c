import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Literal

import pytest
from numpy.typing import ArrayLike

from psam import Distribution, InputError
from psam.base.arrays import Floats
from psam.base.files import PathLike
from psam.study.schema import Code, File, Named, validator


@pytest.mark.parametrize(
    ("annotation", "given", "expected"),
    [
        (float, 2, 2.0),
        (int | None, 1e6, 1_000_000),
        (int, 2**63 + 1, 2**63 + 1),
        (float | str, "R", "R"),
        (Sequence[float], [1, 2], [1.0, 2.0]),
        (tuple[float, float], [1, 2], (1.0, 2.0)),
        (Mapping[str, Sequence[int]], {"a": [1]}, {"a": [1]}),
        (ArrayLike, [1, math.inf], [1.0, math.inf]),
        (ArrayLike | None, 3, 3.0),
        (Floats, [[1, 2]], [[1.0, 2.0]]),
        (Literal["mv", "amv"], "amv", "amv"),
        (float | Distribution, "fit", Named("fit", (Distribution,))),
        (list[Distribution], [{"dist": "x"}], [Named({"dist": "x"}, (Distribution,))]),
        (Callable[..., float] | str, "model.py:f", Code("model.py:f")),
        (Callable[..., float] | str, "x + 1", "x + 1"),
        (Path, "a.csv", File("a.csv", must_exist=True)),
        (PathLike | None, "runs.sqlite", File("runs.sqlite", must_exist=False)),
    ],
)
def test_an_annotation_says_what_a_value_means(annotation, given, expected):
    value = validator(annotation)("key", given)
    assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("annotation", "given", "message"),
    [
        (float, True, "key must be a number, not true."),
        (float, "1", 'key must be a number, not "1".'),
        (float, math.inf, "key must be a finite number, not inf."),
        (int, 2.5, "key must be a whole number, not 2.5."),
        (int, True, "key must be a whole number, not true."),
        (bool, 1, "key must be true or false, not 1."),
        (float | str, [1], "key must be a number or text in quotes, not [1]."),
        (Sequence[str], "abc", 'key must be a list, not "abc".'),
        (Sequence[float], [1, "x"], 'item 2 of key must be a number, not "x".'),
        (ArrayLike, [1, True], "item 2 of key must be a number or a list, not true."),
        (list[tuple[str, float]], [["a"]], "key has too few items in ['a']."),
        (Literal["mv", "amv"], "AMV", 'key must be "mv" or "amv", not "AMV". Did you mean "amv"?'),
        (Distribution, 3, "key must be a name in quotes, not 3."),
        (Callable[..., float], "model.f", 'key must be a function, written as "model.py:name", not "model.f".'),
    ],
)
def test_a_wrong_value_gets_one_plain_sentence(annotation, given, message):
    with pytest.raises(InputError) as caught:
        validator(annotation)("key", given)
    assert str(caught.value) == message
