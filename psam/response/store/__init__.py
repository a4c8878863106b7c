"""The run store: an SQLite file of finished runs, keyed by the model's fingerprint and the point."""
