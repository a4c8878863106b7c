"""The likelihood of a location-scale model of life: its peak, whether it has one, and bounds from its shape.

With y the life or its logarithm and x the covariates, z = (y - beta . x) / sigma has a standard distribution. That is
linear in the parameters theta = (-beta / sigma, 1 / sigma), and in those the log-likelihood is concave for any mix of
censoring (Burridge, 1981). So Newton's method finds the one peak, linear programming decides whether there is one,
and holding any life, probability or coefficient fixed is a linear constraint. Only late entry spoils the concavity.
"""
