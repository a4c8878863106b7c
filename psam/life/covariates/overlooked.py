"""Whether a column that a fit leaves out, such as a stress or a lot, explains the lives."""

import math
import re
from collections.abc import Iterator

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import PsamError
from psam.life.data import LifeData
from psam.life.fitting.inspections import FALSE_ALARM
from psam.life.fitting.ratio_tests import ratio_test
from psam.life.fitting.result import LifeFit
from psam.life.likelihood.maximise import Solution
from psam.life.reading.columns import understood
from psam.life.reading.unused_columns import names_a_condition, names_a_label

# A column with more values than this is no grouping. Only a condition, such as a stress, is then tried, as a line.
_MOST_GROUPS = 12
# There is no warning if the column changes life by less than this factor.
_NEGLIGIBLE = 1.2
# An even sample of this many rows shows any effect that matters.
_MOST_ROWS = 20_000


def overlooked_columns(fit: LifeFit) -> Iterator[str]:
    """A warning for each unused condition or grouping whose likelihood-ratio test is far beyond chance."""
    data = fit.data
    spoken_for = {*fit._terms.columns, *(data._source.ignored if data._source else ())}
    names = [name for name in data.covariates if name not in spoken_for and _may_cause_life(name)]
    if not names or not fit.failures or fit.dist == "weibull3":
        return
    data = data._subset(np.arange(len(data)) % (len(data) // _MOST_ROWS + 1) == 0, "", "")
    own, sigma = fit._terms.of_data(data), fit._solution.sigma if fit._known_spread else None
    for name in names:
        added = _terms_of(name, data)
        # With few failures for each term, the test's chi-square distribution does not hold.
        if not len(added) or data.failures < 2 * (len(own) + len(added) + 2):
            continue
        try:
            without, with_it = (
                Solution(fit._family, data, x, list(map(str, range(len(x)))), sigma=sigma)
                for x in (own, np.vstack([own, added]))
            )
        except PsamError:
            continue
        test = ratio_test(with_it.log_likelihood, without.log_likelihood, len(added))
        effect = np.ptp(with_it.coefficients[-len(added) :] @ added)
        matters = effect > (math.log(_NEGLIGIBLE) if fit._family.logarithmic else with_it.sigma)
        if matters and test.p_value < FALSE_ALARM / len(names):
            yield (
                f'Life depends on the column "{name}", which this fit leaves out ({test}), so the fit describes none '
                f'of its values. Add it to covariates=, or fit each part of data.split("{name}").'
            )


def _may_cause_life(heading: str) -> bool:
    """A failure's mode goes with its life too, but as an outcome."""
    outcome = re.search(r"mode|mechanism|code|type", understood(heading)[0])
    return names_a_condition(heading) or (names_a_label(heading) and not outcome)


def _terms_of(name: str, data: LifeData) -> Floats:
    """A row for each group but the first, or one row of the values, or none."""
    values = data.covariates[name]
    levels, group = np.unique(values, return_inverse=True)
    if len(levels) <= min(_MOST_GROUPS, len(values) / 2) and not (names_a_condition(name) and len(levels) > 2):
        return floats(group == np.arange(1, len(levels))[:, None])
    usable = names_a_condition(name) and values.dtype.kind == "f" and np.isfinite(values).all()
    return floats(values[None]) if usable else np.empty((0, len(values)))
