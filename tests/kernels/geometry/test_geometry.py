import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.kernels import associate, best_per_niche, isde_plus, perpendicular_distance
from jaxmoea.operators.normalization import Extremes, HyperplaneScale, LeafScale
from jaxmoea_kernels.geometry import distance, hyperplane, spacing
from jaxmoea_kernels.ranking import isde
from jaxmoea_kernels.xla import tiles
from tests.oracles import basics, hs_moea


@pytest.fixture
def cloud(x64):
    rng = np.random.default_rng(0)
    f = rng.random((3, 70, 4))
    f[:, 5], f[:, 6] = f[:, 4], 0
    return f, rng.random((3, 70)) < 0.85, rng.random((45, 4))


def test_distances_and_association(cloud, both_forms):
    batch, masks, w = cloud
    both = jax.jit(jax.vmap(lambda f, mask: (perpendicular_distance(f, w, mask), associate(f, w, mask))))
    matrices, found = jax.device_get(both(batch, masks))
    expected = np.array([[[basics.across(point, line) for line in w] for point in f] for f in batch])
    np.testing.assert_allclose(matrices, np.where(masks[..., None], expected, np.inf), atol=1e-14)
    np.testing.assert_array_equal(found.niche, np.where(masks, expected.argmin(axis=2), -1))
    np.testing.assert_allclose(found.distance[masks], expected.min(axis=2)[masks], atol=1e-14)


def test_float32_tells_10000_close_directions_apart():
    w = jm.directions.das_dennis(2, 9999)
    found = jax.jit(associate)(7 * w[::10], w)
    np.testing.assert_array_equal(found.niche, np.arange(0, 10000, 10))
    assert found.distance.max() < 2e-6


def test_work_on_marked_rows_only(cloud, both_forms):
    (f, *_), (mask, settled, _), w = cloud
    wanted = np.arange(45) % 5 != 0

    @jax.jit
    def run(f):
        axes = distance.unit(w)
        lines = distance.nearest_open_axis(f, axes, wanted).niche
        return (
            lines,
            distance.nearest_point(f, mask, axes, wanted),
            isde.shifted_gap(f, mask, mask & ~settled),
        )

    lines, points, gaps = jax.device_get(run(f))
    across = np.array([[basics.across(point, line) for line in w] for point in f])
    np.testing.assert_array_equal(lines, np.where(wanted, across, np.inf).argmin(axis=1))
    np.testing.assert_array_equal(
        points[wanted], np.where(mask[:, None], across, np.inf).argmin(axis=0)[wanted]
    )
    order = sorted(np.flatnonzero(mask), key=lambda i: (settled[i], f[i].sum()))
    for place, i in enumerate(order):
        if settled[i]:
            assert gaps[i] == pytest.approx(min(hs_moea.shifted_distance(f[i], f[j]) for j in order[:place]))


def test_isde_plus(cloud, both_forms):
    batch, masks, _ = cloud
    batch[:, 6] = 0.5
    for f, mask, values in zip(batch, masks, np.asarray(jax.vmap(isde_plus)(batch, masks)), strict=True):
        expected = hs_moea.isde_plus(f, np.flatnonzero(mask))
        np.testing.assert_allclose(values, [expected.get(i, -np.inf) for i in range(70)], atol=1e-14)


def test_best_per_niche(both_forms):
    rng = np.random.default_rng(0)
    cost = rng.choice([-1.5, -0.0, 0.0, 2.0, np.inf, np.nan], (20, 30))
    niche, mask = rng.integers(-1, 10, (20, 30)), rng.random((20, 30)) < 0.8
    best = np.asarray(jax.jit(jax.vmap(lambda c, k, m: best_per_niche(c, k, 9, m)))(cost, niche, mask))
    for b, k in np.ndindex(20, 9):
        members = np.flatnonzero(mask[b] & (niche[b] == k) & ~np.isnan(cost[b]))
        assert best[b, k] == (members[cost[b, members].argmin()] if len(members) else -1)


def test_intercepts_agree_with_numpy(x64, both_forms):
    points = np.random.default_rng(0).random((50, 6, 6)) * 10.0 ** np.arange(-3, 3)
    points[0, 3] = points[0, 1]
    span, regular = jax.jit(jax.vmap(hyperplane.intercepts))(points)
    assert regular.tolist() == [False] + [True] * 49
    np.testing.assert_allclose(span[1:], [basics.intercepts(p) for p in points[1:]], rtol=1e-8)


@jax.jit
def spans(f):
    everyone, ideal = np.ones(3, bool), np.zeros(3, np.float32)
    by_plane, state = HyperplaneScale(ideal, ideal + 9, Extremes.none(f)).normalize(f, everyone, everyone)
    _, leaf = LeafScale(ideal + 0.8).normalize(f, everyone, everyone, 2)
    return by_plane, leaf.span, state.extremes.intercepts(ideal)[1]


@pytest.mark.parametrize("f", [[[2, 0, 0], [0, 1, 1], [0, 1, 1]], [[1, 0, 0], [0, 1, 0], [0.6, 0.6, 1]]])
def test_a_degenerate_plane_falls_back(f, both_forms):
    f = np.array(f, np.float32)
    by_plane, leaf_span, hfidea_takes_it = spans(f)
    np.testing.assert_allclose(by_plane, f / f.max(axis=0))
    np.testing.assert_allclose(leaf_span, np.minimum(f.max(axis=0), 0.8))
    assert not hfidea_takes_it


def test_many_rows_in_blocks_give_what_few_give_at_once(monkeypatch, both_forms):
    rng = np.random.default_rng(0)
    f, axes = rng.random((300, 3), np.float32), distance.unit(rng.random((200, 3), np.float32))
    lattice, is_open = rng.integers(6, size=(200, 3)).astype(np.float32), rng.random(200) < 0.7

    def measured():
        found = distance.nearest_axis(f, axes), distance.nearest_open_axis(f, axes, is_open)
        return found, spacing.least_angles(axes), spacing.neighbourhoods(jax.numpy.asarray(lattice), 5)

    at_once = jax.jit(lambda: measured())()
    monkeypatch.setattr(tiles, "MOST_AT_ONCE", 100)
    monkeypatch.setattr(tiles, "BLOCK", 64)
    for ours, expected in zip(*map(jax.tree.leaves, (jax.jit(measured)(), at_once)), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-6, atol=1e-9)
