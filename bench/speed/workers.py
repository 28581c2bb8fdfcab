"""Costly calls: how busy the workers are, what a kill costs, and how long a log takes to resume.

    python -m bench speed workers [busy | many | early | kills | resume]

The function is ZDT1 or DTLZ2 in NumPy. A call sleeps, and one in twenty sleeps twenty times as long.
"""

import argparse
import functools
import heapq
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxmoea as jm
from bench.harness import header, row, timed

N_VAR = 10


def zdt1(x: np.ndarray) -> np.ndarray:
    """With its optimum moved off the bounds."""
    g = 1 + 9 * np.abs(x[1:] - 0.35).mean()
    return np.array([x[0], g - np.sqrt(x[0] * g)])


def dtlz2(x: np.ndarray) -> np.ndarray:
    (a, b), radius = x[:2] * np.pi / 2, 1 + np.square(x[2:] - 0.5).sum()
    return radius * np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])


def _problem(function: Any, n_obj: int = 2, **options: Any) -> jm.Problem:
    return jm.Problem(function, np.zeros(N_VAR), 1, traceable=False, n_obj=n_obj, name="simulator", **options)


def _share_used(
    function: Any, algorithm: str, workers: int, usual: float, **settings: Any
) -> tuple[float, Any]:
    rng, spent = np.random.default_rng(0), []

    def slow(x: np.ndarray) -> np.ndarray:
        spent.append(usual * (20 if rng.random() < 0.05 else 1))
        time.sleep(spent[-1])
        return function(x)

    problem = _problem(slow, len(function(np.zeros(N_VAR))))
    seconds, result = timed(lambda: jm.minimize(problem, algorithm, workers=workers, **settings))
    return sum(spent) / (workers * seconds), result


def _volume(result: jm.Result) -> float:
    return float(np.mean(jm.indicators.hypervolume(result.f, 1.1, mask=result.mask)))


def _beside_serial(cases: list[tuple[Any, str, int, int]], workers: int, usual: float) -> None:
    """The serial runs come first, so that all is compiled. They do not sleep, and for Auto are three."""
    header(
        "Function", "Algorithm", "Runs", "Evaluations", "Workers", "Used", "Hypervolume", "Serial", "Ratio"
    )
    for function, algorithm, runs, evaluations in cases:
        plain = _problem(function, len(function(np.zeros(N_VAR))))
        serial = _volume(
            jm.minimize(plain, algorithm, evaluations=evaluations, runs=3 if algorithm == "auto" else runs)
        )
        used, result = _share_used(function, algorithm, workers, usual, evaluations=evaluations, runs=runs)
        figures = f"{used:.1%}", f"{_volume(result):.4f}", f"{serial:.4f}", f"{_volume(result) / serial:.3f}"
        row(function.__name__, algorithm, runs, f"{evaluations:,}", workers, *figures)


def busy() -> None:
    cases = [(zdt1, "auto", 1, 4_000), (dtlz2, "auto", 1, 4_000), (zdt1, "nsga2", 1, 2_000)]
    _beside_serial([*cases, (zdt1, "nsga2", 4, 1_000), (zdt1, "sms-emoa", 32, 200)], 16, 0.1)


def many() -> None:
    _beside_serial([(zdt1, "auto", 1, 40_000), (dtlz2, "auto", 1, 40_000)], 256, 1.0)


def _by_a_made_up_clock(function: Any, workers: int, evaluations: int, seed: int) -> float:
    """The same order of asking and telling, without the sleep."""
    optimizer = jm.Optimizer(_problem(function, len(function(np.zeros(N_VAR)))), "auto", seed=seed)
    rng, now, under_way = np.random.default_rng(seed), 0.0, []
    for told in range(evaluations):
        for x in optimizer.ask(min(workers, evaluations - told) - len(under_way)):
            heapq.heappush(under_way, (now + (20 if rng.random() < 0.05 else 1), x.tolist()))
        now, x = heapq.heappop(under_way)
        optimizer.tell([function(np.array(x))], x=[x])
    return _volume(optimizer.result())


