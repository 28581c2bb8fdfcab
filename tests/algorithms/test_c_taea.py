import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea_kernels.random import draws
from tests.algorithms import slots, support
from tests.oracles import c_taea as oracle

pytestmark = pytest.mark.usefixtures("x64")
N = 10
WEIGHTS = np.concatenate([np.eye(3), np.random.default_rng(0).dirichlet(np.ones(3), N - 3)])
ALGORITHM = jm.algorithms.CTAEA(directions=WEIGHTS).resolve(3)


def test_both_archives(both_forms):
    rng, priority = np.random.default_rng(0), np.asarray(draws.permutation(support.turn().seed, N))
    for case, (f, _) in enumerate(support.random_inputs(3 * N, 3, 24)):
        violation = slots.infeasibilities(rng, 3 * N, (0, 0.95, 0.3, 0.6)[case % 4]) * rng.uniform(
            1, 2, 3 * N
        )
        first, second, children = (
            slots.members(f[i : i + N], violation[i : i + N], i) for i in (0, N, 2 * N)
        )
        first, second = slots.survive(ALGORITHM, first, children, second)
        rows = [[row for row in np.r_[i : i + N, 2 * N : 3 * N] if violation[row] < np.inf] for i in (0, N)]
        held = oracle.converging(f, violation, rows[0], WEIGHTS, priority)
        assert sorted(first.f[first.mask].tolist()) == sorted(f[held].tolist())
        assert sorted(second.f[second.mask].tolist()) == sorted(
            f[oracle.diverse(f, rows[1], held, WEIGHTS)].tolist()
        )


@pytest.mark.parametrize("ahead", [3, 8])
def test_parents_come_from_the_archive_that_has_more_of_the_front(ahead):
    lag = np.where(np.arange(N) < ahead, -1e-3, 1e-3)[:, None]
    parents = slots.matings(ALGORITHM, slots.members(WEIGHTS + lag), slots.members(WEIGHTS, first=N), 1000)
    assert ((parents[..., 0] < N) == (ahead > N / 2)).all()
    assert (parents[..., 1] < N).mean() == pytest.approx(ahead / (2 * N), abs=0.015)
