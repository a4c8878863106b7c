"""Importance sampling of the true limit states, after an exploration that the modes share."""
