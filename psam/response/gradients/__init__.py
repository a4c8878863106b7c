"""The gradients of a model: by finite differences that allow for its rounding, or as it supplies them."""