def early() -> None:
    """Before the front is nearly complete, when stale points cost the most. Means of five runs."""
    header("Workers", "Evaluations", "zdt1: share of the serial hypervolume", "dtlz2")
    for workers, evaluations in ((16, 300), (16, 1_000), (256, 1_000), (256, 4_000)):
        ratios = []
        for function in (zdt1, dtlz2):
            wide, serial = (
                np.mean([_by_a_made_up_clock(function, count, evaluations, seed) for seed in range(5)])
                for count in (workers, 1)
            )
            ratios.append(f"{wide / serial:.3f}")
        row(workers, f"{evaluations:,}", *ratios)


def _noted(folder: str, x: np.ndarray) -> np.ndarray:
    with open(Path(folder) / "calls", "a") as calls:
        calls.write(f"{x.tobytes().hex()}\n")
    time.sleep(0.02)
    return zdt1(x)


def until_killed(folder: str, algorithm: str) -> None:
    problem = _problem(functools.partial(_noted, folder))
    jm.minimize(problem, algorithm, evaluations=6_000, workers=8, log=Path(folder) / "log.csv")


def _logged(path: Path) -> list[str]:
    table = pd.read_csv(path, dtype=str).dropna(subset="jaxmoea log 1")
    return [x.tobytes().hex() for x in table.filter(regex=r"^x\d+$").map(float).to_numpy().copy()]


def kills() -> None:
    """Each kill comes up to 0.6 s after the process has logged some 40 rows, and so has done compiling."""
    header("Algorithm", "Kills", "Logged", "Lost from the log", "Called again once logged", "Calls cut short")
    for algorithm in ("auto", "nsga2"):
        with tempfile.TemporaryDirectory() as folder:
            log, calls = Path(folder) / "log.csv", Path(folder) / "calls"
            code = f"import bench.speed.workers as w; w.until_killed({folder!r}, {algorithm!r})"
            before: list[str] = []
            killed = lost = again = n_calls = 0
            for delay in (*np.random.default_rng(0).uniform(0, 0.6, 20), None):
                size = 10_000 + (log.stat().st_size if log.exists() else 0)
                with subprocess.Popen([sys.executable, "-c", code]) as process:
                    while process.poll() is None and (not log.exists() or log.stat().st_size <= size):
                        time.sleep(0.01)
                    if delay is not None:
                        time.sleep(delay)
                        os.kill(process.pid, signal.SIGKILL)
                killed += process.returncode == -signal.SIGKILL
                called, now = calls.read_text().split(), _logged(log)
                lost += (Counter(before) - Counter(now)).total()
                again += len(set(called[n_calls:]) & set(before)) + len(now) - len(set(now))
                before, n_calls = now, len(called)
            row(algorithm, killed, f"{len(before):,}", lost, again, n_calls - len(before))


def resume() -> None:
    """A call whose whole budget is in a log that NSGA-II wrote. Compiling is apart."""
    header("Rows", "Algorithm", "Seconds to resume", "Points evaluated")
    calls: list[int] = []
    problem = _problem(lambda x: calls.append(len(x)) or np.array([*map(zdt1, x)]), batched=True)
    jm.minimize(problem, "auto", evaluations=200)
    with tempfile.TemporaryDirectory() as folder:
        for rows in (10_000, 100_000, 1_000_000):
            call = functools.partial(jm.minimize, problem, log=Path(folder) / "log.csv")
            call("nsga2", evaluations=rows)
            # A point that NSGA-II repeats has no row of its own.
            budgets = {
                "nsga2": rows,
                "auto": (logged := len(pd.read_csv(Path(folder) / "log.csv", usecols=[0]))),
            }
            for algorithm, evaluations in budgets.items():
                calls.clear()
                seconds, _ = timed(functools.partial(call, algorithm, evaluations=evaluations))
                row(f"{logged:,}", algorithm, f"{seconds:.1f}", sum(calls))


def main() -> None:
    parts = {part.__name__: part for part in (busy, many, early, kills, resume)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
