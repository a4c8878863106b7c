"""Results as terminal text, plots and an HTML page."""
