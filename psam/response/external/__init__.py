"""The parts of a `Program`: its decks, its process and the reading of its results."""
