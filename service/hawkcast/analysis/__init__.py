"""A close look at single items, with the classic models."""
