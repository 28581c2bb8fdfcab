import dataclasses

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms._energy import thinned
from jaxmoea.algorithms.esw import ESW
from jaxmoea.core.population import Population
from tests.algorithms import assigning, support
from tests.oracles import esw as oracle
from tests.oracles import hde

CAPACITY, SUBPOP = 12, 10
ALGORITHM = ESW(pop_size=CAPACITY, subpop_size=SUBPOP).resolve(3)
LATTICE, UDH = hde.lattice_weights(3, 3), hde.udh_weights(3, SUBPOP)
PAIRS = [(name, w / w.sum(axis=1, keepdims=True)) for name in ("agsf2", "aasf") for w in (LATTICE, UDH)]

_survive = jax.jit(ESW.survive)


def numbered(f, mask):
    """A population whose one variable is the row's number."""
    return Population(x=np.arange(len(f), dtype=float)[:, None], f=f, mask=mask)


def part(population, rows):
    return jax.tree.map(lambda leaf: leaf[rows], population)


def assert_survival_as_oracle(everyone):
    """`everyone` holds the archive, the children and the subpopulations. Returns the rows kept."""
    stored, born = np.arange(CAPACITY), CAPACITY + np.arange(4 * SUBPOP)
    members = (born + 4 * SUBPOP).reshape(4, SUBPOP)
    given = (part(everyone, rows) for rows in (stored, born, members))
    archive, subpopulations = jax.device_get(_survive(ALGORITHM, *given, support.turn()))
    kept, chosen = archive.x[:, 0].astype(int), subpopulations.x[..., 0].astype(int)

    pool = np.flatnonzero(everyone.mask[: CAPACITY + len(born)])
    assert sorted(kept[archive.mask]) == oracle.archive(everyone.f, pool, CAPACITY, 2)
    for own, rows, filled, (name, weights) in zip(members, chosen, subpopulations.mask, PAIRS, strict=True):
        pool = [row for row in (*own, *born) if everyone.mask[row]]
        columns = [pool.index(row) if present else -1 for row, present in zip(rows, filled, strict=True)]
        assigning.assert_optimal(hde.cost_matrix(everyone.f[pool], weights, name), np.array(columns))
    return kept, chosen


def test_random_inputs(x64):
    for f, mask in support.random_inputs(CAPACITY + 8 * SUBPOP, 3, 30):
        assert_survival_as_oracle(numbered(f, mask))


def test_a_real_run(x64):
    rng = np.random.default_rng(0)
    archive, members = rng.random((CAPACITY, 7)), rng.random((4, SUBPOP, 7))
    for _ in range(30):
        x = np.vstack([archive, *(hde.children(parents, rng) for parents in members), *members])
        kept, chosen = assert_survival_as_oracle(numbered(hde.dtlz2(x, 3), np.ones(len(x), bool)))
        archive, members = x[kept], x[chosen]


@pytest.mark.parametrize(("n_obj", "s"), [(2, 1), (20, 19), (3, 60.0)])
def test_thinning_in_float32_outlasts_overflow_and_cancellation(n_obj, s):
    """Clusters of very unequal widths: contributions span more than float32 holds."""
    thin = jax.jit(lambda f, mask: thinned(f, mask, 10, s))
    rng = np.random.default_rng(n_obj)
    for _ in range(5):
        centres = rng.random((10, n_obj))
        widths = 10 ** rng.uniform(-6, -2, (50, 1))
        f = (np.repeat(centres, 5, axis=0) + widths * rng.normal(size=(50, n_obj))).astype(np.float32)
        mask = rng.random(50) < 0.9
        kept, expected = (
            np.flatnonzero(thin(f, mask)),
            oracle.thin(f.astype(float), np.flatnonzero(mask), 10, s),
        )
        # Within a close pair the contributions agree to every digit, so only the clusters are compared.
        assert (kept // 5).tolist() == [row // 5 for row in expected]


@pytest.mark.parametrize(("n_obj", "s"), [(6, 5), (3, 3.5)])
def test_thinning_with_other_exponents(n_obj, s, x64):
    thin = jax.jit(lambda f, mask: thinned(f, mask, 20, s))
    rng = np.random.default_rng(0)
    for _ in range(10):
        f, mask = rng.random((50, n_obj)), rng.random(50) < 0.9
        assert np.flatnonzero(thin(f, mask)).tolist() == oracle.thin(f, np.flatnonzero(mask), 20, s)


def test_each_subpopulation_breeds_alone():
    x = np.broadcast_to(np.arange(4, dtype=np.float32)[:, None, None] / 4, (4, SUBPOP, 3))
    members = Population(x=x, f=x, mask=np.ones((4, SUBPOP), bool))
    space = jm.Problem(None, np.zeros(3), 1, n_obj=3).space
    children = jax.jit(ESW.propose)(ALGORITHM, None, members, space, support.turn())
    np.testing.assert_array_equal(children, x.reshape(-1, 3))


def test_sizes():
    resolved = [ESW().resolve(n_obj) for n_obj in (3, 5, 7, 10)]
    assert [(esw.pop_size, esw.subpop_size) for esw in resolved] == [
        (120, 55),
        (210, 70),
        (210, 84),
        (276, 275),
    ]
    assert resolved[0].n_initial == resolved[0].n_children == 220
    assert ESW(pop_size=240).resolve(3).subpop_size == 110
    own = dataclasses.replace(ESW(pairs=[("pbi", LATTICE), ("ws", "udh")]), pop_size=30).resolve(3)
    assert (own.pop_size, own.n_children) == (30, 20)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"pairs": "aasf"}, TypeError, "pairs must be a list"),
        ({"pairs": ("aasf", "udh")}, TypeError, r"pairs\[0\] must be a scalarizer and its weights"),
        ({"pairs": []}, ValueError, "pairs is empty"),
        ({"pairs": [("aasf", "udh"), ("pib", "udh")]}, ValueError, r"scalarizer in pairs\[1\]"),
        ({"pairs": [("aasf", "latice")]}, ValueError, "did you mean 'lattice'"),
        ({"pairs": [("aasf", -LATTICE)]}, ValueError, "not negative"),
        ({"pairs": [("aasf", np.eye(4))]}, ValueError, "4 columns, but the problem has 3"),
        ({"pairs": [("aasf", LATTICE)], "subpop_size": 11}, ValueError, r"\[10, 11\]"),
        ({"subpop_size": 3}, ValueError, "subpop_size is 3"),
        ({"pairs": [("aasf", "udh")] * 9, "subpop_size": 3000}, ValueError, "in all"),
        ({"s": 0}, ValueError, "s must be"),
    ],
)
def test_bad_settings(settings, error, message):
    with pytest.raises(error, match=message):
        ESW(**settings).resolve(3)
