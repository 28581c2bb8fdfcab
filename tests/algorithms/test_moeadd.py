import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import slots, support
from tests.oracles import moeadd as oracle
from tests.oracles.basics import nearest_line

pytestmark = pytest.mark.usefixtures("x64")
WEIGHTS = jm.directions.das_dennis(3, 4)
N = len(WEIGHTS)
ALGORITHM = jm.algorithms.MOEADD(directions=WEIGHTS, n_neighbours=4).resolve(3)


def test_every_deletion_is_the_papers(both_forms):
    rng, spared = np.random.default_rng(0), []
    for case, (f, _) in enumerate(support.random_inputs(5 * N, 3, 12)):
        infeasibility = slots.infeasibilities(rng, len(f), 0.3 * (case % 3 == 2))
        population, memory = slots.start(ALGORITHM, slots.members(f[:N], infeasibility[:N]))
        held, region = np.arange(N + 1), np.arange(N + 1)
        for child in range(N, len(f)):
            ideal = f[: child + 1][infeasibility[: child + 1] == 0].min(axis=0)
            held[N], region[N] = child, nearest_line(f[child] - ideal, WEIGHTS)[0]
            if infeasibility[held].any():
                loser = (
                    N if infeasibility[child] == infeasibility[held].max() else infeasibility[held].argmax()
                )
            else:
                loser, was_spared = oracle.loser(f[held], region, ideal, WEIGHTS)
                spared.append(was_spared)
            held[loser], region[loser] = child, region[N]

            children = slots.members(f[[child]], infeasibility[[child]], child)
            population, memory = slots.survive(ALGORITHM, population, children, memory, child // N, child % N)
            np.testing.assert_array_equal(population.x[:, 0], held[:N])
            np.testing.assert_array_equal(memory.sizes, np.bincount(region[:N], minlength=N))
    assert 50 < sum(spared) < len(spared) - 50


def test_a_generation_visits_each_weight_once_in_a_new_order():
    population, memory = slots.start(ALGORITHM, slots.members(WEIGHTS, np.zeros(N)))
    child, orders = slots.members(np.ones((1, 3)), np.zeros(1)), [[], []]
    for generation, order in enumerate(orders):
        for number in range(N):
            assert memory.unvisited.sum() == N - number
            before = memory.unvisited
            population, memory = slots.survive(ALGORITHM, population, child, memory, generation, number)
            order.append((before & ~memory.unvisited).argmax())
    assert orders[0] != orders[1]


@pytest.mark.parametrize("occupied_neighbours", [3, 1])
def test_parents_come_from_different_occupied_regions(occupied_neighbours):
    population, memory = slots.start(ALGORITHM, slots.members(WEIGHTS, np.zeros(N)))
    near = memory.neighbours[0]
    occupied = np.concatenate([near[:occupied_neighbours], np.setdiff1d(range(N), near)[:2]])
    region = occupied[np.minimum(np.arange(N + 1) // 2, len(occupied) - 1)]
    sizes = np.bincount(region[:N], minlength=N).astype(np.int32)
    members = memory.members._replace(region=region.astype(np.int32))
    memory = memory._replace(members=members, sizes=sizes, unvisited=np.arange(N) == 0)

    parents = slots.matings(ALGORITHM, population, memory, 5000)
    assert (region[parents[..., 0]] != region[parents[..., 1]]).all()
    local = 0.9 * (occupied_neighbours > 1)
    chance = local * np.isin(region[:N], near) / occupied_neighbours + (1 - local) / len(occupied)
    np.testing.assert_allclose(slots.shares(parents, N), chance / sizes[region[:N]], atol=0.012)
