"""Items and their history from files and data frames, and back to them."""
