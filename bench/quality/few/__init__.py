"""Optimising with 25 to 200 evaluations: the `tasks`, the `solvers`, their stored `runs`, and a `report`."""
