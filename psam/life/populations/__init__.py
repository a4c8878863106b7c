"""Lives of units that differ: competing failure modes, mixtures of two populations, and a defective share."""
