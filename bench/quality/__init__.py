"""The quality of the fronts, beside the peers'."""
