"""The `Surrogate`: a response that stands in for a slow one in any analysis."""
