"""The parts from which the sampling methods are built. They work in standard normal space, on any margin.

`explore` finds the regions that fail and keeps its runs in a `Pool`; `Exploration.proposal` fits a `Mixture` over them;
a `Tally` turns weighted samples into an estimate with its interval.
"""
