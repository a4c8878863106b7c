"""The discrete equations of a solid."""
