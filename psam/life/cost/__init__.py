"""Risk and cost against the age of replacement."""
