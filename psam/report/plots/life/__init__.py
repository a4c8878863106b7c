"""The figures of life data, fatigue tests and allowables."""

# In this order, so that a fit's probability plot comes before the figures of its covariates.
from psam.report.plots.life import fits, covariates, allowables, fatigue, fleets, populations  # noqa: F401, I001
