"""A backtest for the terminal, for programs and for the browser."""
