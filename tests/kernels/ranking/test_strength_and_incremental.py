import jax
import moocore
import numpy as np
import pytest

from jaxmoea_kernels.ranking.strength import raw_fitness
from jaxmoea_kernels.ranking.updated_ranks import rank_after_insertion, rank_after_removal
from tests.oracles import strength

N = 45


def sample(seed):
    rng = np.random.default_rng(seed)
    f = rng.integers(0, 4, (N, 3)) if seed % 2 else rng.normal(size=(N, 3))
    return f.astype(np.float32), rng.random(N) < 0.8, rng


def ranks(f, mask):
    rank = np.full(N, N, np.int32)
    found = moocore.pareto_rank(f[mask])
    rank[mask] = found - found.min()
    return rank


@pytest.mark.parametrize("n_niches", [None, 3])
def test_raw_fitness_is_the_total_strength_of_the_dominators(n_niches):
    for seed in range(6):
        f, mask, rng = sample(seed)
        niche = rng.integers(0, n_niches or 1, N)
        expected = np.zeros(N)
        for j in set(niche):
            expected[mask & (niche == j)] = strength.raw_fitness(f[mask & (niche == j)])
        assert jax.jit(raw_fitness)(f, mask, niche if n_niches else None).tolist() == expected.tolist()


def test_updated_ranks_equal_fresh_ones(both_forms):
    insert, remove = jax.jit(rank_after_insertion), jax.jit(rank_after_removal)
    for seed in range(6):
        f, mask, _ = sample(seed)
        for row in range(N):
            without = mask & (np.arange(N) != row)
            np.testing.assert_array_equal(insert(f, ranks(f, without), mask, row), ranks(f, mask))
            np.testing.assert_array_equal(remove(f, ranks(f, mask), mask, row), ranks(f, without))
