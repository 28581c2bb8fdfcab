import jax
import moocore
import numpy as np
import pytest

from jaxmoea.core.precision import enable_x64
from jaxmoea.kernels import dominates, nondominated_rank
from jaxmoea_kernels.ranking.dominance import _ranks_in_blocks, first_front, peel_fronts
from jaxmoea_kernels.ranking.swept_ranks import swept_ranks
from tests.oracles import basics


@pytest.mark.parametrize(("n", "n_obj"), [(1, 2), (33, 2), (100, 7)])
def test_ranks_agree_with_moocore_under_vmap(n, n_obj, both_forms):
    rng = np.random.default_rng(n)
    f = np.concatenate([rng.integers(-2, 3, (10, n, n_obj)), rng.normal(size=(10, n, n_obj))]).astype(
        np.float32
    )
    mask = rng.random((20, n)) < 0.8
    mask[:, 0] = True
    for points, present, rank in zip(f, mask, np.asarray(jax.vmap(nondominated_rank)(f, mask)), strict=True):
        expected = moocore.pareto_rank(points[present])
        np.testing.assert_array_equal(rank[present], expected - expected.min())
        assert (rank[~present] == n).all()


def awkward_sets(n, n_obj, dtype):
    """Scattered, tied, one front and one chain; with some rows, all and none marked."""
    rng = np.random.default_rng(n)
    u = rng.normal(size=(n, n_obj))
    grid = rng.choice([-3e38, -1, -0.0, 0.0, 1, 1 + np.finfo(dtype).eps], (n, n_obj))
    for f in (u, grid, u - u.mean(axis=1, keepdims=True), rng.permutation(np.sort(u, axis=0))):
        for share in (0.8, 1, 0):
            f, mask, expected = f.astype(dtype), rng.random(n) < share, np.full(n, n)
            if mask.any():
                rank = moocore.pareto_rank(f[mask] + 0.0)
                expected[mask] = rank - rank.min()
            yield f, mask, expected


@pytest.mark.parametrize(
    ("method", "n", "n_obj", "dtype"),
    [
        (swept_ranks, 256, 2, np.float64),
        (swept_ranks, 129, 3, np.float64),
        (lambda f, mask: _ranks_in_blocks(f, mask, 64), 300, 4, np.float32),
    ],
)
def test_the_methods_for_many_rows_agree_with_moocore(method, n, n_obj, dtype):
    with enable_x64(dtype is np.float64):
        ranked = jax.jit(method)
        for f, mask, expected in awkward_sets(n, n_obj, dtype):
            np.testing.assert_array_equal(ranked(f, mask), expected)


def test_many_rows_are_peeled_as_few_are():
    both = jax.jit(lambda f, mask: (*peel_fronts(f, mask, 1000), first_front(f, mask)))
    for f, mask, expected in awkward_sets(4096, 3, np.float32):
        rank, last, front = both(f, mask)
        assert last == (np.sort(expected)[999] if mask.any() else -1)
        np.testing.assert_array_equal(rank, np.where(expected <= last, expected, 4096))
        np.testing.assert_array_equal(front, expected == 0)


def test_the_matrix_is_the_definition():
    f = np.random.default_rng(0).integers(-1, 2, (40, 3)) * np.float32(3e38)
    f[::2] = np.where(f[::2] == 0, -0.0, f[::2])
    expected = np.array([[basics.dominates(a, b) for b in f] for a in f])
    mask = np.arange(40) != 3
    np.testing.assert_array_equal(jax.jit(dominates)(f, mask), expected & mask & mask[:, None])


def test_deep_ranking_and_early_stop(both_forms):
    f = np.repeat(np.arange(300.0)[:, None], 2, axis=1)
    np.testing.assert_array_equal(nondominated_rank(f), np.arange(300))
    rank, last = jax.jit(peel_fronts, static_argnums=2)(f, np.ones(300, bool), 10)
    assert rank[:11].tolist() == [*range(10), 300]
    assert last == 9


@pytest.mark.parametrize("failure", [np.nan, np.inf, -np.inf])
def test_a_failed_evaluation_ranks_last(failure):
    assert nondominated_rank([[0, 1], [1, 0], [2, 2], [failure, 0]]).tolist() == [0, 0, 1, 4]


def test_float64_keeps_its_digits(x64):
    assert nondominated_rank([[1 + 1e-12, 1], [1, 1]]).tolist() == [1, 0]


def test_bad_shapes():
    with pytest.raises(ValueError, match=r"\(n, M\), got \(2, 3, 4\)"):
        nondominated_rank(np.zeros((2, 3, 4)))
    with pytest.raises(ValueError, match="mask must have shape"):
        nondominated_rank(np.zeros((3, 2)), [True])
