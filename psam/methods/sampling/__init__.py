"""The sampling methods, and the parts that they share. Those work in standard normal space, on any margin.

`explore` finds the regions that fail and keeps its runs in a `SampleArchive`. `Exploration.proposal` fits a `Mixture`
over them. A `WeightedEstimator` turns weighted samples into an estimate with its interval.
"""
