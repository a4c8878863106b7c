import json

import numpy as np
import pytest

from psam import life


@pytest.fixture(scope="session")
def reference_set(reference):
    """Life data by folder and name."""
    return lambda folder, name: life.read(reference / "life" / folder / f"{name}.csv")


@pytest.fixture(scope="session")
def expected(reference):
    return lambda folder: json.loads((reference / "life" / folder / "expected.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="session")
def mixed_data():
    """Sixty rows of every kind, with counts and late entry."""
    lives, kind = 100 * (-np.log((np.arange(60) + 0.5) / 60)) ** (1 / 2.2) + 20, np.arange(60) % 4
    lower = np.choose(kind, [lives, 0.8 * lives, 0 * lives, 0.9 * lives])
    upper = np.choose(kind, [lives, np.inf * lives, 1.3 * lives, 1.2 * lives])
    entry = np.where(np.arange(60) % 5 == 0, 0.4 * lives, 0)
    return life.LifeData(lower=lower, upper=upper, count=1 + np.arange(60) % 3, entry=entry)


@pytest.fixture(scope="session")
def log_likelihood():
    """The textbook log-likelihood of data under a frozen scipy distribution."""

    def compute(data, frozen):
        def sf(time):
            return np.where(time > 0, frozen.sf(time), 1)

        between = sf(np.maximum(data.lower, data.entry)) - sf(data.upper)
        with np.errstate(all="ignore"):
            rows = np.log(np.where(data.lower == data.upper, frozen.pdf(data.lower), between) / sf(data.entry))
        return float(data.count @ np.nan_to_num(rows, nan=-1e9, neginf=-1e9))

    return compute
