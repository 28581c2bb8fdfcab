"""Declaring variables; their space, trees, log scales and repair. It uses `tables` and `core`."""
