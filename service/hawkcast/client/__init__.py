"""`Client` and `AsyncClient`: the HTTP API from Python. Nothing here may load numpy or the model."""
