"""Running a model on workers, through a store, and past failures. A plain function needs none of this."""
