"""The correlation that inputs keep because they were fitted to the same specimens."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from psam.errors import InputError
from psam.inputs.dependence.coefficients import Coefficient, CorrelationBasis, Pairs
from psam.inputs.dependence.nataf import pearson_correlation
from psam.inputs.distribution import Distribution


def with_fitted_pairs(stated: Pairs, values: Mapping[str, Any]) -> Pairs:
    """The stated pairs that are not 0, and the fitted ones that were not stated. A 0 that overrules a fit stays."""
    groups: dict[CorrelationBasis, dict[str, str]] = {}
    for name, each in values.items():
        if isinstance(each, Distribution) and len(bases := each._bases()) == 1 and bases[0].specimens:
            groups.setdefault(bases[0].specimens[0], {})[name] = bases[0].specimens[1]
    pairs = {
        pair: value
        for pair, value in stated.items()
        if value or any(each.keys() >= set(pair) for each in groups.values())
    }
    for joint, columns in groups.items():
        if len(set(columns.values())) < len(columns):
            if len(set(columns.values())) > 1 and not any(columns.keys() >= set(pair) for pair in stated):
                raise InputError(
                    f"correlation: {', '.join(columns)} come from one table of specimens, but some from one column, "
                    "so it is not known which are of one piece of material. State the correlation of those that are."
                )
            continue
        rows = [joint.names.index(column) for column in columns.values()]
        basis = CorrelationBasis(tuple(columns), joint.matrix[np.ix_(rows, rows)], joint.count)
        for (i, first), (j, second) in itertools.combinations(enumerate(columns), 2):
            if (first, second) not in pairs and (second, first) not in pairs:
                normal = float(basis.matrix[i, j])
                pearson = pearson_correlation(values[first], values[second], normal)
                pairs[first, second] = Coefficient.of(pearson, normal, basis)
    return pairs
