"""What an event is, and how it is decoded and packed."""
