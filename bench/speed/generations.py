"""Speed beside the peers, on DTLZ2. Run: python -m bench speed generations [PART ...]

With no part it runs them all. It runs unchanged on a GPU or TPU: each part is a fresh process that names its
device, and this one starts none.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

import jaxmoea as jm
from bench import peers
from bench.harness import device, header, in_fresh_process, row, timed, with_an_empty_store
from bench.speed import growth

RUNS = 30
SIZES = {3: (92, (12, 0)), 5: (212, (6, 0)), 10: (276, (3, 2))}
# The fastest peer that has each algorithm.
PEERS = dict.fromkeys(("nsga2", "nsga3", "moead", "moead-generational"), peers.pygmo)
PEERS |= dict.fromkeys(("rvea", "sms-emoa"), peers.pymoo)
from_cold = with_an_empty_store()(in_fresh_process)


def task_for(name: str, n_obj: int, generations: int) -> peers.Task:
    size, lattice = SIZES[n_obj]
    return peers.Task(name, "dtlz2", n_obj, n_obj + 9, size, generations, lattice)


def directions(n_obj: int) -> np.ndarray:
    outer, inner = SIZES[n_obj][1]
    return jm.directions.das_dennis(n_obj, outer, inner=inner)


def igd(f: np.ndarray, mask: np.ndarray | None = None) -> str:
    front = jm.problems.get("dtlz2", n_obj=f.shape[-1]).pareto_front(directions=directions(f.shape[-1]))
    return f"{np.median(jm.indicators.igd(f, front, mask)):.2g}"


def matched_nsga3(n_obj: int) -> Any:
    variation = jm.variation.Genetic(crossover_eta=peers.CROSSOVER_ETA, bounded=True)
    return jm.algorithms.NSGA3(directions=directions(n_obj), variation=variation)


def solve(algorithm: Any, n_obj: int, generations: int, runs: int) -> tuple[float, jm.Result]:
    """The whole call's seconds, and its result."""
    problem = jm.problems.get("dtlz2", n_obj=n_obj)
    return timed(lambda: jm.minimize(problem, algorithm, generations=generations, runs=runs, progress=False))


def nsga3(with_evox: bool, generations: int = 250, turns: int = 5) -> None:
    print(f"\nNSGA-III, {generations} generations, one core, {device()}. Per run and generation (IGD).")
    rivals = {"pygmo": (peers.pygmo, turns, 3), "pymoo": (peers.pymoo, 1, 2)}
    if with_evox:
        rivals["EvoX"] = (peers.evox, 1, 1)
    header("M, N", "Compiling", "Peer", "jaxmoea", "The peer", "Ratio")
    for n_obj, (size, _) in SIZES.items():
        compiling, _ = solve(matched_nsga3(n_obj), n_obj, 1, RUNS)
        task = task_for("nsga3", n_obj, generations)
        for name, (peer, pairs, runs) in rivals.items():
            samples, fronts = [], []
            for turn in range(pairs):
                seconds, result = solve(matched_nsga3(n_obj), n_obj, generations, RUNS)
                times, found = zip(*(peer(task, turn * runs + i) for i in range(runs)), strict=True)
                samples.append([seconds / RUNS, np.mean(times), np.mean(times) * RUNS / seconds])
                fronts += found
            ours, theirs, ratio = np.median(samples, axis=0)
            cells = (
                f"{seconds / generations * 1e3:.3g} ms ({igd(f)})"
                for seconds, f in ((ours, result.f), (theirs, np.array(fronts)))
            )
            row(f"{n_obj}, {size}", f"{compiling:.1f} s", name, *cells, f"{ratio:.1f}")


def algorithms(*names: str, generations: int = 100) -> None:
    print(f"\nEvery algorithm at its default settings, {generations} generations, one core, {device()}.")
    for n_obj in (3, 10):
        size = SIZES[n_obj][0]
        header(f"M = {n_obj}, N = {size}", "Compiling, s", "ms", "IGD", "Peer's ms", "Peer's IGD", "Ratio")
        solve("nsga3", 2, 1, 1)  # so that the first algorithm does not pay for starting the compiler
        for name in names or (one for one in jm.algorithms.names() if one != "bayes"):
            # These two get the lattice that their peers have, whose points IGD is measured against.
            settings = {"directions": directions(n_obj)} if name in ("nsga3", "rvea") else {"pop_size": size}
            algorithm = jm.algorithms.get(name, **settings).resolve(n_obj, generations)
            compiling, _ = solve(algorithm, n_obj, 1, 1)
            seconds, result = solve(algorithm, n_obj, generations, 1)
            # As many runs as a second allows.
            if (runs := min(RUNS, int(1 / seconds))) > 1:
                solve(algorithm, n_obj, 1, runs)
                seconds, result = solve(algorithm, n_obj, generations, runs)
            ours = seconds / result.generations.sum()
            theirs = _peer_cells(task_for(name, n_obj, generations), ours)
            row(name, f"{compiling:.1f}", f"{ours * 1e3:.3g}", igd(result.f, result.mask), *theirs)


