"""Polar pruning beside recounting every ray after each removal.

Run: taskset -c 0 python -m bench speed pruning
"""

import time
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea_kernels.hypervolume._boxes import reciprocal, two_longest
from jaxmoea_kernels.hypervolume.pruning import polar_prune, polar_rays

RAYS, SETS, REF = 10_000, 20, 1.5


def recount(f: Array, ref: float, rays: Array, keep: int) -> Array:
    """The same tuned scan for each ray's two longest boxes, but over all rays after every removal."""
    n, n_obj = f.shape
    inverse_rays = reciprocal(rays).T

    def remove_least(_: int, alive: Array) -> Array:
        owner, best, second = two_longest(jnp.where(alive[:, None], ref - f, 0), inverse_rays)
        contribution = jnp.zeros(n).at[owner].add(best**n_obj - second**n_obj)
        return alive.at[jnp.where(alive, contribution, jnp.inf).argmin()].set(False)

    return jax.lax.fori_loop(0, n - keep, remove_least, jnp.ones(n, bool))


def measure(
    prune: Callable[..., Array], sets: np.ndarray, rays: Array, keep: int
) -> tuple[np.ndarray, float, float]:
    """Survivors, median seconds for a set, and seconds to compile."""
    start = time.perf_counter()
    compiled = jax.jit(prune).lower(sets[0], REF, rays, keep).compile()
    compiling = time.perf_counter() - start
    survivors, seconds = [], []
    for f in sets:
        start = time.perf_counter()
        survivors.append(np.asarray(compiled(f, REF, rays, keep)))
        seconds.append(time.perf_counter() - start)
    return np.array(survivors), float(np.median(seconds)), compiling


def main() -> None:
    print("| M | Points | polar_prune (ms) | Recounting (ms) | Ratio | Same survivors | Compile (s) |")
    print("|---" * 7 + "|")
    for n_obj, n, keep in ((3, 180, 120), (5, 180, 120), (10, 180, 120), (10, 414, 276)):
        sets = abs(np.random.default_rng(0).standard_normal((SETS, n, n_obj), np.float32))
        sets /= np.linalg.norm(sets, axis=2, keepdims=True)
        rays = polar_rays(jax.random.key(0), RAYS, n_obj)
        ours, our_time, compiling = measure(polar_prune, sets, rays, keep)
        theirs, their_time, _ = measure(recount, sets, rays, keep)
        same = (ours == theirs).all(axis=1).sum()
        print(
            f"| {n_obj} | {n} → {keep} | {1e3 * our_time:.1f} | {1e3 * their_time:.0f}"
            f" | {their_time / our_time:.0f} | {same} of {SETS} | {compiling:.1f} |"
        )


if __name__ == "__main__":
    main()
