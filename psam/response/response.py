"""Responses and limit states: the numbers that a model computes from the inputs, and the failures defined on them."""

import copy

import numpy as np

from psam.base import checks
from psam.base.formula.autodiff import Formula
from psam.base.formula.parser import parse
from psam.errors import InputError
from psam.response.binding_checks import names_read, names_used
from psam.response.expression import Evidence, checked_evidence
from psam.response.quantity import GIVEN, lone_output, require_numbers
from psam.response.quantity import Quantity as Quantity


class LimitState(Quantity):
    """A failure: a margin that fails where it is <= 0, or a comparison or boolean that fails where it is true.

    Parameters
    ----------
    model
        A formula, a function or a `Program`, as for `Response`, or a response that is itself the margin.
    inputs
        An `Inputs`, or a dict to make one from.
    vectorized, slow, gradient, using, name, unit, workers, executor, store, version, retries, on_failure
        As for `Response`.

    Attributes
    ----------
    inputs : Inputs
        The inputs.
    name : str
        As given, or taken from the model.
    slow : bool
        Whether it counts as slow.
    evidence : tuple
        What was passed to `given`, if anything.

    Examples
    --------
    >>> import psam
    >>> inputs = psam.Inputs({"R": psam.Normal(4, 1), "S": psam.Normal(2, 1)})
    >>> LimitState("R - S", inputs), LimitState("S > R", inputs)
    (LimitState('R - S'), LimitState('S > R'))
    """

    _is_margin = True

    def given(self, *evidence: Evidence, name: str | None = None) -> "LimitState":
        """This failure, of a part about which something has been observed.

        `failure_probability`, the samplers and `active_learning` then give an `UpdatedResult`. Other methods refuse it.

        Parameters
        ----------
        *evidence
            Any number of `survived`, `measured` and `not_found`. An input has one value in the evidence and in the
            failure, so a load that is drawn afresh in a test needs an input of its own.
        name
            The new failure's name.

        Returns
        -------
        LimitState
            A failure whose probability is conditional on the evidence.

        References
        ----------
        Straub (2011), Reliability updating with equality information.

        Examples
        --------
        >>> import psam
        >>> g = LimitState("R - S", {"R": psam.Normal(6, 1), "S": psam.Normal(2, 1)})
        >>> result = psam.failure_probability(g.given(psam.survived("R - 6")), seed=1)
        >>> round(result.prior_pf, 3), result.pf < 1e-5
        (0.002, True)
        """
        updated = copy.copy(self)
        updated.evidence = (*self.evidence, *checked_evidence(evidence, self.inputs))
        updated.name = self._prior().name + GIVEN if name is None else checks.text("name", name)
        return updated

    def _admitted(self, formula: Formula) -> Formula:
        output = lone_output(formula)
        return formula if output is None else Formula.of_leaf(output._replace(as_margin=True))


class Response(Quantity):
    """A quantity that a model computes from the inputs, such as a stress or a life.

    Parameters
    ----------
    model
        A formula as text, a Python function, a `Program`, or another response. A function is called with the inputs
        that it names, or with one array or dict of them all. It returns a number, or several by name, from which
        ``response["key"]`` picks one.
    inputs
        An `Inputs`, or a dict to make one from. It may be left out if `model` or `using` gives it.
    vectorized
        Whether the function takes arrays, with an entry for each point.
    slow
        Whether runs are the main cost, so that analyses go to a surrogate first. By default true for a `Program`, and
        for anything made from a slow response.
    gradient
        Whether the model returns ``(value, {"name": derivative, ...})``, with a derivative by each random input that
        it takes. Each analysis checks the gradient against one difference.
    using
        Other responses, by the names that the formula gives them.
    name, unit
        For headings, tables and plots.
    workers
        How many local processes run the model. With an `executor`, how many runs that is given at a time.
    executor
        Any `concurrent.futures.Executor`, or a Dask client, to run the model.
    store
        An SQLite file that keeps each run as it ends, and supplies it again while the model is unchanged.
    version
        A label to change along with anything that the store cannot see, such as a file that the function reads.
    retries
        How often a failed run is tried again: by default once for a program, and never for a function.
    on_failure
        Whether a run that still fails stops the analysis, or is counted and reported.

    Attributes
    ----------
    inputs : Inputs
        The inputs.
    name, unit : str
        As given, or taken from the model.
    slow : bool
        Whether it counts as slow.

    Examples
    --------
    >>> import psam
    >>> inputs = psam.Inputs({"force": psam.Normal(100, 10), "area": 2.0})
    >>> Response("force / area", inputs, name="stress").above(70)
    LimitState('stress > 70')
    """

    def above(self, limit: "float | str | Response", *, name: str | None = None) -> LimitState:
        """The failure of exceeding a limit.

        Parameters
        ----------
        limit
            A number, the name of an input, or another response.
        name
            The failure's name. By default it states the comparison.

        Returns
        -------
        LimitState
            The failure, which shares this response's runs.

        Examples
        --------
        >>> import psam
        >>> Response("load", {"load": psam.Normal(100, 10)}).above(130)
        LimitState('load > 130')
        """
        return self._compared(">", limit, name)

    def below(self, limit: "float | str | Response", *, name: str | None = None) -> LimitState:
        """The failure of falling short of a limit.

        Parameters
        ----------
        limit
            A number, the name of an input, or another response.
        name
            The failure's name. By default it states the comparison.

        Returns
        -------
        LimitState
            The failure, which shares this response's runs.

        Examples
        --------
        >>> import psam
        >>> Response("load", {"load": psam.Normal(100, 10)}).below(70)
        LimitState('load < 70')
        """
        return self._compared("<", limit, name)

    def _compared(self, sign: str, limit: "float | str | Response", name: str | None) -> LimitState:
        if isinstance(limit, Quantity):
            bound, label = Response(limit, self.inputs)._formula, limit.name
        elif isinstance(limit, str):
            bound, label = Formula.of_leaf(checks.choice("The limit", limit, self.inputs)), limit
            require_numbers([limit], self.inputs)
        else:
            value = checks.number("The limit", limit)
            bound, label = Formula([("constant", np.float64(value))]), f"{value:.12g}"
        failure = LimitState(self, name=name or f"{self.name} {sign} {label}")
        failure._formula = parse(f"response {sign} limit").substituted({"response": self._formula, "limit": bound})
        failure.slow = self.slow or getattr(limit, "slow", False)
        names_read(self.inputs).update(names_used(failure))
        return failure

    def _admitted(self, formula: Formula) -> Formula:
        if formula.condition:
            raise InputError(
                f'"{self.name}" is a comparison, which names a failure and not a response. Make it a LimitState.'
            )
        return formula
