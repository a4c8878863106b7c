"""The study file: reading it, validating it and running it."""
