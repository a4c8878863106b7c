"""Methods that turn a response or a limit state into probabilities and sensitivities."""
