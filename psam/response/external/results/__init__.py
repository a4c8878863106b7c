"""Reading a run's results, and checking that they are complete, new and free of errors."""
