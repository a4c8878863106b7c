"""Responses and limit states, and the running of the models behind them."""
