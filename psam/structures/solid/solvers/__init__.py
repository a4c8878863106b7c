"""Statics, vibration and conduction of a solid, and their derivatives."""
