"""The tests that are too slow for every run, in slices of about equal cost. Each commit takes one.

They are those marked `exhaustive`, and the tests of algorithms and kernels once more in an accelerator's
forms. A slice is made of *parts*, whose tests share compiled programs.
"""

import contextlib
import functools
import hashlib
import subprocess

import jaxmoea as jm
from tests.samples import ROOT

COUNT = 24
WITH_TWO_FORMS = ROOT / "tests" / "algorithms", ROOT / "tests" / "kernels"
# Rough seconds of a processor: for an algorithm, for a file, and for the parts that are far from those.
_ALGORITHM, _FILE = 9, 2
_SECONDS = {
    "auto": 80,
    "moea-lapco": 75,
    "esw": 70,
    "pareto-set": 70,
    "test_bayes.py": 70,
    "test_keeps_the_rules_by_other_ways[auto]": 70,
    "test_auto.py": 60,
    "TestOptunasOwnCases": 40,
    "test_traced_batches_in_float32_with_every_kind_of_variable_and_odd_values": 40,
    "test_assignment.py": 35,
    "test_validation.py": 60,
    "hype": 30,
    "lapso-like": 20,
    "moeadd": 15,
    "test_dominance.py": 10,
    "test_your_own.py": 10,
}


def of_this_commit():
    """Without git, the source stands for the commit."""
    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, stderr=subprocess.DEVNULL)
        return int(commit, 16) % COUNT
    files = sorted(file for name in ("jaxmoea", "kernels", "tests") for file in (ROOT / name).rglob("*.py"))
    return int(hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest(), 16) % COUNT


def of_test(item):
    """That of its narrowest part, whichever other tests were collected. Any other file goes by its name."""
    name = item.callspec.params.get("name") if hasattr(item, "callspec") else None
    parts = f"{item.originalname}[{name}]", item.originalname, name, item.parent.name, item.path.name
    if known := [part for part in parts if part in _dealt()]:
        return _dealt()[known[0]]
    return sum(item.path.name.encode()) % COUNT


@functools.cache
def _dealt():
    """Each part's slice. From the dearest on, each goes to the slice that has least."""
    seconds = dict.fromkeys(jm.algorithms.names(), _ALGORITHM)
    seconds |= {file.name: _FILE for folder in WITH_TWO_FORMS for file in folder.rglob("test_*.py")}
    seconds |= _SECONDS
    loads, dealt = [0] * COUNT, {}
    for part in sorted(seconds, key=lambda part: (-seconds[part], part)):
        dealt[part] = loads.index(min(loads))
        loads[dealt[part]] += seconds[part]
    return dealt
