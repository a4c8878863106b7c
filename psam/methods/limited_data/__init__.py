"""The uncertainty of fitted parameters, carried to a probability.

Each draw of the parameters has its own pf. The mean of those is the predictive pf, and their 95% point is the
confidence bound. No draw costs a run: all are answered from one set of samples, or from tangent planes, that were
found where the less favourable draws would fail.
"""
