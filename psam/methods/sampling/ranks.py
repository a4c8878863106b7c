"""The order statistics of any number of values, in bounded memory."""

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import Floats, floats

#: The values that are kept whole: 16 MB.
_KEPT = 2**21
#: The marks lie about 0.002 standard deviations apart, where interpolation errs far less than sampling does.
_MARKS = 4001


class Ranks:
    """Keeps the first two million values. After that it counts them against marks, which lie densest in the tails."""

    def __init__(self) -> None:
        self._kept: list[Floats] = []
        self._marks: Floats = np.empty(0)
        #: How many of the values within the marks are below each mark, and how many are at or below it.
        self._counts = np.zeros((2, 0), dtype=np.int64)

    def add(self, ascending: Floats) -> None:
        if len(self._marks):
            self._count(ascending)
            return
        self._kept.append(ascending)
        if sum(map(len, self._kept)) > _KEPT:
            first, self._kept = np.sort(np.concatenate(self._kept)), []
            # The hundred outermost values on each side stay as they are, with all that later join them.
            reach = -ndtri(100 / len(first))
            self._marks = np.unique(first[(ndtr(np.linspace(-reach, reach, _MARKS)) * len(first)).astype(int)])
            self._counts = np.zeros((2, len(self._marks)), dtype=np.int64)
            self._count(first)

    def table(self) -> tuple[Floats, Floats]:
        """Ranks from 0, and the values that have them. Between these, interpolate."""
        kept = np.sort(np.concatenate(self._kept))
        if not len(self._marks):
            return floats(np.arange(len(kept))), kept
        low = int(np.searchsorted(kept, self._marks[0]))
        marked = low + (self._counts - [[0], [1]]).T.ravel()
        ranks = np.concatenate([np.arange(low), marked, marked[-1] + 1 + np.arange(len(kept) - low)])
        return floats(ranks), np.concatenate([kept[:low], np.repeat(self._marks, 2), kept[low:]])

    def _count(self, ascending: Floats) -> None:
        counts = np.array(
            [np.searchsorted(ascending, self._marks, "left"), np.searchsorted(ascending, self._marks, "right")]
        )
        self._kept.append(np.concatenate([ascending[: counts[0, 0]], ascending[counts[1, -1] :]]))
        self._counts += counts - counts[0, 0]
