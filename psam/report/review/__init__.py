"""What a review board asks of a study: the verdicts, the drivers, the scope of the error, and the record."""
