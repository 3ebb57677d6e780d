"""Ozone, the moderation service of Bluesky and other AT Protocol apps."""
