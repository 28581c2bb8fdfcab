import jax
import jax.export
import numpy as np
import pytest

from jaxmoea.core.precision import enable_x64
from jaxmoea_kernels.hypervolume.pruning import polar_prune, polar_rays
from tests.oracles import hypervolume as oracle

prune = jax.jit(polar_prune)


def rays_for(n_obj, n=1500):
    x = abs(np.random.default_rng(0).normal(size=(n, n_obj)))
    return x / np.linalg.norm(x, axis=1, keepdims=True)


@pytest.mark.parametrize(("n_obj", "dtype"), [(3, np.float32), (8, np.float64)])
def test_same_survivors_as_the_sequential_algorithm(n_obj, dtype, both_forms):
    rays = rays_for(n_obj).astype(dtype)
    for seed in range(24):
        rng = np.random.default_rng(seed)
        f = oracle.sample_front(["sphere", "plane", "inverted sphere"][seed % 3], 45, n_obj, seed)
        if seed % 4 == 1:  # dominated points, some of them beyond the reference point
            f += rng.random((45, 1))
        if seed % 4 == 2:  # copies
            f = f[rng.integers(30, size=45)]
        f, mask, keep = f.astype(dtype), rng.random(45) < 0.8, int(rng.integers(1, 32))
        with enable_x64(dtype == np.float64):
            survivors = prune(f, 1.5, rays, keep, mask=mask)
        expected = oracle.polar_prune(f.astype(float), 1.5, rays.astype(float), keep, mask)
        np.testing.assert_array_equal(survivors, expected)


def test_runs_in_a_batch_remove_different_numbers():
    f, rays = oracle.sample_front("sphere", 12, 3), rays_for(3, 500)
    f[3], f[5, 0] = np.nan, -np.inf
    keeps = np.array([0, 1, 6, 10, 99])
    survivors = jax.jit(jax.vmap(lambda keep: polar_prune(f, 1.5, rays, keep)))(keeps)
    for keep, found in zip(keeps, survivors, strict=True):
        np.testing.assert_array_equal(
            found, oracle.polar_prune(f, 1.5, rays, keep, np.isfinite(f).all(axis=1))
        )


def test_identical_points_scale_and_axis_rays():
    rays, everyone = rays_for(3).astype(np.float32), np.ones(45, bool)
    rays[:3] = np.eye(3)
    assert prune(np.ones((45, 3), np.float32), 1.5, rays, 4, mask=everyone).sum() == 4
    f = oracle.sample_front("sphere", 45, 3).astype(np.float32)
    expected = oracle.polar_prune(f.astype(float), 1.5, rays.astype(float), 20, everyone)
    for scale in (2.0**-60, 1.0, 2.0**60):
        np.testing.assert_array_equal(prune(f * scale, 1.5 * scale, rays, 20, mask=everyone), expected)
    rays[::2] = np.nan
    assert prune(f, 1.5, rays, 20, mask=everyone).sum() == 20


def test_rays_are_uniform_on_the_sphere():
    rays = np.asarray(polar_rays(jax.random.key(0), 20_000, 3))
    np.testing.assert_allclose(np.linalg.norm(rays, axis=1), 1, rtol=1e-6)
    # In three dimensions each coordinate of a uniform direction is itself uniform.
    np.testing.assert_allclose(
        np.sort(rays, axis=0).T, np.tile(np.linspace(0, 1, 20_000), (3, 1)), atol=0.015
    )


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_lowers_for_accelerators(platform):
    exported = jax.export.export(prune, platforms=[platform])(np.zeros((9, 2)), 1.0, rays_for(2, 50), 4)
    assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize(
    ("rays", "keep", "error", "message"),
    [
        (rays_for(3), 1, ValueError, "rays"),
        (rays_for(2), 1.5, TypeError, "keep"),
        (rays_for(2), -1, ValueError, "keep"),
    ],
)
def test_bad_arguments(rays, keep, error, message):
    with pytest.raises(error, match=f"{message} must"):
        polar_prune(np.zeros((3, 2)), 1.0, rays, keep)
