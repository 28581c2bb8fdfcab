import jax
import numpy as np

from jaxmoea_kernels.hypervolume import conditional
from tests.oracles import hype as oracle

SEED = np.array([5, 9], np.uint32)


@jax.jit
def volumes(points, mask, removed):
    samples = conditional.drawn(points, SEED, 1024)
    return jax.lax.map(
        lambda row: conditional.sole_volume(samples, mask, row, removed), np.arange(len(points))
    )


def test_volumes_are_right_however_small(both_forms):
    """In two tiles, with a copy, a near copy, a dominated point, and absent points that would dominate."""
    points = np.random.default_rng(0).dirichlet(np.ones(3), 36).astype(np.float32)
    points[1], points[35], points[4] = points[0], points[2] + [1e-4, -1e-4, 0], points[3] + 0.01
    points[5:30] /= 2
    mask = (np.arange(36) < 5) | (np.arange(36) >= 30)
    exact = oracle.fitness(points[mask].astype(float), np.ones(3), 1)
    assert 0 < exact[2] < 1e-4
    np.testing.assert_allclose(volumes(points, mask, 0.0)[mask], exact, rtol=0.05, atol=1e-12)

    # Each of the other ten is removed with the chance 0.5.
    shares = np.append(0, 0.5 ** np.arange(11) / np.arange(1, 12))
    shared = oracle.integral(points[mask].astype(float), np.ones(3), shares)
    np.testing.assert_allclose(volumes(points, mask, 0.5)[mask], shared, rtol=0.2)
