"""Which model answers in a worker or an API process, and how it is replaced while they run."""
