import jax
import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxmoea as jm
from jaxmoea.algorithms import MOCMAES, Offspring, Population, Space
from jaxmoea.variation import Gaussian, LearningVariation
from tests.algorithms import support
from tests.oracles import mo_cma_es as oracle

propose, survive = jax.jit(MOCMAES.propose), jax.jit(MOCMAES.survive)


@pytest.mark.parametrize("n_obj", [2, 3])
def test_survivors(x64, n_obj):
    algorithm = MOCMAES(pop_size=12).resolve(n_obj)
    for f, mask in support.random_inputs(24, n_obj):
        expected = oracle.select(f, np.flatnonzero(mask), 12, algorithm.reference_offset)
        assert support.select(algorithm, f, mask)[0] == expected


def test_rays_keep_nearly_the_hypervolume_that_exact_contributions_do(x64):
    f = np.abs(np.random.default_rng(0).normal(size=(24, 4)))
    f /= np.linalg.norm(f, axis=1, keepdims=True)
    rows, _ = support.select(MOCMAES(pop_size=12, reference_offset=0.5), f)
    ours, exact, blind = (
        moocore.hypervolume(f[kept], ref=1.5)
        for kept in (rows, oracle.select(f, range(24), 12, 0.5), range(12))
    )
    assert len(rows) == 12
    assert blind < 0.95 * exact < 0.995 * exact < ours


def test_a_child_that_no_ray_credits_does_not_displace_a_parent(x64):
    rows, _ = support.select(
        MOCMAES(pop_size=4, n_rays=1).resolve(4), np.vstack([np.eye(4), 0.9 - np.eye(4)])
    )
    assert sum(row >= 4 for row in rows) <= 1


def test_gaussian_alone_steps_by_a_share_of_each_range():
    space = Space(lower=np.array([-1.0, -50]), upper=np.array([1.0, 49]), discrete=np.array([False, True]))
    children = Gaussian(step_size=0.05).vary(np.zeros((2, 2000, 2)), 3999, space, support.turn().seed)
    assert children.shape == (3999, 2)
    assert_allclose(children.std(axis=0), [0.1, 5], rtol=0.04)
    assert not (children[:, 1] % 1).any()
    with pytest.raises(ValueError, match="step_size must be"):
        Gaussian(step_size=0)


def test_a_run_adapts_as_the_oracle_does(x64):
    """On an uneven box, with the optimum of one variable at a bound."""
    space = Space(lower=np.array([0.0, -3, 10]), upper=np.array([1.0, 5, 10.5]))
    width, mask = space.upper - space.lower, np.ones(6, bool)

    def function(u):
        return np.column_stack([u[:, 0], 1 - u[:, 0] ** 0.5]) + u[:, 1:2] + (u[:, 2:] - u[:, :1]) ** 2

    def evaluated(x, notes=None):
        return Population(x=x, f=function((np.asarray(x) - space.lower) / width), mask=mask, notes=notes)

    def search_points(x, overhang):
        return np.asarray((x - space.lower) / width + overhang.offset)

    algorithm = MOCMAES(pop_size=6, variation=Gaussian(step_size=0.01), penalty=0.1).resolve(2)
    points = np.random.default_rng(0).random((6, 3))
    members = [oracle.first(point, 0.01) for point in points]
    population, _ = algorithm.start(evaluated(space.lower + points * width), support.turn().seed)
    stalled = outside = False
    for number in range(1, 81):
        x, notes = propose(algorithm, population, None, space, support.turn(number))
        population, _ = survive(algorithm, population, evaluated(x, notes), None, support.turn(number))
        trials = search_points(x, notes[1])
        members = oracle.generation(members, trials, function, 0.1, algorithm.reference_offset)
        (sigma, rate, path, factor), overhang = jax.device_get(population.notes)
        for i, member in enumerate(members):
            assert_allclose(search_points(population.x, overhang)[i], member["point"], atol=1e-12)
            assert_allclose(rate[i], member["rate"])
            assert_allclose(sigma[i] * path[i], member["sigma"] * member["path"], atol=1e-9)
            assert_allclose(
                sigma[i] ** 2 * factor[i].T @ factor[i], member["sigma"] ** 2 * member["C"], atol=1e-9
            )
        stalled, outside = stalled or rate.max() > 0.44, outside or overhang.excess.any()
    assert stalled
    assert outside


def test_children_follow_their_parents_distribution_and_empty_slots_borrow_a_parent():
    algorithm, x = MOCMAES(pop_size=2000).resolve(2), np.full((2000, 2), 9, np.float32)
    x[7], factor = 0, np.array([[1, 2], [0, 0.5]], np.float32)
    population, _ = algorithm.start(Population(x=x, f=x, mask=np.arange(2000) == 7), support.turn().seed)
    strategy, overhang = population.notes
    strategy = strategy._replace(step_size=np.full(2000, 0.01), factor=strategy.factor.at[7].set(factor))
    space = Space(lower=np.full(2, -50.0), upper=np.full(2, 50.0))
    children = propose(
        algorithm, population._replace(notes=(strategy, overhang)), None, space, support.turn()
    ).x
    assert_allclose(children.T @ children / 2000, factor.T @ factor, rtol=0.1)


def test_a_learning_variation_gets_each_member_as_a_parent():
    class Halving(LearningVariation):
        def start(self, population, space):
            return np.int32(0)

        def propose(self, parents, population, memory, space, seed):
            return Offspring(parents / 2)

        def learn(self, children, survived, population, memory, space):
            return memory + survived.sum()

    problem = jm.Problem(lambda x: x, [0, 0], 1)
    algorithm = MOCMAES(pop_size=2, variation=Halving())
    first = jm.init(problem, algorithm, jax.random.key(0), start=[[0.25, 1], [1, 0.25]])
    second = jm.step(problem, algorithm, first)
    assert_allclose(second.population.x, first.population.x / 2)
    assert second.variation_memory == 2
    assert second.population.notes is None


def test_matrices_that_cannot_fit_are_refused():
    with pytest.raises(ValueError, match=r"1,000 variables needs about 2\.0 GB"):
        jm.minimize(jm.problems.get("zdt1", n_var=1000), "mo-cma-es", generations=1, memory=10**9)
    with pytest.raises(ValueError, match="cannot hold pop_size=100 covariance matrices for 5,000 variables"):
        jm.init(jm.problems.get("zdt1", n_var=5000), MOCMAES(), jax.random.key(0))


@pytest.mark.parametrize("setting", [{"penalty": -1}, {"n_rays": 0}, {"reference_offset": 0}])
def test_bad_settings(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        MOCMAES(**setting)
