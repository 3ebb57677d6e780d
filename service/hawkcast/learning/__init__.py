"""Learning from the stream: keep a sample of recent items, train on it, and promote a model that wins."""
