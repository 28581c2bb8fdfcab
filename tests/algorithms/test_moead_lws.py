import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import slots, support
from tests.oracles import moead as oracle

pytestmark = pytest.mark.usefixtures("x64")
WEIGHTS = jm.directions.das_dennis(3, 4)


def test_each_slot_takes_the_best_in_its_cone_or_keeps_its_own():
    algorithm, empty_cones = jm.algorithms.MOEADLWS(directions=WEIGHTS).resolve(3), 0
    _, memory = slots.start(algorithm, slots.members(WEIGHTS))
    inputs = list(support.random_inputs(30, 3, 20))
    inputs[0][0][17] = 0  # at the ideal point, and so in every cone
    for f, mask in inputs:
        infeasibility = np.where(mask, 0, np.inf)
        parents, children = (
            slots.members(f[:15], infeasibility[:15]),
            slots.members(f[15:], infeasibility[15:], 15),
        )
        kept, _ = slots.survive(algorithm, *(p._replace(violation=None) for p in (parents, children)), memory)
        assert kept.mask.all()
        for slot, row in enumerate(oracle.localized_rows(f, np.flatnonzero(mask), WEIGHTS)):
            empty_cones += row is None
            if row is not None or mask[slot]:
                assert kept.x[slot, 0] == (slot if row is None else row)
    assert empty_cones > 5


def test_parents_are_the_other_weights_at_the_smallest_angles():
    weights = np.random.default_rng(0).dirichlet(np.ones(3), 15)
    algorithm = jm.algorithms.MOEADLWS(directions=weights, n_neighbours=3).resolve(3)
    parents = slots.matings(algorithm, *slots.start(algorithm, slots.members(weights)), 5000)
    neighbours = oracle.neighbourhoods(weights / np.linalg.norm(weights, axis=1, keepdims=True), 4)[:, 1:]
    for i in range(15):
        expected = 0.8 * slots.shares(neighbours[i], 15) + 0.2 / 15
        np.testing.assert_allclose(slots.shares(parents[:, i], 15), expected, atol=0.015)


def test_a_weight_is_not_its_own_neighbour():
    with pytest.raises(ValueError, match="pop_size of 15 allows at most 14"):
        jm.algorithms.MOEADLWS(directions=WEIGHTS, n_neighbours=15).resolve(3)
