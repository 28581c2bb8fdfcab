import jax
import moocore
import numpy as np
import pytest

from jaxmoea_kernels.hypervolume import box_rays
from jaxmoea_kernels.ranking import batch_thinning, thinning
from tests.oracles import auto as oracle
from tests.oracles.hypervolume import sample_front


def cases(n_obj):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        yield sample_front("sphere", 70, n_obj, seed), rng.random(70) < 0.9, int(rng.integers(8, 70))


@pytest.mark.usefixtures("x64", "both_forms")
@pytest.mark.parametrize("n_obj", [2, 4])
def test_the_survivors_are_the_oracles(n_obj):
    thin = jax.jit(batch_thinning.by_area if n_obj == 2 else batch_thinning.by_shifted_distance)
    for f, mask, keep in cases(n_obj):
        expected = oracle.thinned_in_batches(f, np.flatnonzero(mask), keep)
        assert np.flatnonzero(thin(f, mask, keep)[0]).tolist() == expected


@pytest.mark.usefixtures("x64", "both_forms")
def test_deleting_one_by_one_is_the_oracles():
    thin = jax.jit(thinning.by_shifted_distance)
    for f, mask, keep in cases(4):
        expected = oracle.thinned(f, np.flatnonzero(mask), keep)
        assert np.flatnonzero(thin(f, mask, keep)[0]).tolist() == expected


@pytest.mark.usefixtures("both_forms")
def test_a_cluster_keeps_a_member_and_copies_end():
    f = sample_front("sphere", 70, 4).astype(np.float32)
    f[20:] = f[20]
    kept, _ = jax.jit(batch_thinning.by_shifted_distance)(f, np.ones(70, bool), 21)
    assert (kept.sum(), kept[20:].sum()) == (21, 1)


@pytest.mark.usefixtures("both_forms")
def test_rays_measure_thin_boxes_that_fixed_ones_miss_and_are_fixed_for_thick_ones():
    rng, rays_for = np.random.default_rng(0), jax.jit(box_rays.rays_for, static_argnums=1)
    thin = np.full((12, 9), 0.1, np.float32)
    thin[np.arange(12), rng.integers(9, size=(2, 12))] = rng.uniform(0.5, 1.1, (2, 12))
    thin[3] = 0

    def share_of_the_volume(rays):
        lengths = (thin[:, None] / np.asarray(rays)).min(axis=2).max(axis=0)
        return np.mean(lengths**9) / moocore.hypervolume(-thin, ref=0)

    fixed = rays_for(rng.uniform(0.5, 1, (12, 9)).astype(np.float32), 4096)
    np.testing.assert_array_equal(fixed, rays_for(0 * thin, 4096))
    assert share_of_the_volume(rays_for(thin, 4096)) == pytest.approx(1, abs=0.03)
    assert share_of_the_volume(fixed) < 0.5


@pytest.mark.usefixtures("both_forms")
def test_pruning_in_batches_keeps_the_pinned_and_nearly_the_greedy_volume():
    prune, rng = jax.jit(box_rays.pruned_in_batches, static_argnums=(3, 4)), np.random.default_rng(0)
    for seed in range(3):
        f = (sample_front("sphere", 300, 3, seed) * rng.uniform(1, 1.01, (300, 1))).astype(np.float32)
        mask = moocore.is_nondominated(f)
        pinned = mask & (np.arange(300) < 3)
        kept = np.asarray(prune(1.1 - f, mask, pinned, 40, 4096))
        greedy = f[mask]
        while len(greedy) > 40:
            greedy = np.delete(greedy, moocore.hv_contributions(greedy, ref=[1.1] * 3).argmin(), axis=0)
        ours, best, blind = (
            moocore.hypervolume(one, ref=[1.1] * 3) for one in (f[kept], greedy, f[mask][:40])
        )
        assert kept.sum() == (kept & mask).sum() == 40
        assert kept[pinned].all()
        assert ours > 0.99 * best > blind
