import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking import niches
from jaxmoea_kernels.xla import ordering
from jaxmoea_kernels.xla.marks import any_marked

SEED = np.array([0, 0], np.uint32)


def test_streams_are_uniform_and_unrelated():
    @jax.jit
    def streams(seed):
        seeds = [seed, *draws.split(seed, 3), *draws.split(draws.split(seed, 3)[0], 2)]
        seeds += [draws.fold_in(seed, jnp.int32(number)) for number in (1, 2)]
        return jax.vmap(lambda seed: draws.words(seed, (2**17,)))(jnp.stack(seeds))

    words = np.asarray(streams(SEED))
    top, low = words >> 27, words & 31
    pairs = [(top[i], top[j]) for i, j in itertools.combinations(range(8), 2)]
    pairs += [(row[:-lag], row[lag:]) for row in (*top, *low) for lag in (1, 2, 32)]
    pairs += list(zip(top, low, strict=True))
    p_values = [stats.chisquare(np.bincount(32 * a + b, minlength=1024)).pvalue for a, b in pairs]
    assert min(p_values) > 1e-4
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_fractions_stay_inside_the_open_interval():
    low, high = draws.fraction(jnp.array([0, 2**32 - 1], jnp.uint32))
    assert 0 < low < 1e-6
    assert 1 - 1e-6 < high < 1


def test_distinct_draws_are_equally_likely():
    picks = np.asarray(jax.jit(draws.distinct, static_argnums=(1, 2))(SEED, 4, 24000, 5))
    outcomes, counts = np.unique(picks.T, axis=0, return_counts=True)
    assert outcomes.tolist() == [list(order) for order in itertools.permutations(range(5), 4)]
    assert stats.chisquare(counts).pvalue > 0.01
    assert np.unique(jax.jit(draws.distinct, static_argnums=(1, 2))(SEED, 4, 24000, 2)).tolist() == [0, 1]


@pytest.mark.parametrize("n", [50, 500])
def test_smallest_and_places_agree_with_a_stable_sort(n, both_forms):
    rng = np.random.default_rng(0)
    smallest = jax.jit(ordering.smallest, static_argnums=1)
    places = jax.jit(niches.place_in_niche, static_argnums=2)
    for share in (0, 0.1, 0.5, 1):
        key, mask = rng.choice([-np.inf, -2.5, -0.0, 0.0, 1, np.inf], n), rng.random(n) < share
        rows, filled = map(np.asarray, smallest(key, 20, mask))
        assert sorted(rows[filled]) == sorted([i for i in np.argsort(key, stable=True) if mask[i]][:20])
        order, niche = rng.permutation(n), rng.integers(4, size=n)
        found = np.asarray(places(order, niche, 4, mask))
        for k in range(4):
            queue = [i for i in order if mask[i] and niche[i] == k]
            assert found[queue].tolist() == list(range(len(queue)))


def test_smallest_of_many_unsigned_keys():
    key = np.random.default_rng(0).integers(2**32, size=500, dtype=np.uint32)
    rows, _ = jax.jit(ordering.smallest, static_argnums=1)(key, 200, np.ones(500, bool))
    assert sorted(rows.tolist()) == sorted(np.argsort(key)[:200])


def test_any_marked_among_very_many():
    masks = np.arange(9000) == np.array([[0], [8999], [-1]])
    assert [bool(jax.jit(any_marked)(mask)) for mask in masks] == [True, True, False]
