"""Outside functions with four variables, which other processes can import without JAX."""

import os
import subprocess
import time
from pathlib import Path


def plain(x):
    return [x[0] + (x[1] - 0.5) ** 2, 1 - x[0] + (x[1] - 0.5) ** 2]


def curved(x):
    """Its front is f2 = 1 − √f1, where x[1:] is (0.3, 0.6, 0.8)."""
    g = 1 + 9 * sum((value - best) ** 2 for value, best in zip(x[1:], (0.3, 0.6, 0.8), strict=True))
    return [x[0], g * (1 - (x[0] / g) ** 0.5)]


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


def by_a_program(x, folder):
    """While the folder has a file `hang`, the programs from the 30th on do."""
    import jaxmoea as jm

    own = Path(folder) / jm.current_call().id
    own.with_suffix(".x").write_text(x.tobytes().hex())
    hangs = (Path(folder) / "hang").exists() and len(list(Path(folder).glob("*.x"))) >= 30
    # It ends with an ordinary error code on Ctrl-C, as many programs do.
    script = f"trap 'kill $!; exit 1' INT; sleep 600 & echo $! > {own}.pid; wait" if hangs else "true"
    subprocess.run(["sh", "-c", script], check=True)
    return plain(x)
