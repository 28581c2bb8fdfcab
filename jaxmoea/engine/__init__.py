"""Runs an algorithm: `loop` takes the runs of a `plan` to their end, on a `device` or on the `host`.

Both are made of the pure functions in `generation`. It uses `results` and all below it.
"""
