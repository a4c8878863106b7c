"""Running a model on workers, through a store, and with retries. A plain function needs none of this."""
