"""Methods that work from the design point: FORM, SORM, inverse FORM and the searches behind them."""
