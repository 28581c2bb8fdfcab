import jax
import numpy as np
import pytest

from jaxmoea.core.precision import enable_x64
from jaxmoea_kernels.xla.ordering import sort_rows, with_ties_broken
from jaxmoea_kernels.xla.sorting import order_by, order_statistic


@pytest.mark.parametrize(
    ("dtype", "n", "n_groups"),
    [(np.float32, 1, 1), (np.float32, 600, 2**30), (float, 70, 5), (float, 500, 999)],
)
def test_order_by_is_a_stable_lexical_sort(dtype, n, n_groups, both_forms):
    rng = np.random.default_rng(n)
    close = 1 + np.arange(20) * np.finfo(dtype).eps
    pool = np.concatenate([rng.normal(size=50), close, -close, [0.0, -0.0, np.inf, -np.inf]]).astype(dtype)
    values, group = rng.choice(pool, (2, n)), rng.choice(rng.integers(n_groups, size=4), n)
    with enable_x64(dtype is float):
        order = jax.jit(order_by, static_argnums=2)(values, group, n_groups)
    np.testing.assert_array_equal(order, [np.lexsort([row, group]) for row in values])


@pytest.mark.parametrize("n", [1, 100, 300])
def test_an_order_statistic_is_that_entry_of_the_sorted_column(n):
    columns = np.random.default_rng(n).choice([-np.inf, np.inf, *range(-20, 20)], (n, 3)).astype(np.float32)
    found = jax.jit(jax.vmap(order_statistic, (None, 0)))(columns, np.arange(n))
    np.testing.assert_array_equal(found, np.sort(columns, axis=0))


@pytest.mark.parametrize("limit", [2**15, 2**15 + 1])
def test_sort_rows_on_either_side_of_what_fits_in_a_word(limit, both_forms):
    key = np.random.default_rng(0).integers(limit - 50, limit, 70_000)
    np.testing.assert_array_equal(
        jax.jit(lambda key: sort_rows(key, limit))(key), np.argsort(key, kind="stable")
    )


def test_a_level_outweighs_any_priority_among_many_rows():
    level = np.arange(1, 200_001)
    key = np.asarray(jax.jit(with_ties_broken)(level, level % 2 * 65_535), np.int64)
    assert (np.diff(key) > 0).all()
