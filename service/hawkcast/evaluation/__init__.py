"""The backtest behind `hawkcast evaluate`."""
