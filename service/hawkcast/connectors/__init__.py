"""What moves events between the topic and the outside: files, simulated traffic and Bluesky."""
