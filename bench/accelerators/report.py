"""Compiles a step of 30 runs on DTLZ2 (M = 3) for an A100, a T4 and a TPU v5e.

It needs jax[cuda13,tpu], or one of the two for its devices alone. It uses no network. On Linux,
`unshare -rn python -m bench accelerators` makes sure of that.
"""

import argparse
import functools
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax

import jaxmoea as jm
from bench.accelerators import devices, turns
from bench.accelerators.kernels import kernels, launches, waits
from bench.harness import header, row
from jaxmoea.core.precision import enable_x64
from jaxmoea.engine.device import memory
from jaxmoea.engine.plan import checked_plan

RUNS, GENERATIONS, WIDE = 30, 10, 1_024
IN_FLOAT64 = ("nsga3", "hs-moea", "hde")


class Compiled(NamedTuple):
    text: str
    seconds: float
    megabytes: float
    over_estimate: float


def _functions(algorithm: Any) -> tuple[Any, Any, Any]:
    problem = jm.problems.get("dtlz2", n_obj=3)
    return problem, *(jax.vmap(functools.partial(one, problem, algorithm)) for one in (jm.init, jm.step))


def _keys() -> jax.Array:
    return jax.random.split(jax.random.key(0), RUNS)


def compiled(algorithm: Any, device: str) -> Compiled:
    problem, init, step = _functions(algorithm)
    with turns.named_loops():
        lowered = devices.lowered(device, step, jax.eval_shape(init, _keys()))
    began = time.perf_counter()
    program = lowered.compile()
    seconds, used = time.perf_counter() - began, program.memory_analysis()
    size = used.argument_size_in_bytes + used.output_size_in_bytes + used.temp_size_in_bytes
    estimate = RUNS * memory.working_bytes(checked_plan(problem, [algorithm]), is_accelerator=True)
    return Compiled(program.as_text(), seconds, size / 1e6, size / estimate)


def mean_turns(algorithm: Any) -> Mapping[str, float]:
    _, init, step = _functions(algorithm)
    first = jax.jit(init)(_keys())

    def run() -> Any:
        state, compiled_step = first, jax.jit(step)
        for _ in range(GENERATIONS):
            state = compiled_step(state)
        return state

    counts = turns.counted(run)
    return {site: count / GENERATIONS for site, count in counts.items()}


def _cells(algorithm: Any, chosen: list[str]) -> list[str]:
    measured, cells = functools.cache(lambda: mean_turns(algorithm)), []
    for device in chosen:
        text, seconds, megabytes, ratio = compiled(algorithm, device)
        found = kernels(text)
        cells.append(str(len(found)))
        if device in devices.CARDS:
            turned = measured() if any(one.loops for one in found) else {}
            cells += [f"{launches(found, turned):,.0f}", f"{waits(text, turned):,.0f}"]
        cells += [f"{seconds:.1f}", f"{megabytes:,.1f} ({ratio:.2f})"]
    return cells


def programs(names: list[str], chosen: list[str], **settings: Any) -> None:
    columns = [
        f"{device}: {column}"
        for device in chosen
        for column in ("kernels", "launches", "waits", "compiling, s", "MB (over the estimate)")
        # A TPU runs a whole program in one launch.
        if device in devices.CARDS or column not in ("launches", "waits")
    ]
    header("Algorithm", *columns)
    for name in names:
        row(name, *_cells(jm.algorithms.get(name, **settings), chosen))


def larger(names: list[str], chosen: list[str]) -> None:
    header("Algorithm", "N", *(f"{device}: MB (over the estimate)" for device in chosen))
    for name in names:
        size = 10 * jm.algorithms.get(name).resolve(3).size
        found = [compiled(jm.algorithms.get(name, pop_size=size), device) for device in chosen]
        row(name, size, *(f"{one.megabytes:,.1f} ({one.over_estimate:.2f})" for one in found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="ALGORITHM")
    parser.add_argument("--devices", nargs="+", choices=devices.NAMES, default=devices.installed())
    parts = ["float32", "wide", "float64", "larger"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    if not options.devices:
        parser.error('no compiler for a GPU or TPU is installed. Run: pip install "jax[cuda13,tpu]"')
    names = options.names or list(jm.algorithms.names())
    print(f"jax {jax.__version__}; loops turn as they do in the first {GENERATIONS} generations.")
    if "float32" in options.parts:
        programs(names, options.devices)
    if "wide" in options.parts:
        print(f"\nIn rounds of {WIDE:,} points:")
        programs(["auto"], options.devices, batch_size=WIDE)
    if "float64" in options.parts:
        print("\nIn float64:")
        with enable_x64(True):
            programs(options.names or list(IN_FLOAT64), options.devices)
    if "larger" in options.parts:
        print("\nWith ten times the population:")
        larger(names, options.devices)


if __name__ == "__main__":
    main()
