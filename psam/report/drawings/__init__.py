"""One module a topic, each registering drawings that need no matplotlib. All are found and imported on first use."""
