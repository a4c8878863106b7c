"""External programs as models: their input decks, their processes and their results."""
