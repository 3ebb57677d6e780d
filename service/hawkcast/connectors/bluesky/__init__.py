"""Bluesky, through its Jetstream feed."""
