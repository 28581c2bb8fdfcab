import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea_kernels.ranking.crowding import crowding_prune
from tests.algorithms import slots, support
from tests.oracles import gde3 as oracle

pytestmark = pytest.mark.usefixtures("x64")


def survive(f, violation):
    size = len(f) // 2
    halves = slots.members(f[:size], violation[:size]), slots.members(f[size:], violation[size:], size)
    kept, _ = slots.survive(jm.algorithms.GDE3(pop_size=size), *halves, None)
    return sorted(kept.x[kept.mask, 0].astype(int))


# With 5 members and 6 objectives the ends of a front go too, which changes its ranges.
@pytest.mark.parametrize(("size", "n_obj"), [(20, 3), (5, 6)])
def test_survivors(size, n_obj):
    rng = np.random.default_rng(0)
    for case, (f, _) in enumerate(support.random_inputs(2 * size, n_obj)):
        f[:, 2] *= case % 11 != 0
        f[size] = f[0]
        violation = slots.infeasibilities(rng, 2 * size, (0, 0, 0.05, 0.2, 0.8)[case % 5])
        assert survive(f, violation) == oracle.survive(f, violation)


def test_distances_are_refreshed_after_each_removal():
    """The pair at 4.9 and 5.1 is the most crowded, and NSGA-II would drop both."""
    first = np.array([0, 4.9, 10, 3.6, 5.1, 6.5, 1.5, 8.6])
    assert survive(np.column_stack([first, 10 - first]), np.zeros(8)) == [0, 2, 3, 5]


def test_each_member_is_its_own_trials_target_and_mates_are_uniform_under_constraints():
    population = slots.members(np.zeros((5, 2)), np.array([0, np.inf, 2, 1, 0]))
    parents = slots.matings(jm.algorithms.GDE3(pop_size=5), population, None, 2000)
    assert (parents[:, [0, 2, 3, 4], 0] == [0, 2, 3, 4]).all()
    assert (parents != 1).all()
    np.testing.assert_allclose(slots.shares(parents[:, 0, 1], 5), [0, 0, 1 / 3, 1 / 3, 1 / 3], atol=0.03)


def test_an_objective_with_no_range_has_no_ends():
    f = np.array([[1.0, 2, 5], [0, 3, 5], [3, 0, 5], [2, 1, 5]])
    assert crowding_prune(f, np.ones(4, bool), 2).tolist() == [False, True, True, False]
