"""Pools whose processes were forked after JAX had started."""

import os
import subprocess
import sys

import pytest

# In a process of its own, since pytest's must not fork.
CODE = """
import multiprocessing, signal
from concurrent.futures import ProcessPoolExecutor
import jax, jaxmoea as jm

def plain(x):
    return x[0], 1

def compiling(x):
    try:
        return jax.numpy.sin(x[0]), 1
    except Exception:
        return None

def cuda(x):
    raise RuntimeError("CUDA error: initialization error")

jax.numpy.cos(1.0)
with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), signal.alarm, (30,)) as pool:
    for fn in (compiling, cuda, plain):
        try:
            print(jm.Problem(fn, [0], 1, traceable=False, n_obj=2, executor=pool).evaluate([[0.5]]).tolist())
        except RuntimeError as error:
            print(error)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_function_works_in_a_fork_or_is_told_to_spawn():
    ended = subprocess.run(
        [sys.executable, "-c", CODE], capture_output=True, text=True, timeout=60, check=True
    )
    compiling, cuda, plain = ended.stdout.splitlines()
    assert compiling.startswith("the function uses JAX")
    assert cuda.startswith("the function uses CUDA")
    assert 'get_context("spawn")' in cuda
    assert plain == "[[0.5, 1.0]]"
