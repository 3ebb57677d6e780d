"""`train`, `load` and `evaluate`, for Python programs and for the commands of the same names."""
