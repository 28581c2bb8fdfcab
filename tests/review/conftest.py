"""One campaign for all these tests, since each number of variables compiles anew."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import jaxmoea as jm
from tests.review.support import PIPE, pipe, random_designs, write_log

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def log(tmp_path_factory):
    designs = random_designs(90, np.random.default_rng(0))
    return write_log(PIPE, tmp_path_factory.mktemp("review") / "pipe.csv", designs, map(pipe, designs))


@pytest.fixture(scope="session")
def model(log):
    return jm.surrogate(PIPE, log)
