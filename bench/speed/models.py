"""What a JAX user does, each beside what they would otherwise write. All times are warm, and medians."""

import argparse
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

import jaxmoea as jm
from bench import harness

MEMBERS, REPEATS = 16, 9
KEY = jax.random.key(0)


def in_turn(*calls: Callable[[], Any], repeats: int = REPEATS) -> list[float]:
    """Each call's median time. They take turns, so that a busy machine slows all alike."""
    seconds = [
        [harness.timed(lambda call=call: jax.block_until_ready(call()))[0] for call in calls]
        for _ in range(1 + repeats)
    ]
    return list(map(statistics.median, zip(*seconds[1:], strict=True)))


def regression(w: jax.Array, data: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
    inputs, targets = data
    return jnp.mean((inputs @ w - targets) ** 2), jnp.abs(w).sum()


def sweep() -> None:
    rng = np.random.default_rng(0)
    data = rng.normal(size=(200, 32, 8)).astype(np.float32), rng.normal(size=(200, 32)).astype(np.float32)
    problem = jm.Problem(regression, -np.ones(8), 1, data=(data[0][0], data[1][0]))
    harness.header(
        "200 data sets × 2 seeds, 50 generations", "sweep, s", "own vmap, s", "Ratio", "Least errors"
    )
    for name in ("nsga2", "nsga3", "hs-moea"):
        algorithm = jm.algorithms.get(name, pop_size=MEMBERS)

        def one_run(data: Any, key: jax.Array, algorithm: Any = algorithm) -> jm.State:
            own = problem.with_data(data)
            first = jm.init(own, algorithm, key)
            return lax.scan(lambda state, _: (jm.step(own, algorithm, state), None), first, length=50)[0]

        by_hand = jax.jit(jax.vmap(jax.vmap(one_run, (None, 0)), (0, None)))
        calls = (
            lambda algorithm=algorithm: jm.sweep(problem, algorithm, {"data": data}, generations=50, runs=2),
            lambda by_hand=by_hand: by_hand(data, jax.random.split(KEY, 2)),
        )
        ours, theirs = in_turn(*calls)
        errors = (
            calls[0]().scores(lambda r: r.f[..., 0].min(axis=1)),
            calls[1]().population.f[..., 0].min(axis=2),
        )
        quality = " and ".join(f"{np.mean(one):.3f}" for one in errors)
        harness.row(name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}", quality)


def ask_and_tell() -> None:
    problem = jm.problems.get("dtlz2")
    bare = jm.Problem(None, problem.lower, problem.upper, n_obj=problem.n_obj)
    harness.header("DTLZ2, in a scan", "step, µs a generation", "ask and tell", "with fn=None", "Same bits")
    for name, generations in (
        ("nsga2", 2000),
        ("nsga3", 2000),
        ("hs-moea", 2000),
        ("moead", 200),
        ("auto", 50),
    ):
        algorithm = jm.algorithms.get(name).resolve(problem.n_obj)
        n_rounds = generations * algorithm.rounds

        def told(own: jm.Problem, state: jm.State, algorithm: Any = algorithm) -> jm.State:
            x, state = jm.ask(own, algorithm, state)
            return jm.tell(own, algorithm, state, problem.evaluate(x))

        def scanned(turn: Any, own: jm.Problem, length: int, algorithm: Any = algorithm) -> Any:
            first = jm.init(own, algorithm, KEY)
            run = jax.jit(
                lambda first: lax.scan(lambda state, _: (turn(own, state), None), first, length=length)[0]
            )
            return lambda: run(first)

        calls = (
            scanned(
                lambda own, state, algorithm=algorithm: jm.step(own, algorithm, state), problem, generations
            ),
            scanned(told, problem, n_rounds),
            scanned(told, bare, n_rounds + algorithm.n_initial // algorithm.n_children),
        )
        stepped, *others = in_turn(*calls)
        first, *rest = (call().population.x for call in calls)
        same = " and ".join("yes" if np.array_equal(first, x) else "no" for x in rest)
        harness.row(
            name, f"{1e6 * stepped / generations:.0f}", *(f"{one / stepped:.2f}×" for one in others), same
        )


def of_weights(count: int, name: str) -> list[float]:
    """The seconds of a generation, of its random numbers and of a call; the memory and the file in MB."""
    params = {"w": np.random.default_rng(0).normal(size=(count // 1000, 1000)).astype(np.float32)}
    problem = jm.Problem.around(lambda p: (jnp.mean(p["w"] ** 2), jnp.mean((p["w"] - 1) ** 2)), params)
    algorithm, before = jm.algorithms.get(name, pop_size=MEMBERS), harness.own_peak_megabytes()
    drawn = jax.jit(lambda key: jax.random.normal(key, (MEMBERS, count)))
    short, long, random = in_turn(
        lambda: jm.minimize(problem, algorithm, generations=2, start=params),
        lambda: jm.minimize(problem, algorithm, generations=22, start=params),
        lambda: drawn(KEY),
        repeats=3,
    )
    memory = harness.own_peak_megabytes() - before
    with tempfile.TemporaryDirectory() as folder:
        jm.minimize(problem, algorithm, generations=2, start=params).save(path := f"{folder}/result")
        return [(long - short) / 20, random, short, memory, os.path.getsize(path) / 1e6]


def weights() -> None:
    harness.header(
        "16 members",
        "Weights",
        "Generation, ms",
        "Random numbers, ms",
        "Ratio",
        "A call of two, s",
        "Memory, MB",
        "File, MB",
    )
    for name in ("nsga2", "hs-moea"):
        for count in (100_000, 1_000_000):
            generation, random, call, memory, file = harness.in_fresh_process(of_weights, count, name)
            times = (
                f"{1e3 * generation:.1f}",
                f"{1e3 * random:.1f}",
                f"{generation / random:.2f}",
                f"{call:.2f}",
            )
            harness.row(name, f"{count:,}", *times, f"{memory:.0f}", f"{file:.1f}")


def callback() -> None:
    def run(**options: Any) -> Callable[[], Any]:
        return lambda: jm.minimize("dtlz2", "nsga3", generations=1000, **options)

    calls = run(), run(callback=lambda _: None), run(callback=lambda _: None, callback_every=10)
    in_turn(*calls, repeats=1)
    time.sleep(5)  # for the fused program
    harness.header("NSGA-III on DTLZ2, µs a generation", "with a callback", "with one every 10")
    harness.row(*(f"{1e3 * seconds:.0f}" for seconds in in_turn(*calls)))


PARTS = {"sweep": sweep, "ask": ask_and_tell, "weights": weights, "callback": callback}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=" ".join(PARTS))
    print(harness.device())
    for part in parser.parse_args().parts:
        PARTS[part]()
