"""All of a model's inputs together, and their map to and from standard normal space."""

import reprlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks, checks
from psam.base.arrays import Floats, checked_floats, floats
from psam.base.tables import Table
from psam.errors import InputError
from psam.inputs.constant import Constant, is_fixed, is_integer, same_value
from psam.inputs.dependence.coefficients import Pairs, checked_pairs, is_spearman
from psam.inputs.dependence.conditional import Conditional, marginals
from psam.inputs.dependence.maps import NormalMaps
from psam.inputs.dependence.nataf import cholesky_factor
from psam.inputs.dependence.specimens import with_fitted_pairs
from psam.inputs.distribution import Distribution
from psam.inputs.field import Field, term_names
from psam.inputs.kinds import central_value, checked_input, input_cells
from psam.inputs.unbounded import Normal

#: A correlation matrix of this order takes 800 MB.
MOST_INPUTS = 10_000

_TERM = Normal(0, 1)


class Inputs(NormalMaps, Mapping[str, Any]):
    """A model's inputs by name, with the correlations between them. It reads as a dict.

    In arrays, the last axis runs over the random inputs in the order of `names`. A point is `x` in the inputs' own
    units, `z` once each input is mapped to a normal variable, and `u` once those are made independent.

    Parameters
    ----------
    values
        By name, a distribution (psam's or scipy's), a `Conditional` or a number. A function or a program can also take
        a `Field`, text or an array.
    correlation
        Pearson's correlation by pairs of names, as in ``{("P", "l"): 0.3}``. Other pairs are independent. Or a matrix
        over the random inputs in their order, or a data frame that names its rows and columns.
    spearman
        Spearman's rank correlation, in the same forms. Inputs from one call of `fit_inputs` bring their own
        correlation, for any pair that is not stated.

    Attributes
    ----------
    names : tuple of str
        The random inputs, in order. The terms of any fields come last, as "name[0]", "name[1]" and so on.
    distributions : dict
        Their distributions.
    fields : dict
        The random fields.
    constants : dict
        The constants that are numbers.
    fixed : dict
        The constants that are not.
    correlation : dict
        The correlations that are not 0, each as it was stated: Pearson's or Spearman's.

    References
    ----------
    Liu and Der Kiureghian (1986), Multivariate distribution models with prescribed marginals and covariances.

    Examples
    --------
    >>> from psam import Normal
    >>> inputs = Inputs({"load": Normal(100, 10), "width": 2.0})
    >>> inputs.names, inputs.constants, inputs.from_standard([3.0])
    (('load',), {'width': 2.0}, array([130.]))
    """

    #: The constants that are not numbers, such as text and arrays.
    fixed: Mapping[str, Any] = {}
    #: The names of the constants that were stated as an int.
    integers: frozenset[str] = frozenset()

    def __init__(self, values: Mapping[str, object], correlation: Any = None, *, spearman: Any = None) -> None:
        if not isinstance(values, Mapping):
            raise InputError(f"Inputs takes a dict of distributions and constants by name, not {reprlib.repr(values)}.")
        if len(values) > MOST_INPUTS:
            raise InputError(f"{len(values):,} inputs are more than the limit of {MOST_INPUTS:,}.")
        self._values = {name: checked_input(name, value) for name, value in values.items()}
        scalars: dict[str, Any] = {
            name: each for name, each in self._values.items() if isinstance(each, Distribution | Conditional)
        }
        self.distributions = dict(scalars)
        if fields := {name: each for name, each in self._values.items() if isinstance(each, Field)}:
            self.fields = fields
            terms = dict.fromkeys((term for name, each in fields.items() for term in term_names(name, each)), _TERM)
            if clash := next((name for name in self._values if name in terms), None):
                raise InputError(f'"{clash}" is also the name of a term of a field. Rename it.')
            self.distributions |= terms
        self.constants = {
            name: float(each) for name, each in self._values.items() if type(each) in (int, float, Constant)
        }
        if fixed := {name: each for name, each in self._values.items() if is_fixed(each)}:
            self.fixed = fixed
        if integers := frozenset(name for name in self.constants if is_integer(self._values[name])):
            self.integers = integers
        self.names = tuple(self.distributions)
        if correlation is None and isinstance(values, Inputs):
            correlation = values.correlation
        conditional = [name for name, each in scalars.items() if isinstance(each, Conditional)]
        refused = dict.fromkeys(fields, "a field, which cannot be correlated with another input.")
        refused |= dict.fromkeys(conditional, "tied to other inputs by its formulas, so it takes no correlation.")
        self.correlation = with_fitted_pairs(
            checked_pairs(correlation, spearman, self, list(scalars), refused), scalars
        )
        self._factor = cholesky_factor(scalars, self.correlation) if self.correlation else None
        if conditional:
            self._conditional = dict(marginals(self._values, list(scalars), self._factor))
            self._values |= self._conditional
            self.distributions |= self._conditional
        if self._factor is not None and fields:
            block, self._factor = self._factor, np.eye(self.dimension)
            self._factor[: len(block), : len(block)] = block

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Inputs)
            and (self._values.keys(), self.correlation) == (other._values.keys(), other.correlation)
            and self._stated("spearman") == other._stated("spearman")
            and all(same_value(value, other[name]) for name, value in self.items())
        )

    def __hash__(self) -> int:
        return hash(frozenset(self._values))

    def __repr__(self) -> str:
        pairs = "".join(f", {kind}={self._stated(kind)}" for kind in ("correlation", "spearman") if self._stated(kind))
        return f"Inputs({self._values}{pairs})"

    @property
    def dimension(self) -> int:
        """The number of random inputs, counting each term of a field."""
        return len(self.names)

    @property
    def columns(self) -> dict[str, range]:
        """For each random input as it was stated, its places in `names`: one, or for a field those of its terms."""
        start = self._scalar_count
        columns = {name: range(i, i + 1) for i, name in enumerate(self.names[:start])}
        for name, field in self.fields.items():
            columns[name] = range(start, start := start + field.dimension)
        return columns

    @property
    def means(self) -> dict[str, Any]:
        """Each input at its mean, and each constant as it is: the arguments of a model's nominal run."""
        inputs, x = self._point({})
        return {**inputs, **inputs.constants, **{name: int(inputs[name]) for name in inputs.integers}} | inputs.by_name(
            x
        )

    def replace(self, changes: Mapping[str, object]) -> "Inputs":
        """A copy with some inputs changed. An input that is made constant loses its correlations.

        Parameters
        ----------
        changes
            New distributions or values, by the names of existing inputs.

        Returns
        -------
        Inputs
            The changed inputs.

        Examples
        --------
        >>> from psam import Normal
        >>> Inputs({"load": Normal(100, 10)}).replace({"load": 120.0})
        Inputs({'load': 120.0})
        """
        for name in checks.named("changes", changes):
            checks.choice("The input to replace", name, self)
        values = self._values | {name: checked_input(name, value) for name, value in changes.items()}
        random = {name for name, value in values.items() if isinstance(value, Distribution)}
        return Inputs(values, {pair: value for pair, value in self.correlation.items() if random.issuperset(pair)})

    def label(self, name: str) -> str:
        """What to call an input in a table or a plot.

        Parameters
        ----------
        name
            The input.

        Returns
        -------
        str
            Its label, or its name if it has none.

        Examples
        --------
        >>> from psam import Normal
        >>> Inputs({"P": Normal(100, 10, label="Tip load")}).label("P")
        'Tip load'
        """
        label = getattr(self.get(name), "label", "")
        return label if label and isinstance(label, str) else name

    def unit(self, name: str) -> str:
        """An input's unit.

        Parameters
        ----------
        name
            The input.

        Returns
        -------
        str
            Its unit, which is empty if none was given.

        Examples
        --------
        >>> from psam import Normal
        >>> Inputs({"P": Normal(100, 10, unit="kN")}).unit("P")
        'kN'
        """
        return "" if name in self.fixed else getattr(self.get(name), "unit", "")

    def from_standard(self, u: ArrayLike) -> Floats:
        """Map points from independent standard normal space to the inputs' own units.

        Parameters
        ----------
        u
            Points, with the last axis over `names`.

        Returns
        -------
        ndarray
            The points x, of the same shape.

        Examples
        --------
        >>> from psam import Normal
        >>> Inputs({"load": Normal(100, 10)}).from_standard([[-1], [2]]).tolist()
        [[90.0], [120.0]]
        """
        return self._from_normal(self._correlated(self._checked_points(u)))

    def to_standard(self, x: ArrayLike) -> Floats:
        """Map points from the inputs' own units to independent standard normal space.

        Parameters
        ----------
        x
            Points, with the last axis over `names`.

        Returns
        -------
        ndarray
            The points u, of the same shape.

        Examples
        --------
        >>> from psam import Normal
        >>> Inputs({"load": Normal(100, 10)}).to_standard([130]).tolist()
        [3.0]
        """
        x = self._checked_points(x)
        z = np.empty_like(x)
        z[..., self._scalar_count :] = x[..., self._scalar_count :]
        for i, distribution in enumerate(self._scalars):
            z[..., i] = self._given(distribution, x).to_standard(x[..., i])
        return self._independent(z)

    def by_name(self, point: ArrayLike) -> dict[str, Any]:
        """The values of the random inputs at a point x, by name.

        Parameters
        ----------
        point
            One number for each of `names`.

        Returns
        -------
        dict
            A number for each input, and for a field an array over its points.

        Examples
        --------
        >>> from psam import Normal
        >>> Inputs({"load": Normal(100, 10)}).by_name([130])
        {'load': 130.0}
        """
        point = floats(point)
        if not self.fields:
            return dict(zip(self.names, point.tolist(), strict=True))
        return {
            name: self.fields[name].from_standard(point[at]) if name in self.fields else float(point[at[0]])
            for name, at in self.columns.items()
        }

    def alpha(self, direction: Floats) -> dict[str, float]:
        """The sensitivity factors by name, with one for a whole field.

        Parameters
        ----------
        direction
            A vector over `names` in standard space, such as that to a design point.

        Returns
        -------
        dict
            The entries of `importance`. A field's is the length of its terms' entries, and is negative if the field
            falls on average along the direction.

        Examples
        --------
        >>> from psam import Normal
        >>> Inputs({"a": Normal(0, 1), "b": Normal(0, 1)}).alpha(np.array([3.0, -4.0]))
        {'a': 0.6, 'b': -0.8}
        """
        factors = self.importance(direction)
        return {
            name: self.fields[name]._signed_length(factors[at]) if name in self.fields else float(factors[at[0]])
            for name, at in self.columns.items()
        }

    def importance(self, direction: Floats) -> Floats:
        """The sensitivity factors for a direction in standard space.

        With correlation they are the importance vector gamma, which does not depend on the order of the inputs.

        Parameters
        ----------
        direction
            A vector over `names`, such as that to a design point.

        Returns
        -------
        ndarray
            The factors, as a unit vector.

        References
        ----------
        Der Kiureghian (2005), First- and second-order reliability methods.

        Examples
        --------
        >>> from psam import Normal
        >>> Inputs({"a": Normal(0, 1), "b": Normal(0, 1)}).importance(np.array([3.0, -4.0])).tolist()
        [0.6, -0.8]
        """
        gamma = self._gradient_in_normal(direction)
        size = np.linalg.norm(gamma)
        return floats(np.where(np.abs(gamma) > 1e-12 * size, gamma / (size or 1.0), 0.0))

    @cached_property
    def tables(self) -> tuple[Table, ...]:
        """The inputs, and any correlations, for a report."""
        columns = ["input", "unit", "distribution", "mean", "std", "parameters"]
        rows = [[name, self.unit(name), *input_cells(value)] for name, value in self.items()]
        if any(self.label(name) != name for name in self):
            columns.insert(1, "label")
            for name, row in zip(self, rows, strict=True):
                row.insert(1, "" if self.label(name) == name else self.label(name))
        inputs = Table("Inputs", columns, rows)
        kinds = {"Pearson": self._stated("correlation"), "Spearman": self._stated("spearman")}
        kinds = {name: pairs for name, pairs in kinds.items() if pairs}
        pairs = [[*pair, *(each.get(pair) for each in kinds.values())] for pair in self.correlation]
        return (inputs, Table("Correlation", ["input", "with", *kinds], pairs)) if pairs else (inputs,)

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self.tables)

    def _extended(self, more: Mapping[str, Distribution]) -> "Inputs":
        """These inputs, and more that are independent of them."""
        if clash := next((name for name in more if name in self), None):
            raise InputError(f'psam needs the name "{clash}" for an input of its own. Rename yours.')
        return Inputs({**self._values, **more}, self.correlation)

    def _point(self, values: Mapping[str, object]) -> tuple["Inputs", Floats]:
        """These inputs with any constants among the values changed, and the point x, at the means where not given."""
        for name in values:
            if name not in self:
                raise InputError(f'"{name}" is not an input. {checks.suggestion(str(name), self)}')
        constants = {name: value for name, value in values.items() if name not in self.distributions}
        for name, field in self.fields.items():  # As a constant array, since its terms cannot make every shape.
            given = values.get(name, central_value(field.marginal))
            constants[name] = np.array(array_checks.column(name, given, len(field.at)))
        inputs = self.replace(constants) if constants else self
        if inputs.names != self.names[: self._scalar_count]:
            raise InputError("A single run needs a value for each input, not a distribution.")
        x = {name: checks.number(name, values.get(name, central_value(self[name]))) for name in inputs.names}
        for name, marginal in inputs._conditional.items():
            if name not in values:
                with checks.located(f'input "{name}"'):
                    x[name] = marginal.mean_given(inputs.constants | x)
        return inputs, floats(list(x.values()))

    def _stated(self, argument: str) -> Pairs:
        """The pairs that were given as "correlation", or as "spearman"."""
        return {pair: each for pair, each in self.correlation.items() if is_spearman(each) == (argument == "spearman")}

    def _checked_points(self, points: ArrayLike) -> Floats:
        points = checked_floats("A point", points)
        if points.shape[-1:] != (self.dimension,):
            raise InputError(f"A point needs {self.dimension} coordinates, but the array's shape is {points.shape}.")
        return points
