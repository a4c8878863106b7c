"""One module a topic, each registering the figures of its results. All are found and imported on first use."""
