"""The samplers that explore first: importance sampling, line sampling and subset simulation."""

from psam.base.analysis import analysis
from psam.methods.evidence.dispatch import serves_evidence
from psam.methods.limited_data.hook import allows_for_data
from psam.methods.sampling.crosscheck import cross_checked
from psam.methods.sampling.importance import sample_regions
from psam.methods.sampling.line import sample_lines
from psam.methods.sampling.many_inputs.analysis import has_many_inputs, sample_many_inputs
from psam.methods.sampling.run import ExploredResult, SamplingRun
from psam.methods.sampling.subset import simulate_subsets
from psam.response.response import LimitState


@analysis
@allows_for_data
@serves_evidence
def importance_sampling(
    limit_state: LimitState,
    *,
    samples: int | None = None,
    cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
) -> ExploredResult:
    """Find every failure region, then sample a mixture of Gaussians that is fitted to them.

    Parameters
    ----------
    limit_state
        It fails where g <= 0.
    samples
        The number of samples from the mixture. Exploring takes runs besides.
    cov
        Stop once the standard error of pf, over pf, is this small. With neither `samples` nor `cov`, it is 0.05.
    budget
        The most runs in all. By default 10**6, or 10**8 for a formula.
    seed
        Repeats a result, on any number of workers.

    Returns
    -------
    ExploredResult
        `pf` with its 95% `interval`, the sensitivity factors, and the `steps` that were taken.

    References
    ----------
    Au and Beck (1999), A new adaptive importance sampling scheme for reliability calculations.

    Examples
    --------
    >>> import psam
    >>> either_way = psam.LimitState("abs(x) > 4", {"x": psam.Normal(0, 1)})
    >>> print(f"{importance_sampling(either_way, cov=0.01, seed=1).pf:.0e}")
    6e-05
    """
    sampling = SamplingRun("importance_sampling", limit_state, samples=samples, cov=cov, budget=budget, seed=seed)
    if has_many_inputs(sampling):
        return sample_many_inputs(sampling, "mixture")
    exploration = sampling.explore()
    return sampling.conclude(sample_regions(sampling, exploration, cov=sampling.cov, samples=sampling.samples))


@analysis
@allows_for_data
@serves_evidence
def line_sampling(
    limit_state: LimitState,
    *,
    samples: int | None = None,
    cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
) -> ExploredResult:
    """Average the exact probability of failure along random lines toward each failure region.

    A line can step over a thin region, so the answer is checked by importance sampling.

    Parameters
    ----------
    limit_state
        It fails where g <= 0.
    samples
        The number of lines. Exploring takes runs besides.
    cov
        Stop once the standard error of pf, over pf, is this small. With neither `samples` nor `cov`, it is 0.05.
    budget
        The most runs in all. By default 10**6, or 10**8 for a formula.
    seed
        Repeats a result, on any number of workers.

    Returns
    -------
    ExploredResult
        `pf` with its 95% `interval`, the sensitivity factors, and the `steps` that were taken.

    References
    ----------
    Koutsourelakis, Pradlwarter and Schuëller (2004), Reliability of structures in high dimensions, part I.

    Examples
    --------
    >>> import psam
    >>> inputs = {"R": psam.Normal(10, 0.6), "S": psam.Normal(6, 0.8)}
    >>> round(line_sampling(psam.LimitState("R - S", inputs), seed=1).beta, 2)
    4.0
    """
    sampling = SamplingRun("line_sampling", limit_state, samples=samples, cov=cov, budget=budget, seed=seed)
    if has_many_inputs(sampling):
        return sample_many_inputs(sampling, "lines")
    return sampling.conclude(cross_checked(sampling, sample_lines, "line sampling"))


@analysis
@allows_for_data
@serves_evidence
def subset_simulation(
    limit_state: LimitState,
    *,
    samples: int | None = None,
    cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
) -> ExploredResult:
    """Reach failure through levels of the margin, each a tenth as likely as the last.

    The levels can lead away from a region that matters, so the answer is checked by importance sampling.

    Parameters
    ----------
    limit_state
        It fails where g <= 0.
    samples
        The number of samples at each level. Exploring takes runs besides.
    cov
        Stop once the standard error of pf, over pf, is this small. With neither `samples` nor `cov`, it is 0.05.
    budget
        The most runs in all. By default 10**6, or 10**8 for a formula.
    seed
        Repeats a result, on any number of workers.

    Returns
    -------
    ExploredResult
        `pf` with its 95% `interval`, the sensitivity factors, and the `steps` that were taken.

    References
    ----------
    Au and Beck (2001), Estimation of small failure probabilities in high dimensions by subset simulation.

    Examples
    --------
    >>> import psam
    >>> result = subset_simulation(psam.LimitState("x > 4", {"x": psam.Normal(0, 1)}), seed=1)
    >>> print(f"{result.pf:.0e}")
    3e-05
    """
    sampling = SamplingRun("subset_simulation", limit_state, samples=samples, cov=cov, budget=budget, seed=seed)
    if has_many_inputs(sampling):
        return sample_many_inputs(sampling, "subsets")
    return sampling.conclude(cross_checked(sampling, simulate_subsets, "subset simulation"))
