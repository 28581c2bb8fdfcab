"""Outside functions with four variables, which other processes can import without JAX."""

import os
import time
from pathlib import Path


def plain(x):
    return [x[0] + (x[1] - 0.5) ** 2, 1 - x[0] + (x[1] - 0.5) ** 2]


def noted(x, folder):
    """Leaves a line for each call."""
    with open(Path(folder) / "calls", "a") as calls:
        calls.write(f"{x.tobytes().hex()}\n")
    time.sleep(0.002)
    return plain(x)


def troubled(x, folder):
    """Where x[3] is 1, it dies, hangs, or spins in native code, by x[2]."""
    values = noted(x, folder)
    if x[3] == 1 and x[2] == 0:
        os._exit(1)
    if x[3] == 1 and x[2] == 1:
        time.sleep(600)
    if x[3] == 1:
        sum(range(10**12))
    return values
