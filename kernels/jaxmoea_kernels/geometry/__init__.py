"""Points, distances, directions and scalarising functions. It uses `random` and `xla`."""