def _peer_cells(task: peers.Task, ours: float) -> list[str]:
    peer, settings = PEERS.get(task.algorithm), {}
    if task.algorithm == "sms-emoa":
        # One child at a time, as published. In ten objectives, pymoo's exact volumes do not finish.
        peer, settings, task = (
            peer if task.n_obj == 3 else None,
            {"n_offsprings": 1},
            task._replace(generations=20),
        )
    if peer is None:
        return [""] * 3
    peer(task._replace(generations=1), 0, **settings)
    seconds, f = peer(task, 0, **settings)
    theirs = seconds / task.generations
    quality = igd(f) + (f" at {task.generations}" if settings else "")
    return [f"{peer.__name__} {theirs * 1e3:.3g}", quality, f"{theirs / ours:.1f}"]


def relative(repeats: int = 5) -> None:
    print(
        f"\nTime as a ratio to NSGA-III's: 250 generations, one core, medians of {repeats} turns of 4 runs."
    )
    names = ("nsga3", "hfidea", "leaf", "hs-moea", "hde")
    header("M, N", *names[1:])
    for n_obj in (3, 10):
        chosen = [jm.algorithms.get(name, pop_size=SIZES[n_obj][0]) for name in names]
        seconds = np.array([[solve(one, n_obj, 250, 4)[0] for one in chosen] for _ in range(1 + repeats)])[1:]
        ratios = np.median(seconds[:, 1:] / seconds[:, :1], axis=0)
        row(f"{n_obj}, {SIZES[n_obj][0]}", *(f"{ratio:.2f}" for ratio in ratios))


def first_and_later_calls() -> list[float]:
    """Seconds to compile, seconds for the job, and the cores that it kept busy."""
    compiling, _ = solve("nsga3", 5, 1, RUNS)
    used = time.process_time()
    seconds = [solve("nsga3", 5, 350, RUNS)[0] for _ in range(3)]
    return [compiling, float(np.median(seconds)), (time.process_time() - used) / sum(seconds)]


def ours_from_cold() -> None:
    solve(matched_nsga3(5), 5, 350, RUNS)


def pygmo_on_two_cores() -> float:
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        list(pool.map(peers.pygmo, [task_for("nsga3", 5, 1)] * 8, range(8)))
        began = time.perf_counter()
        list(pool.map(peers.pygmo, [task_for("nsga3", 5, 350)] * RUNS, range(RUNS)))
        return time.perf_counter() - began


def cores() -> None:
    print("\nNSGA-III, M = 5, 30 runs of 350 generations.")
    # In turn, three times over, since a machine's speed drifts.
    samples = [[from_cold(first_and_later_calls, cores=count) for count in (1, 2)] for _ in range(3)]
    (_, one, _), (compiling, two, busy) = np.median(samples, axis=0)
    cold, _ = timed(lambda: from_cold(ours_from_cold, cores=2))
    theirs = in_fresh_process(pygmo_on_two_cores, cores=2)
    header("", "Seconds", "Ratio")
    row("One core, compiled", f"{one:.2f}", "")
    row("Two cores, compiled", f"{two:.2f}", f"{one / two:.2f} × one core's throughput; {busy:.2f} busy")
    row("Two cores, compiling", f"{compiling:.2f}", "")
    row("Two cores, a whole new process", f"{cold:.2f}", f"{cold / theirs:.2f} × pygmo's time")
    row("pygmo, two started processes", f"{theirs:.2f}", "")


if __name__ == "__main__":
    parts = {
        "nsga3": lambda: in_fresh_process(nsga3, options.evox, cores=1, shown=True),
        "algorithms": lambda: from_cold(algorithms, *options.only, cores=1, shown=True),
        "relative": lambda: in_fresh_process(relative, cores=1, shown=True),
        "cores": cores,
        "runs": growth.with_runs,
        "large": growth.large_populations,
        "variables": lambda: in_fresh_process(growth.with_variables, cores=1, shown=True),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--only", nargs="+", default=(), metavar="ALGORITHM", help="for the part algorithms")
    parser.add_argument("--evox", action="store_true", help="add EvoX, which you install yourself, to nsga3")
    options = parser.parse_args()
    for unknown in set(options.parts) - set(parts):
        parser.error(f"unknown part {unknown!r}; choose from {', '.join(parts)}")
    for part in options.parts or parts:
        parts[part]()
