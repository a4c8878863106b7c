"""Text that travels with a run's outputs from the worker to the store, and is removed before a method sees them."""

#: Warnings about the run, a line each. They are repeated whenever the run is reused.
WARNINGS = "(warnings)"
#: The name of the run's folder, if it was kept.
FOLDER = "(folder)"
#: In a store, the digests of the files and environment variables that the model names but its fingerprint leaves out.
CONTEXT = "(context)"
NOTES = (WARNINGS, FOLDER, CONTEXT)
#: The most warnings of runs that one result repeats, since each run may word its own differently.
MOST_WARNINGS = 3
