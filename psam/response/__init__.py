"""Models as the methods see them: responses, limit states, and the running of them."""
