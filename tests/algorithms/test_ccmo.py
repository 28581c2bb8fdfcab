import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import slots, support
from tests.oracles import ccmo as oracle

pytestmark = pytest.mark.usefixtures("x64")
N = 11
ALGORITHM = jm.algorithms.CCMO(pop_size=N)


def test_both_populations_see_all_children_and_the_helper_no_constraint(both_forms):
    rng = np.random.default_rng(0)
    for case, (f, _) in enumerate(support.random_inputs(3 * N, 3, 18)):
        violation = slots.infeasibilities(rng, 3 * N, (0, 0.3, 0.95)[case % 3])
        first, helper = slots.start(ALGORITHM, slots.members(f[: 2 * N], violation[: 2 * N]))
        after = slots.survive(ALGORITHM, first, slots.members(f[2 * N :], violation[2 * N :], 2 * N), helper)
        for members, own, seen in zip(after, (0, N), (violation, np.zeros(3 * N)), strict=True):
            rows = [row for row in np.r_[own : own + N, 2 * N : 3 * N] if violation[row] < np.inf]
            assert sorted(members.x[members.mask, 0]) == oracle.select(f, seen, rows, N)


def test_each_population_has_half_the_children_by_its_own_fitness():
    chain = np.tile(np.arange(N), 2)[:, None] * np.ones(3)
    parents = slots.matings(ALGORITHM, *slots.start(ALGORITHM, slots.members(chain, N - chain[:, 0])), 2000)
    wins = np.arange(N) / np.arange(N).sum()
    np.testing.assert_allclose(slots.shares(parents[:, :6], N), wins, atol=0.012)
    np.testing.assert_allclose(slots.shares(parents[:, 6:] - N, N), wins[::-1], atol=0.012)
