import jax
import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import slots, support
from tests.oracles import moead as oracle

pytestmark = pytest.mark.usefixtures("x64")
N = 18
# No two distances are equal, so the neighbourhoods are unambiguous. The axes have zero weights.
WEIGHTS = np.concatenate([np.eye(3), np.random.default_rng(0).dirichlet(np.ones(3), N - 3)])
NEIGHBOURS = oracle.neighbourhoods(WEIGHTS, 5)


def cases(count):
    rng = np.random.default_rng(0)
    for case, (f, _) in enumerate(support.random_inputs(2 * N, 3, count)):
        yield f, slots.infeasibilities(rng, 2 * N, (0, 0.3, 0.95)[case % 3])


@pytest.mark.parametrize("scalarizer", ["pbi", "tch", "asf"])
def test_each_child_replaces_all_the_neighbours_that_it_matches(scalarizer, both_forms):
    algorithm = jm.algorithms.MOEAD(directions=WEIGHTS, n_neighbours=5, scalarizer=scalarizer).resolve(3)
    for f, infeasibility in cases(15):
        population, memory = slots.start(algorithm, slots.members(f[:N], infeasibility[:N]))
        held = np.arange(N)
        for i, child in enumerate(range(N, 2 * N)):
            ideal = f[: child + 1][infeasibility[: child + 1] == 0].min(axis=0, initial=np.inf)
            offer = f[child], infeasibility[child], ideal, NEIGHBOURS[i], WEIGHTS, scalarizer
            held[oracle.won_slots(f[held], infeasibility[held], *offer)] = child
            children = slots.members(f[[child]], infeasibility[[child]], child)
            population, memory = slots.survive(algorithm, population, children, memory, number=i)
            np.testing.assert_array_equal(population.x[:, 0], held)
        np.testing.assert_array_equal(population.f, f[held])
        np.testing.assert_array_equal(population.mask, infeasibility[held] < np.inf)


def test_the_generational_variant_offers_all_children_under_one_ideal_point():
    algorithm = jm.algorithms.GenerationalMOEAD(directions=WEIGHTS, n_neighbours=5).resolve(3)
    for f, infeasibility in cases(30):
        population, memory = slots.start(algorithm, slots.members(f[:N], infeasibility[:N]))
        population, _ = slots.survive(
            algorithm, population, slots.members(f[N:], infeasibility[N:], N), memory
        )
        ideal = f[infeasibility == 0].min(axis=0, initial=np.inf)
        expected = oracle.generational_rows(f, infeasibility, ideal, NEIGHBOURS, WEIGHTS, "pbi")
        np.testing.assert_array_equal(population.x[:, 0], expected)


@pytest.mark.parametrize("rate", [1.0, 0.6])
def test_parents_are_different_neighbours(rate):
    algorithm = jm.algorithms.MOEAD(directions=WEIGHTS, n_neighbours=5, neighbour_rate=rate).resolve(3)
    population, memory = slots.start(algorithm, slots.members(WEIGHTS, np.zeros(N)))
    parents = slots.matings(algorithm, population, memory, 5000, number=7)
    assert (parents[..., 0] != parents[..., 1]).all()
    expected = rate * slots.shares(NEIGHBOURS[7], N) + (1 - rate) / N
    np.testing.assert_allclose(slots.shares(parents, N), expected, atol=0.012)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scalarizer": "tchh"}, "did you mean 'tch'"),
        ({"theta": -1}, "theta must be"),
        ({"neighbour_rate": 1.5}, "neighbour_rate must be"),
        ({"n_neighbours": 1}, "n_neighbours must be at least 2"),
        ({"n_neighbours": 3, "variation": jm.variation.Differential()}, "n_neighbours must be at least 4"),
        ({"n_neighbours": 92}, "n_neighbours is 92, but a pop_size of 91"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        jm.algorithms.MOEAD(**settings).resolve(3)


@pytest.mark.optimized
def test_a_users_jit_may_close_over_many_directions():
    """They become a large constant, on which XLA would abort inside the fused loop of a steady state."""
    problem, algorithm = jm.problems.get("dtlz2", 10), jm.algorithms.MOEAD()
    state = jax.jit(lambda key: jm.step(problem, algorithm, jm.init(problem, algorithm, key)))(
        jax.random.key(0)
    )
    assert state.population.mask.sum() == 275


@pytest.mark.parametrize("rate", [0.0, 1.0])
def test_a_child_of_moead_de_takes_at_most_two_of_the_slots_of_its_pool_that_it_matches(rate, both_forms):
    algorithm = jm.algorithms.MOEADDE(directions=WEIGHTS, n_neighbours=5, neighbour_rate=rate).resolve(3)
    earliest = []
    for case, (f, infeasibility) in enumerate(cases(9)):
        population, memory = slots.start(algorithm, slots.members(f[:N], infeasibility[:N]))
        for i, child in enumerate(range(N, 2 * N)):
            ideal = f[: child + 1][infeasibility[: child + 1] == 0].min(axis=0, initial=np.inf)
            held, pool = population.x[:, 0].astype(int), NEIGHBOURS[i] if rate else np.arange(N)
            offer = f[child], infeasibility[child], ideal, pool, WEIGHTS, "tch"
            matched = oracle.won_slots(f[held], infeasibility[held], *offer)
            children = slots.members(f[[child]], infeasibility[[child]], child)
            population, memory = slots.survive(algorithm, population, children, memory, N * case + i, i)
            taken = np.flatnonzero(population.x[:, 0] != held)
            assert set(taken) <= set(matched)
            assert len(taken) == min(len(matched), 2)
            earliest += [min(matched) in taken] if len(matched) > 3 else []
    assert 0 < np.mean(earliest) < 0.7


def test_the_operator_of_moead_de_steps_from_the_target_and_turns_back_at_a_bound():
    parents = np.tile(np.array([[0.5, 0.9], [0.7, 0.9], [0.3, 0.1]])[:, None], (1, 500, 1))
    space = jm.algorithms.Space(lower=np.zeros(2), upper=np.ones(2))
    vary = jax.jit(lambda operator: operator.vary(parents, 500, space, support.turn().seed))
    plain, mutated = (
        np.asarray(vary(jm.variation.MutatedDifferential(mutation_rate=rate))) for rate in (0, 0.2)
    )
    np.testing.assert_allclose(plain[:, 0], 0.7)
    np.testing.assert_allclose(np.quantile(plain[:, 1], [0, 0.5, 1]), [0.9, 0.95, 1], atol=0.006)
    assert (mutated != plain).mean() == pytest.approx(0.2, abs=0.04)
