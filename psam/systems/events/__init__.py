"""The probabilities of basic events: expressions, unavailability models and common-cause failures."""
