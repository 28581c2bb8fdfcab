"""Every algorithm's bits, and one's speed, beside an earlier commit: python -m bench unchanged COMMIT

The exit status is 1 if a result differs. An algorithm that only one side has is left out.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import jaxmoea as jm
from bench.harness import header, pin, row, timed

ROOT = Path(__file__).parents[1]


def digests(*names: str) -> dict[str, str]:
    """Four runs of a plain problem at the default size; one of a constrained, mixed one with bounded SBX."""
    found = {}
    for name in names or jm.algorithms.names():
        small = {"pop_size": 20, "variation": jm.variation.Genetic(bounded=True)}
        results = [
            jm.minimize(
                jm.problems.get(problem),
                jm.algorithms.get(name, **settings),
                generations=20,
                seed=1,
                runs=runs,
            )
            for problem, settings, runs in (("dtlz2", {}, 4), ("speed-reducer", small, 1))
        ]
        found[name] = hashlib.sha256(b"".join(r.x.tobytes() + r.f.tobytes() for r in results)).hexdigest()
    return found


def timing(name: str, n_obj: int, generations: int, runs: int) -> list[float]:
    """The seconds of the runs, and their mean hypervolume."""
    pin()
    problem = jm.problems.get("dtlz2", n_obj)
    seconds, result = timed(lambda: jm.minimize(problem, name, generations=generations, runs=runs))
    return [seconds, jm.indicators.hypervolume(result.f, 1.1, samples=2**14).mean()]


def serve() -> None:
    """Answers each line of input, which names one of this file's functions and its arguments."""
    for line in sys.stdin:
        function, *arguments = json.loads(line)
        print(json.dumps(globals()[function](*arguments)), flush=True)


def extracted(commit: str, folder: Path) -> Path:
    """The folder, which now holds that commit's packages."""
    folder.mkdir(exist_ok=True)
    files = subprocess.check_output(["git", "archive", commit, "jaxmoea", "kernels"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
    return folder


def python_path(tree: Path) -> str:
    return os.pathsep.join(map(str, (tree, tree / "kernels", ROOT)))


def _process(tree: Path) -> subprocess.Popen:
    """One that imports that tree's package. It stays, so that timings can alternate as the machine drifts."""
    command = [sys.executable, "-P", "-c", "import bench.unchanged as m; m.serve()"]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": python_path(tree)}, **pipes)


def _asked(process: Any, *call: Any) -> Any:
    print(json.dumps(call), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--only", nargs="+", default=(), metavar="ALGORITHM")
    parser.add_argument("--part", choices=("bits", "speed"), help="default: both")
    parser.add_argument("--timed", default="nsga3", metavar="ALGORITHM")
    parser.add_argument("--pairs", type=int, default=21)
    parser.add_argument("--generations", type=int, default=250)
    parser.add_argument("--runs", type=int, default=30)
    options = parser.parse_args()
    differing = []
    with tempfile.TemporaryDirectory() as folder:
        earlier = extracted(options.commit, Path(folder))
        with _process(earlier) as old, _process(ROOT) as new:
            if options.part != "bits":
                header("M", f"{options.timed}'s time, now over then: quartiles", "Hypervolume then, and now")
                for n_obj in (3, 5, 10):
                    call = "timing", options.timed, n_obj, options.generations, options.runs
                    turns = [[_asked(one, *call) for one in (old, new)] for _ in range(1 + options.pairs)]
                    seconds, volumes = np.moveaxis(turns[1:], 2, 0)
                    ratios = np.percentile(seconds[:, 1] / seconds[:, 0], [25, 50, 75])
                    row(n_obj, ratios.round(2), volumes[0].round(4))
            if options.part != "speed":
                with ThreadPoolExecutor(2) as both_at_once:
                    then, now = both_at_once.map(
                        lambda one: _asked(one, "digests", *options.only), (old, new)
                    )
                both = [name for name in then if name in now]
                differing = [name for name in both if then[name] != now[name]]
                print(
                    f"{len(both) - len(differing)} of {len(both)} algorithms give the same bits.", *differing
                )
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
