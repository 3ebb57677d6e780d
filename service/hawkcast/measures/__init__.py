"""How good forecasts were: arrays in, figures out. The backtest and the live service share them."""
