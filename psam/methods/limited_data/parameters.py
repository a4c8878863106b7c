"""The parameters of all the fits that an analysis rests on, and draws of them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from psam.base.arrays import Floats, floats
from psam.inputs import Distribution, Inputs
from psam.inputs.basis import DataBasis
from psam.inputs.dependence.coefficients import CorrelationBasis


@dataclass(frozen=True)
class ParameterDraws:
    """Draws of the parameters, a row each."""

    #: Each fit's scores, by its `DataBasis.sample`.
    scores: dict[object, Floats]
    #: For each pair of inputs with a fitted correlation, that of their normal variables.
    correlations: dict[tuple[str, str], Floats]
    _known: dict[int, tuple[Distribution, Distribution]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.scores.values())))

    def of(self, distribution: Distribution) -> Distribution:
        """The distribution under every draw. Its parameters are columns, so its functions give a row for each."""
        if not (bases := distribution._bases()) or any(basis.sample not in self.scores for basis in bases):
            return distribution
        if id(distribution) not in self._known:
            with np.errstate(all="ignore"):
                self._known[id(distribution)] = distribution, distribution._varied(self.scores)
        return self._known[id(distribution)][1]

    def rows(self, some: slice) -> "ParameterDraws":
        scores = {key: each[some] for key, each in self.scores.items()}
        return ParameterDraws(scores, {pair: each[some] for pair, each in self.correlations.items()})

    def correlation_matrices(self, inputs: Inputs, columns: list[int]) -> Floats:
        """The correlation of some inputs' normal variables: one matrix, or one for each draw."""
        rows = np.eye(inputs.dimension)[columns] if inputs._factor is None else inputs._factor[columns]
        stated, names = floats(rows @ rows.T)[None], [inputs.names[i] for i in columns]
        if not (pairs := [pair for pair in self.correlations if set(pair) <= set(names)]):
            return stated
        matrices = np.repeat(stated, len(self), axis=0)
        for pair in pairs:
            i, j = map(names.index, pair)
            matrices[:, i, j] = matrices[:, j, i] = self.correlations[pair]
        # Beside stated correlations, a drawn one may be impossible.
        return np.where((np.linalg.eigvalsh(matrices)[:, 0] > 0)[:, None, None], matrices, stated)


class ParameterSpace:
    """The fitted parameters as a function of `dimension` independent standard normal scores."""

    def __init__(self, fitted: Mapping[str, Distribution], inputs: Inputs | None = None) -> None:
        #: The fitted inputs and lives, by name.
        self.fitted = dict(fitted)
        #: Each fit, with the first name that uses it.
        self.fits: dict[object, tuple[str, DataBasis]] = {}
        for name, distribution in fitted.items():
            for basis in distribution._bases():
                self.fits.setdefault(basis.sample, (name, basis))
        self._pairs: dict[tuple[str, str], CorrelationBasis] = {
            pair: joint
            for pair, value in (inputs.correlation if inputs else {}).items()
            if (joint := getattr(value, "basis", None)) and fitted.keys() >= set(pair)
        }
        self._joint = {basis: basis.among(fitted) for basis in self._pairs.values()}
        self._sizes = [basis.dimension for _, basis in self.fits.values()]
        # A fit of one parameter has no score for its scatter, and the joint draw needs one.
        self._sizes += [
            joint.dimension + sum(self._basis(name).dimension == 1 for name in joint.names)
            for joint in self._joint.values()
        ]
        self.dimension = sum(self._sizes)

    @classmethod
    def of(cls, named: Mapping[str, Distribution], inputs: Inputs | None = None) -> "ParameterSpace | None":
        """The space of those distributions that are fitted, if any is. `inputs` has their correlations."""
        fitted = {name: each for name, each in named.items() if each._bases()}
        return cls(fitted, inputs) if fitted else None

    @classmethod
    def of_inputs(cls, inputs: Inputs, reads: Collection[str]) -> "ParameterSpace | None":
        return cls.of({name: each for name, each in inputs.distributions.items() if name in reads}, inputs)

    def draws(self, scores: Floats) -> ParameterDraws:
        """The parameters at each row of scores."""
        blocks = np.split(scores.copy(), np.cumsum(self._sizes)[:-1], axis=1)
        own, correlations = dict(zip(self.fits, blocks, strict=False)), {}
        for (basis, joint), extra in zip(self._joint.items(), blocks[len(own) :], strict=True):
            members, spare = [own[self._basis(name).sample][:, :2] for name in joint.names], iter(extra.T[::-1])
            locations = np.column_stack([each[:, 0] for each in members])
            spreads = np.column_stack([each[:, 1] if each.shape[1] > 1 else next(spare) for each in members])
            locations, spreads, matrices = joint.varied(locations, spreads, extra[:, : joint.dimension])
            for each, *both in zip(members, locations.T, spreads.T, strict=True):
                each[:] = np.column_stack(both)[:, : each.shape[1]]
            for pair in (pair for pair, each in self._pairs.items() if each is basis):
                correlations[pair] = matrices[:, joint.names.index(pair[0]), joint.names.index(pair[1])]
        return ParameterDraws(own, correlations)

    def _basis(self, name: str) -> DataBasis:
        return self.fitted[name]._bases()[0]
