"""Loop iterations per generation, which an accelerator pays for one by one. Part of `speed generations`."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax

import jaxmoea as jm
from bench.harness import header, row

GENERATIONS = 10
_iterations = [0]


def _tick() -> None:
    _iterations[0] += 1


def _counting(loop: Callable[..., Any], body_at: int) -> Callable[..., Any]:
    def counted(*arguments: Any, **options: Any) -> Any:
        def body(*carry: Any) -> Any:
            jax.debug.callback(_tick)
            return arguments[body_at](*carry)

        return loop(*arguments[:body_at], body, *arguments[body_at + 1 :], **options)

    return counted


def report(*names: str) -> None:
    """Replaces functions of `jax.lax`, so it needs a process of its own."""
    for name, body_at in {"while_loop": 1, "fori_loop": 2, "scan": 0, "map": 0}.items():
        setattr(lax, name, _counting(getattr(lax, name), body_at))
    lax.platform_dependent = lambda *operands, default, **_: default(*operands)
    print(f"\nMean over the first {GENERATIONS} generations of one run.")
    header("Algorithm", "M = 3, N = 92", "M = 10, N = 276")
    for name in names or jm.algorithms.names():
        row(name, *(f"{_count(name, *size):,.0f}" for size in ((3, 92), (10, 276))))


def _count(name: str, n_obj: int, size: int) -> float:
    problem, algorithm = jm.problems.get("dtlz2", n_obj=n_obj), jm.algorithms.get(name, pop_size=size)
    state = jm.init(problem, algorithm, jax.random.key(0))
    jax.effects_barrier()
    _iterations[0] = 0
    for _ in range(GENERATIONS):
        state = jm.step(problem, algorithm, state)
    jax.effects_barrier()
    return _iterations[0] / GENERATIONS
