"""Real programs under a time limit, and under the signals of a terminal."""

import functools
import multiprocessing
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import jaxmoea as jm
from jaxmoea.workers.process_pool import SeparateProcesses
from jaxmoea.workers.started_programs import StartedPrograms
from tests.engine.support import ANYTIME, Counted, table
from tests.samples import ROOT
from tests.simulators import by_a_program, plain

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*(counts as failed|evaluations failed):RuntimeWarning"),
    pytest.mark.skipif(sys.platform != "linux", reason="they use its shell and its signals"),
]
SPAWN = multiprocessing.get_context("spawn")


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_gone(file):
    try:
        return psutil.Process(int(file.read_text())).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("workers", [None, 3])
@pytest.mark.parametrize("start", [os.system, functools.partial(subprocess.check_output, shell=True)])
def test_a_timeout_ends_its_calls_programs_and_no_others(start, workers, tmp_path):
    def simulate(x):
        if x[3] == 1:
            start(f"sh -c 'echo $$ > {tmp_path}/pid; exec sleep 600'; true")
        else:
            subprocess.run(["sleep", "0.1" if workers else "0"], check=True)
        return plain(x)

    with subprocess.Popen(["sleep", "600"]) as earlier:
        problem = Counted(simulate, timeout=0.6).problem
        result = jm.minimize(problem, ANYTIME, evaluations=20, start=[[0, 0, 0, 1]], workers=workers)
        assert earlier.poll() is None
        earlier.kill()
    assert result.failures[0] == sum(x[3] == 1 for x in problem.model.objectives.calls)
    wait_until(lambda: is_gone(tmp_path / "pid"))


def test_elsewhere_it_ends_the_program_that_subprocess_waits_for(monkeypatch, tmp_path):
    usual = StartedPrograms.__init__
    monkeypatch.setattr(
        StartedPrograms,
        "__init__",
        lambda self: usual(self) or vars(self).update(_children=tmp_path / "none"),
    )
    command = f"sh -c 'echo $$ > {tmp_path}/pid; exec sleep 600'; true"
    assert np.isnan(
        Counted(lambda x: subprocess.run(command, shell=True), timeout=0.3).problem.evaluate([[0] * 4])
    ).all()
    wait_until(lambda: is_gone(tmp_path / "pid"))


def test_a_timeout_never_ends_the_optimisers_own_process():
    code = """
import multiprocessing, os, signal, time, numpy as np, jaxmoea as jm
from jaxmoea.workers import time_limit
time_limit._GRACE = 0.1
def deaf(x):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGURG, signal.SIGALRM])
    time.sleep(0.6)
def optimiser():
    for function in (lambda x: os.system("sleep 600"), deaf):
        print(jm.Problem(function, [0], 1, traceable=False, n_obj=2, timeout=0.2).evaluate([[0]]), flush=True)
process = multiprocessing.get_context("fork").Process(target=optimiser)
process.start()
process.join()
"""
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert found.stdout.split() == ["[[nan", "nan]]"] * 2, found.stderr


def test_a_call_with_a_timeout_stays_in_its_thread():
    own = threading.local()

    def connect():
        own.database = sqlite3.connect(":memory:")

    def simulate(x):
        return own.database.execute("select 1, 2").fetchone()

    connect()
    with ThreadPoolExecutor(1, initializer=connect) as pool:
        for executor in (None, pool):
            assert Counted(simulate, timeout=60, executor=executor).problem.evaluate([[0] * 4]).tolist() == [
                [1, 2]
            ]
        pool.submit(lambda: own.database.close())
    own.database.close()


def test_a_replaced_pool_keeps_its_settings():
    with ProcessPoolExecutor(1, SPAWN, max_tasks_per_child=1) as pool:
        separate = SeparateProcesses(pool)
        assert len({separate.submit(os.getpid).result() for _ in range(2)}) == 2
        separate.close()


RUN = """
import signal, sys, jaxmoea as jm
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
from tests.custom import Anytime
from tests.simulators import by_a_program
problem = jm.Problem(by_a_program, [0] * 4, 1, traceable=False, n_obj=2, data=sys.argv[1], timeout=600)
jm.minimize(problem, Anytime(pop_size=10), evaluations=60, workers=8, log=sys.argv[1] + "/log.csv")
"""


@pytest.mark.parametrize(
    "stop",
    [lambda pid: os.killpg(pid, signal.SIGINT), lambda pid: os.kill(pid, signal.SIGKILL)],
    ids=["Ctrl-C", "kill -9"],
)
def test_programs_that_are_cut_short_are_not_failures_and_do_not_live_on(stop, tmp_path):
    """From the 30th on, the programs hang."""
    (tmp_path / "hang").touch()
    with subprocess.Popen([sys.executable, "-c", RUN, tmp_path], cwd=ROOT, start_new_session=True) as run:
        try:
            wait_until(lambda: sum(bool(file.read_text()) for file in tmp_path.glob("*.pid")) == 8)
            stop(run.pid)
            run.wait(60)
        finally:
            run.kill()
    before = table(tmp_path / "log.csv")
    assert set(before["status"]) == {"ok"}
    wait_until(lambda: all(map(is_gone, tmp_path.glob("*.pid"))))
    (tmp_path / "hang").unlink()
    problem = jm.Problem(by_a_program, [0] * 4, 1, traceable=False, n_obj=2, data=str(tmp_path))
    jm.minimize(problem, ANYTIME, evaluations=60, workers=8, log=tmp_path / "log.csv")
    rows = table(tmp_path / "log.csv")
    assert (len(rows), set(rows["status"])) == (60, {"ok"})
    made = [file.read_text() for file in tmp_path.glob("*.x")]
    assert len(made) == 68
    assert len(set(made)) == 60 or run.returncode == -signal.SIGKILL
