import json
import subprocess
import sys
import time

import pytest

from bench.speed.gpu import cases, workers
from tests.samples import ROOT


@pytest.mark.exhaustive
def test_the_quick_form_saves_each_figure_and_goes_on_from_them(tmp_path):
    def run():
        command = [sys.executable, "-m", "bench", "speed", "gpu", "--quick", "--out", tmp_path / "figures"]
        return subprocess.check_output(command, cwd=ROOT, text=True, timeout=400)

    printed = run()
    lines = (tmp_path / "figures").read_text().split("\n")[1:]
    check, *entries = map(json.loads, lines)
    ours = {tuple(entry["case"]): entry for entry in entries if entry["side"] == "device"}
    assert check["passed"]
    assert list(ours) == cases.listed(is_quick=True)
    nsga3, _, solver, _ = ours.values()
    # Random points reach about 0.3, and the front 0.81.
    assert 0.5 < nsga3["quality"] < 0.81
    assert solver["quality"] == pytest.approx(1, abs=1e-5)
    assert f"| {nsga3['microseconds']:.3g} ({nsga3['quality']:.3f}" in printed
    assert run() == printed


def test_the_whole_form_has_every_algorithm_at_every_size():
    listed = cases.listed(is_quick=False)
    for name in cases.ALGORITHMS:
        own = [case for case in listed if case[:2] == ("dtlz2", name)]
        assert sorted(case.runs for case in own) == [1, 1, 1, 30, 1000]
        assert max(case.size for case in own) >= 5000


def test_a_worker_that_is_out_of_time_is_stopped():
    worker = workers.Worker(workers.CPU)
    worker.ask("compile", *cases.listed(is_quick=False)[0])
    process = worker._process
    with pytest.raises(workers.Failed, match="out of time"):
        worker.answer(time.monotonic())
    assert process.poll() is not None
