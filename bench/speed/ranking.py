"""Non-dominated ranking beside moocore, and a large NSGA-II beside pymoo. Run: python -m bench speed ranking

One core, compiling apart. A ratio is the median of several turns.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import moocore
import numpy as np

import jaxmoea as jm
from bench import peers
from bench.harness import device, header, in_fresh_process, row, timed
from jaxmoea_kernels.ranking.dominance import first_front

POINTS, POP_SIZE, GENERATIONS = 20_000, 10_000, 20


def _paired(ours: Callable[[], Any], theirs: Callable[[], Any], turns: int = 5) -> np.ndarray:
    """Our seconds, theirs, and the first over the second."""
    ours()
    seconds = np.array([[timed(ours)[0], timed(theirs)[0]] for _ in range(turns)])
    return np.append(np.median(seconds, axis=0), np.median(seconds[:, 0] / seconds[:, 1]))


def ranks() -> None:
    header("M", f"{POINTS:,} points", "Fronts", "ms", "moocore's ms", "Our time over moocore's")
    for n_obj in (2, 3):
        u = np.random.default_rng(0).random((POINTS, n_obj), np.float32)
        shuffled = np.random.default_rng(1).permutation
        sets = {
            "random": u,
            "on a plane": u / u.sum(axis=1, keepdims=True),
            "a chain": shuffled(np.sort(u, 0)),
        }
        for name, f in sets.items():
            rank, expected = np.asarray(jm.kernels.nondominated_rank(f)), moocore.pareto_rank(f)
            np.testing.assert_array_equal(rank, expected - expected.min())
            ours, theirs, ratio = _paired(
                lambda f=f: np.asarray(jm.kernels.nondominated_rank(f)), lambda f=f: moocore.pareto_rank(f)
            )
            row(
                n_obj, name, f"{rank.max() + 1:,}", f"{ours * 1e3:.1f}", f"{theirs * 1e3:.1f}", f"{ratio:.2g}"
            )


def nsga2() -> None:
    print(f"\nNSGA-II on DTLZ2, M = 2, N = {POP_SIZE:,}, {GENERATIONS} generations.")
    task, found = peers.Task("nsga2", "dtlz2", 2, 11, POP_SIZE, GENERATIONS, (1, 0)), {}
    variation = jm.variation.Genetic(crossover_eta=peers.CROSSOVER_ETA, bounded=True)
    problem, algorithm = (
        jm.problems.get("dtlz2", 2),
        jm.algorithms.NSGA2(pop_size=POP_SIZE, variation=variation),
    )
    ours, theirs, ratio = _paired(
        lambda: found.update(
            ours=jm.minimize(problem, algorithm, generations=GENERATIONS, progress=False).f[0]
        ),
        lambda: found.update(theirs=peers.pymoo(task, 0)[1]),
        turns=3,
    )
    header("Seconds (hypervolume)", "pymoo's", "pymoo's time over ours")
    volumes = (moocore.hypervolume(found[side], ref=[1.1, 1.1]) for side in ("ours", "theirs"))
    row(
        *(f"{time:.3g} ({volume:.3f})" for time, volume in zip((ours, theirs), volumes, strict=True)),
        f"{1 / ratio:.0f}",
    )


def share_of_peak(n: int = 552, n_obj: int = 10, repeats: int = 500) -> None:
    """NSGA-III's largest kernel does a subtraction and an `or` for each pair of rows and objective."""
    f, mask = np.random.default_rng(0).random((repeats, n, n_obj), np.float32), jnp.ones(n, bool)
    fronts = jax.jit(lambda sets: jax.lax.map(lambda one: first_front(one, mask), sets))
    matrix = np.ones((2048, 2048), np.float32)
    kernel, product, _ = _paired(lambda: fronts(f).block_until_ready(), lambda: matrix @ matrix)
    ours, peak = 2 * n * n * n_obj * repeats / kernel, 2 * len(matrix) ** 3 / product
    header(
        f"Dominance among {n} rows, M = {n_obj}: 10⁹ operations a second", "A float32 matrix product", "Share"
    )
    row(f"{ours / 1e9:.0f}", f"{peak / 1e9:.0f}", f"{ours / peak:.2f}")


def main() -> None:
    print(device())
    ranks()
    nsga2()
    share_of_peak()


if __name__ == "__main__":
    in_fresh_process(main, cores=1, shown=True)
