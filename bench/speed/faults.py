"""Real programs under kill -9, Ctrl-C and timeouts: python -m bench speed faults [threads | processes | dask]

Each call starts a shell and awk. It hangs where x4 is above 0.93, so some programs hang whenever a run ends.
Every second kill is of the run's process alone, and the others are of its whole group, as Ctrl-C is.
"""

import argparse
import contextlib
import csv
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import jaxmoea as jm
from bench.harness import header, row

TIMEOUT, WORKERS, TIMES, HANGS_ABOVE = 2.0, 2, 20, 0.93
SCRIPT = """
if [ "$3" = True ]; then sh -c 'echo $$ > "$0"; exec sleep 600' "$4"; fi
sleep 0.02
awk "BEGIN { printf \\"%.17g %.17g\\", $1 + $2, 1 - $1 + $2 }"
"""


def simulate(x: np.ndarray, folder: str) -> list[float]:
    with open(Path(folder) / "calls", "a") as calls:
        calls.write(f"{x.tobytes().hex()}\n")
    arguments = *map(repr, x[:2].tolist()), str(x[3] > HANGS_ABOVE), f"{folder}/{jm.current_call().id}.pid"
    return list(map(float, subprocess.check_output(["sh", "-c", SCRIPT, "sh", *arguments]).split()))


@contextlib.contextmanager
def _executor(setting: str) -> Iterator[Any]:
    if setting == "dask":
        from distributed import Client, LocalCluster

        local = {"host": "127.0.0.1", "dashboard_address": None}
        local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with (
            LocalCluster(n_workers=1, threads_per_worker=WORKERS, **local) as cluster,
            Client(cluster) as client,
        ):
            yield client
    elif setting == "processes":
        with ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        yield None


def campaign(setting: str, folder: str, evaluations: int, n_hanging: int) -> None:
    start = np.random.default_rng(0).uniform([0, 0, 0, HANGS_ABOVE], 1, (n_hanging, 4)) if n_hanging else None
    with _executor(setting) as executor:
        options = {"traceable": False, "n_obj": 2, "data": folder, "executor": executor, "timeout": TIMEOUT}
        problem = jm.Problem(simulate, [0] * 4, 1, **options)
        jm.minimize(
            problem, "auto", evaluations=evaluations, start=start, workers=WORKERS, log=f"{folder}/log.csv"
        )


class Audit:
    """Counts what went wrong with one folder's log, calls and programs."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.counts, self.rows, self.n_calls = folder, Counter[str](), [], 0

    def read(self) -> list[dict[str, str]]:
        with contextlib.suppress(FileNotFoundError), open(self.folder / "log.csv", newline="") as file:
            return [one for one in csv.DictReader(file) if one["jaxmoea log 3"]]
        return []

    def after_a_run(self) -> None:
        rows, calls = self.read(), (self.folder / "calls").read_text().split()
        points = [np.array([float(one[f"x{i}"]) for i in range(1, 5)]) for one in rows]
        logged = {x.tobytes().hex() for x in points[: len(self.rows)]}
        self.counts["lost"] += sum(one not in rows for one in self.rows)
        self.counts["paid again"] += len(logged & set(calls[self.n_calls :]))
        for one, x in list(zip(rows, points, strict=True))[len(self.rows) :]:
            if one["status"] == "ok":
                found = float(one["f1"]), float(one["f2"])
                self.counts["wrong"] += found != (x[0] + x[1], 1 - x[0] + x[1])
            else:
                self.counts["timeouts" if x[3] > HANGS_ABOVE else "valid, but failed"] += 1
        self.rows, self.n_calls = rows, len(calls)

    def look_for_overdue_programs(self) -> None:
        for file in self.folder.glob("*.pid"):
            if time.time() - file.stat().st_mtime > TIMEOUT + 0.5:
                with contextlib.suppress(psutil.NoSuchProcess, ValueError):
                    program = psutil.Process(int(file.read_text()))
                    self.counts["outlived"] += program.cmdline() == ["sleep", "600"]
                file.unlink()


def _started(setting: str, folder: Path, evaluations: int = 10**6, n_hanging: int = 0) -> subprocess.Popen:
    code = f"from bench.speed.faults import campaign; campaign{setting, str(folder), evaluations, n_hanging}"
    return subprocess.Popen([sys.executable, "-c", code], start_new_session=True, stderr=subprocess.DEVNULL)


def _stopped_again_and_again(setting: str, audit: Audit, number: int) -> None:
    """Each stop comes up to 0.5 s after the run has logged five more rows."""
    runs = []
    try:
        for turn, delay in enumerate(np.random.default_rng(0).uniform(0, 0.5, TIMES)):
            runs.append(run := _started(setting, audit.folder))
            while len(audit.read()) < len(audit.rows) + 5 and run.poll() is None:
                audit.look_for_overdue_programs()
                time.sleep(0.05)
            time.sleep(delay)
            audit.counts["stops"] += run.poll() is None
            (os.kill if number == signal.SIGKILL and turn % 2 else os.killpg)(run.pid, number)
            run.wait(60)
            audit.after_a_run()
        time.sleep(TIMEOUT + 0.6)
        audit.look_for_overdue_programs()
    finally:
        for run in runs:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


def _left_to_its_timeouts(setting: str, audit: Audit) -> None:
    run = _started(setting, audit.folder, 2 * TIMES, TIMES)
    while run.poll() is None or any(audit.folder.glob("*.pid")):
        audit.look_for_overdue_programs()
        time.sleep(0.05)
    audit.after_a_run()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("settings", nargs="*", default=["threads", "processes", "dask"])
    columns = "stops", "timeouts", "lost", "wrong", "paid again", "valid, but failed", "outlived"
    header("Workers", "Fault", "Rows", *map(str.capitalize, columns))
    for setting in parser.parse_args().settings:
        for fault, number in (("timeouts", None), ("kill -9", signal.SIGKILL), ("Ctrl-C", signal.SIGINT)):
            with tempfile.TemporaryDirectory() as folder:
                audit = Audit(Path(folder))
                if number is None:
                    _left_to_its_timeouts(setting, audit)
                else:
                    _stopped_again_and_again(setting, audit, number)
                row(setting, fault, len(audit.rows), *(audit.counts[name] for name in columns))


if __name__ == "__main__":
    main()
