"""The parts of active learning: a Gaussian process of the margin, where to run next, and the check of its answer."""
