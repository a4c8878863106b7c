"""S-N curves from fatigue tests with run-outs."""
