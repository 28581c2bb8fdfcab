import importlib.util
import json
import subprocess
import sys
import types
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

NOTEBOOK = json.loads((Path(__file__).parents[2] / "docs/notebooks/quick_start.ipynb").read_text("utf-8"))
INSTALL, SIZES, *CELLS = (
    "".join(cell["source"]) for cell in NOTEBOOK["cells"] if cell["cell_type"] == "code"
)


def test_it_runs_at_small_sizes(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(subprocess, "check_call", lambda _: pytest.fail("it is installed already"))
    small = 'RUNS, GENERATIONS, BENCHMARKS, ALGORITHMS = 4, 20, ["dtlz2"], ["nsga3", "leaf"]'
    names = {}
    try:
        for cell in (INSTALL, SIZES, small, *CELLS):
            exec(cell, names)
        assert len(pyplot.get_fignums()) == 5
    finally:
        pyplot.close("all")
    assert names["result"].feasible.all()
    assert names["front"].f.sum(axis=1).min() < 0.8 * sum(
        names["losses"](names["params"], names["tuning"].data)
    )
    assert names["state"].evaluations == 800
    assert names["policies"].variables["params"]["kernel"].shape[1:] == (3, 1)
    assert names["swept"].shape == (3, 3)
    assert names["table"].cells["runs"].tolist() == [4] * 4
    assert (names["table"].cells["worst"] > 0.3).all()


@pytest.mark.parametrize(
    ("url", "source"),
    [
        ("file:///checkout", "jaxmoea[plot,explore,study] @ git+file:///checkout"),
        ("", "./uploaded.whl[plot,explore,study]"),
    ],
)
def test_it_installs_from_a_url_or_a_wheel_and_never_by_name(monkeypatch, url, source):
    colab = types.SimpleNamespace(files=types.SimpleNamespace(upload=lambda: {"uploaded.whl": b""}))
    monkeypatch.setitem(sys.modules, "google.colab", colab)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "jaxmoea" else name)
    monkeypatch.setattr(subprocess, "check_call", (calls := []).append)
    exec(INSTALL.replace('GIT_URL = ""', f"GIT_URL = {url!r}"), {})
    assert [call[-1] for call in calls] == [source]
