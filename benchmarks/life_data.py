"""Life data: fits beside lifelines, growth with the rows, and the reader beside pandas.

Run as `python -m benchmarks.life_data`.
"""

import os
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Measure, conclude, seconds
from psam import life
from psam.base.arrays import Floats

MILLION = 1_000_000


def censored_rows(rows: int) -> tuple[Floats, Floats]:
    """Weibull lives, about half of them cut short at random ages."""
    generator = np.random.default_rng(1)
    lives, ends = 1000 * generator.weibull(1.8, rows), generator.uniform(0, 1800, rows)
    return np.minimum(lives, ends), np.where(lives <= ends, lives, np.inf)


def fit_rows(lower: Floats, upper: Floats) -> dict[str, float]:
    """From the arrays to the estimates and their standard errors, which is what lifelines' fit gives."""
    fit = life.fit(life.LifeData(lower=lower, upper=upper))
    return fit.parameters | {f"error of {name}": error for name, error in fit.standard_errors.items()}


def beside_peer(name: str, ours: Callable[[], float], theirs: Callable[[], float]) -> Iterator[Measure]:
    answers: dict[str, float] = {}
    own = seconds(lambda: answers.update(ours=ours()), repeats=5)
    peer = seconds(lambda: answers.update(theirs=theirs()), repeats=2)
    yield Measure(f"{name}: seconds", own, "", True, peer)
    yield Measure(f"{name}: times faster", peer / own, "at least 10", peer >= 10 * own)
    gap = abs(answers["ours"] / answers["theirs"] - 1)
    yield Measure(f"{name}: difference in the estimate", gap, "under 1e-3", gap < 1e-3)


def million_rows(lifelines: Any) -> Iterator[Measure]:
    lower, upper = censored_rows(MILLION)
    yield from beside_peer(
        "a million censored rows",
        lambda: fit_rows(lower, upper)["shape"],
        lambda: lifelines.WeibullFitter().fit(lower, np.isfinite(upper)).rho_,
    )


def covariate_rows(lifelines: Any, pandas: Any) -> Iterator[Measure]:
    """The size and the five terms of the covariate paper's fit."""
    a, b = (np.repeat(levels.ravel(), 10_000) for levels in np.meshgrid([-1.0, 0, 1], [-1.0, 0, 1]))
    lives = np.exp(14.5 + 0.81 * a - 0.35 * b + 1.7 * np.random.default_rng(1).standard_normal(len(a)))
    frame = pandas.DataFrame({"life": lives, "a": a, "b": b, "ab": a * b, "aa": a * a, "bb": b * b})

    def ours() -> float:
        data = life.LifeData(lower=lives, covariates={"a": a, "b": b})
        fit = life.fit(data, "lognormal", covariates=["a", "b"], terms="quadratic")
        assert min(fit.coefficient_errors.values()) > 0
        return fit.coefficients["a"]

    yield from beside_peer(
        "90,000 rows, five terms", ours, lambda: lifelines.LogNormalAFTFitter().fit(frame, "life").params_["mu_", "a"]
    )


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def user_microseconds(job: Callable[[], object]) -> float:
    """Without the system's time for fresh pages of memory, which is erratic and which a small job escapes."""
    return 1e6 * seconds(job, repeats=2, clock=lambda: os.times().user)


def growth(name: str, jobs: dict[int, Callable[[], object]]) -> Iterator[Measure]:
    """The cost of a row in the larger job, against that in the smaller. Growth as the square would make it 10."""
    small, large = sorted(jobs)
    yield Measure(f"{name}: seconds at {large:,} rows", seconds(jobs[large], repeats=1), "", True)
    for what, cost in (("user microseconds", user_microseconds), ("peak bytes", peak_bytes)):
        before, after = cost(jobs[small]) / small, cost(jobs[large]) / large
        yield Measure(f"{name}: {what} a row there", after, "", True)
        yield Measure(f"{name}: the same, over that at {small:,}", after / before, "under 2", after < 2 * before)


def fit_growth() -> Iterator[Measure]:
    rows = {size: censored_rows(size) for size in (MILLION, 10 * MILLION)}
    yield from growth("fit", {size: lambda size=size: fit_rows(*rows[size]) for size in rows})  # type: ignore[misc]
    whole = seconds(lambda: str(life.fit(life.LifeData(lower=rows[MILLION][0], upper=rows[MILLION][1]))), repeats=1)
    yield Measure("a million rows with 12 likelihood-ratio bounds: seconds", whole, "", True)


def reader(pandas: Any, folder: Path) -> Iterator[Measure]:
    lower, upper = censored_rows(MILLION)
    body = "".join(f"{time:.4f},{'F' if end < np.inf else 'S'},1\n" for time, end in zip(lower + 1, upper, strict=True))
    paths = {size: folder / f"{size}.csv" for size in (MILLION, 10 * MILLION)}
    for size, path in paths.items():
        path.write_text("hours,status,count\n" + body * (size // MILLION), encoding="utf-8")
    own, peer = seconds(lambda: life.read(paths[MILLION])), seconds(lambda: pandas.read_csv(paths[MILLION]))
    yield Measure("reading a million rows of CSV: seconds, beside pandas", own, "", True, peer)
    yield Measure("reading a million rows of CSV: times slower", own / peer, "under 10", own < 10 * peer)
    yield from growth("read", {size: lambda path=path: life.read(path) for size, path in paths.items()})  # type: ignore[misc]

    book = folder / "book.xlsx"
    pandas.read_csv(paths[MILLION], nrows=30_000).to_excel(book, index=False)
    own, peer = seconds(lambda: life.read(book), repeats=2), seconds(lambda: pandas.read_excel(book), repeats=2)
    yield Measure("reading 30,000 rows of xlsx: seconds, beside pandas", own, "under twice", own < 2 * peer, peer)


def main() -> None:
    try:
        import lifelines
        import pandas
    except ImportError:
        print("Skipped: needs lifelines. Install psam[bench].")
        sys.exit(0)
    measures = [*million_rows(lifelines), *covariate_rows(lifelines, pandas), *fit_growth()]
    with tempfile.TemporaryDirectory() as folder:
        measures += reader(pandas, Path(folder))
    conclude("Life data", measures)


if __name__ == "__main__":
    main()
