"""Text that travels with a run's outputs from the worker to the store, and is removed before a method sees them."""

#: Warnings about the run, a line each. They are repeated whenever the run is reused.
WARNINGS = "(warnings)"
#: The name of the run's folder, if it was kept.
FOLDER = "(folder)"
NOTES = (WARNINGS, FOLDER)
#: The most warnings of runs that one result repeats, since each run may word its own differently.
MOST_WARNINGS = 3
