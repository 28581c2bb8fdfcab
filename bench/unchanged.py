"""Every algorithm's bits, and NSGA-III's speed, beside an earlier commit: python -m bench unchanged COMMIT

The exit status is 1 if a result differs. An algorithm that only one side has is left out.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import jaxmoea as jm
from bench.harness import header, pin, row, timed

ROOT = Path(__file__).parents[1]


def digests(*names: str) -> dict[str, str]:
    """A plain problem at the default size; a constrained, mixed one with few variables and bounded SBX."""
    found = {}
    for name in names or jm.algorithms.names():
        small = {"pop_size": 20, "variation": jm.variation.Genetic(bounded=True)}
        results = [
            jm.minimize(jm.problems.get(problem), jm.algorithms.get(name, **settings), generations=20, seed=1)
            for problem, settings in (("dtlz2", {}), ("speed-reducer", small))
        ]
        found[name] = hashlib.sha256(b"".join(r.x.tobytes() + r.f.tobytes() for r in results)).hexdigest()
    return found


def nsga3_seconds() -> list[float]:
    pin()
    problems = [jm.problems.get("dtlz2", n_obj) for n_obj in (3, 5, 10)]
    return [
        min(timed(lambda p=problem: jm.minimize(p, "nsga3", generations=250, runs=4))[0] for _ in range(4))
        for problem in problems
    ]


def _in_tree(tree: Path, function: str, *arguments: str) -> Any:
    """This file's function, in a process that imports that tree's package."""
    code = f"import bench.unchanged as m, json; print(json.dumps(m.{function}(*{arguments!r})))"
    path = os.pathsep.join(map(str, (tree, tree / "kernels", ROOT)))
    printed = subprocess.check_output(
        [sys.executable, "-P", "-c", code], env=os.environ | {"PYTHONPATH": path}
    )
    return json.loads(printed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--only", nargs="+", default=(), metavar="ALGORITHM")
    parser.add_argument("--part", choices=("bits", "speed"), help="default: both")
    options = parser.parse_args()
    differing = []
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.check_output(["git", "archive", options.commit, "jaxmoea", "kernels"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        trees = Path(folder), ROOT
        if options.part != "speed":
            then, now = (_in_tree(tree, "digests", *options.only) for tree in trees)
            both = [name for name in then if name in now]
            differing = [name for name in both if then[name] != now[name]]
            print(f"{len(both) - len(differing)} of {len(both)} algorithms give the same bits.", *differing)
        if options.part != "bits":
            pairs = np.array([[_in_tree(tree, "nsga3_seconds") for tree in trees] for _ in range(3)])
            header("NSGA-III's time, now over then", "M = 3", "M = 5", "M = 10")
            row(
                "Median of 3 pairs",
                *(f"{ratio:.2f}" for ratio in np.median(pairs[:, 1] / pairs[:, 0], axis=0)),
            )
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
