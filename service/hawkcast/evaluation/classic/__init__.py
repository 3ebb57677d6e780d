"""The classic models as contenders in a backtest."""
