"""Fault trees in which some events are limit states, which depend on each other through their inputs.

Each limit state is a *mode*. A *pattern* says which modes have failed at a point, and the tree's diagram gives the
top's exact probability for each pattern. What remains is to find the probability of each pattern: at first order
(`system_form`), by importance sampling (`sampling`), on `surrogates`, or mode by mode (`decomposition`). `evaluate`
chooses among them.

The origin of standard space has every input at its median. A mode has *flipped* at a point if its state there differs
from its state at the origin: usually, that is, if it has failed.
"""
