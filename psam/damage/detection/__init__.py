"""The probability of detection (POD) of a crack, and inspections."""
