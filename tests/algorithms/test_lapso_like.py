import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms import LAPSOLike, Population, Space
from jaxmoea_kernels.random import draws
from tests.algorithms import assigning, support
from tests.oracles import basics
from tests.oracles import lapso_like as oracle
from tests.oracles.scalarize import scalarize

pytestmark = pytest.mark.usefixtures("x64")
SIZE, UPPER = 12, np.array([2.0, 4, 6, 8])
SPACE = Space.inside(np.zeros(4), UPPER, categorical=[3])
propose, survive = jax.jit(LAPSOLike.propose), jax.jit(LAPSOLike.survive)


def swarm(seed):
    rng = np.random.default_rng(seed)
    x, velocity = rng.random((SIZE, 4)) * UPPER, rng.normal(size=(SIZE, 4))
    x[:, 3] = x[:, 3].round()
    violation = rng.random(SIZE) * (np.arange(SIZE) < 3)
    return Population(
        x=x, f=rng.random((SIZE, 3)), mask=np.ones(SIZE, bool), violation=violation, notes=velocity
    )


@jax.jit
def random_draws(seed):
    leader_seed, pull_seed, *_ = draws.split(seed, 4)
    return draws.distinct(leader_seed, 2, SIZE, SIZE).T, draws.uniform(pull_seed, (SIZE, 4))


def test_the_move():
    algorithm = LAPSOLike(pop_size=SIZE, inertia=0.7, acceleration=1.5, turbulence=0).resolve(3)
    bounds = [(0, 2), (0, 4), (0, 6), None]
    for number in range(10):
        one, turn = swarm(number), support.turn(number)
        given = one.x, one.notes, one.f, one.violation, algorithm.directions, bounds
        expected = oracle.moved(*given, *jax.device_get(random_draws(turn.seed)), 0.7, 1.5)
        np.testing.assert_allclose(propose(algorithm, one, None, SPACE, turn), expected, atol=1e-12)


def test_turbulence_is_the_share_that_the_variation_changes():
    mutation = jm.variation.Genetic(crossover_rate=0, mutation_rate=1)
    still = LAPSOLike(pop_size=SIZE, inertia=0, acceleration=0, turbulence=0.25, variation=mutation).resolve(
        3
    )
    one = swarm(0)
    changed = [propose(still, one, None, SPACE, support.turn(n)).x != one.x for n in range(100)]
    assert np.array(changed)[..., :3].mean() == pytest.approx(0.25, abs=0.04)


def test_survivors_are_assigned_and_keep_their_velocities():
    algorithm, before, after = LAPSOLike(pop_size=SIZE).resolve(3), swarm(0), swarm(1)
    kept, _ = jax.device_get(survive(algorithm, before, after, None, support.turn()))
    pool = jax.tree.map(lambda *halves: np.concatenate([half[3:] for half in halves]), before, after)
    rows = (kept.x[:, None] == pool.x).all(axis=2).argmax(axis=1)
    cost = scalarize(basics.min_max(pool.f, slice(None)), algorithm.directions, "aasf").T
    assigning.assert_optimal(cost, rows)
    np.testing.assert_array_equal(kept.notes, pool.notes[rows])


@pytest.mark.parametrize("setting", ["inertia", "acceleration", "turbulence"])
def test_refuses_bad_settings(setting):
    with pytest.raises(ValueError, match=f"{setting} must be"):
        LAPSOLike(**{setting: 5})
