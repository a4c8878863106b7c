"""Models written as formulas: their parser and their automatic differentiation."""
