import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import slots, support
from tests.oracles import nsga2 as oracle

pytestmark = pytest.mark.usefixtures("x64")


def test_survivors_and_their_notes():
    algorithm = jm.algorithms.NSGA2(pop_size=36)
    for case, (f, mask) in enumerate(support.random_inputs(72, 3)):
        f = f.round(1) if case % 7 == 0 else f
        f[:, 2] *= case % 11 != 0
        infeasibility = np.where(mask, 0, np.inf)
        parents, children = (
            slots.members(f[:36], infeasibility[:36]),
            slots.members(f[36:], infeasibility[36:], 36),
        )
        kept, _ = slots.survive(algorithm, parents, children, None)
        expected = oracle.select(f, np.flatnonzero(mask), 36)
        rows = kept.x[kept.mask, 0].astype(int)
        assert sorted(rows) == sorted(expected)
        notes = np.column_stack(kept.notes)[kept.mask]
        np.testing.assert_allclose(notes, np.nan_to_num([expected[row] for row in rows]))


def test_real_run():
    for _, f, rows, _ in support.real_run(jm.algorithms.NSGA2(pop_size=36), jm.problems.get("dtlz1"), 30):
        assert rows == sorted(oracle.select(f, np.arange(72), 36))


def test_crowding_counts_within_the_front_alone():
    f, algorithm = [[11, 11], [0, 10], [1, 9], [5, 5], [10, 0]], jm.algorithms.NSGA2(pop_size=3)
    assert support.select(algorithm, f)[0] == [1, 3, 4]
    assert len(set(support.select(algorithm, np.ones((5, 2)))[0])) == 3


def test_tournaments_go_by_rank_then_crowding():
    algorithm = jm.algorithms.NSGA2(pop_size=5)
    population, _ = slots.start(
        algorithm, slots.members(np.array([[11.0, 11], [0, 10], [1, 9], [5, 5], [10, 0]]))
    )
    parents = slots.matings(algorithm, population, None, 2000)
    np.testing.assert_allclose(slots.shares(parents, 5), [0, 0.35, 0.1, 0.2, 0.35], atol=0.015)


def test_an_objective_with_no_range_has_no_ends():
    f = [[1, 2, 5], [0, 3, 5], [3, 0, 5], [2, 1, 5]]
    assert support.select(jm.algorithms.NSGA2(pop_size=2), f)[0] == [1, 2]
