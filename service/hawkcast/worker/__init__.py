"""The worker: a Faust agent that folds events into Redis, and the publisher of forecasts."""
