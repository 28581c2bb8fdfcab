"""The kernels of SMS-EMOA and HypE, on points in the unit box."""

import jax
import numpy as np
import pytest

from jaxmoea_kernels.hypervolume import coverage, splitting, sweeps
from tests.oracles import hype as oracle

SEED = np.array([5, 9], np.uint32)


def point_sets(n, n_obj):
    """Clouds and fronts, with tied coordinates, copies, and absent points."""
    rng = np.random.default_rng(n_obj)
    for case in range(8):
        points = rng.random((n, n_obj))
        if case % 2:
            points /= 1.1 * np.linalg.norm(points, axis=1, keepdims=True)
        if case % 4 > 1:
            points = np.floor(6 * points) / 6
        points[rng.random(n) < 0.1 * (case % 3)] = 1
        yield points


@pytest.mark.parametrize("removals", [1, 5, 12])
def test_shared_areas(x64, removals, both_forms):
    for points in point_sets(12, 2):
        found = jax.jit(sweeps.shared_areas)(points, oracle.shares(12, removals))
        np.testing.assert_allclose(found, oracle.fitness(points, [1, 1], removals), atol=1e-14)


def test_exclusive_volumes(x64, both_forms):
    for points in point_sets(14, 3):
        found = jax.jit(sweeps.exclusive_volumes)(points)
        np.testing.assert_allclose(found, oracle.fitness(points, np.ones(3), 1), atol=1e-14)


def test_only_the_least_exclusive_volumes_need_to_be_exact(x64):
    for points in point_sets(9, 4):
        mask, exact = points[:, 0] < 1, oracle.fitness(points, np.ones(4), 1)
        found, exact = np.asarray(jax.jit(splitting.least_exclusive_volumes)(points, mask))[mask], exact[mask]
        np.testing.assert_array_equal(found == found.min(), exact < exact.min() + 1e-14)
        assert found.min() == pytest.approx(exact.min(), abs=1e-14)
        assert (found <= exact + 1e-14).all()


def samples_of(seed, n_obj, samples):
    """The coordinates that the kernels never assemble."""
    blocks, words = coverage.block_shape(samples)
    draw = jax.jit(coverage.bit_planes, static_argnums=(2, 3))
    planes = np.concatenate([draw(seed, np.int32(block), n_obj, words) for block in range(blocks)], axis=-1)
    bits = (planes[..., None] >> np.arange(32) & 1).reshape(n_obj, 18, -1)
    return ((2 ** np.arange(18) @ bits).T[:samples] + 0.5) / 2**18


def test_hits_are_those_of_the_samples_one_by_one(both_forms):
    samples = samples_of(SEED, 4, 3001)

    @jax.jit
    def both(points, shares):
        return coverage.exclusive_hits(points, SEED, 3001), coverage.shared_hits(points, shares, SEED, 3001)

    for points in [*point_sets(40, 4), np.zeros((40, 4)), samples[:40] + 2**-19, samples[:40] - 2**-19]:
        points = points.astype(np.float32)
        alone, shared = both(points, oracle.shares(40, 30))
        np.testing.assert_array_equal(alone, oracle.credited(points, samples, 1, 1))
        np.testing.assert_allclose(shared, oracle.credited(points, samples, 1, 30), rtol=1e-5)


def test_samples_are_uniform_and_fresh():
    samples = samples_of(SEED, 4, 3001)
    counts, _ = np.histogramdd(samples, bins=3, range=[(0, 1)] * 4)
    assert 45 < np.square(counts - counts.mean()).sum() / counts.mean() < 125  # χ² with 80 degrees of freedom
    assert len(np.unique(np.concatenate([samples, samples_of(SEED + 1, 4, 3001)]), axis=0)) == 6002
