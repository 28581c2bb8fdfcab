import jax
import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import slots, support
from tests.oracles import ar_moea as oracle
from tests.oracles.basics import undominated

pytestmark = pytest.mark.usefixtures("x64")
SIZE = 12
DIRECTIONS = jm.directions.das_dennis(3, 3)
ALGORITHM = jm.algorithms.ARMOEA(pop_size=SIZE, directions=DIRECTIONS)


def in_order(points):
    return points[np.lexsort(points.round(9).T)]


def check(f, mask, before):
    rows, after = support.select(ALGORITHM, f, mask, before)
    seen = np.vstack([before.archive.f[before.archive.mask], f[SIZE:][mask[SIZE:]]])
    ideal = np.minimum(before.ideal, seen.min(axis=0))
    archive, references = oracle.adapted(seen, DIRECTIONS, ideal, before.nadir)
    for ours, theirs in ((after.archive, archive), (after.references, references)):
        np.testing.assert_allclose(in_order(ours.f[ours.mask]), in_order(theirs), atol=1e-12)
    expected = oracle.select(f, np.flatnonzero(mask), SIZE, references, ideal)
    np.testing.assert_array_equal(in_order(f[rows]), in_order(f[expected]))
    np.testing.assert_array_equal(after.nadir, f[rows].max(axis=0) if mask.sum() > SIZE else before.nadir)


def test_random_inputs(both_forms):
    for f, mask in support.random_inputs(2 * SIZE, 3, 20):
        memory = support.first_memory(ALGORITHM, f, mask)
        np.testing.assert_array_equal(
            memory.nadir, f[undominated(f, np.flatnonzero(mask[:SIZE]))].max(axis=0)
        )
        check(f, mask, jax.device_get(memory))


def test_a_real_run_on_an_inverted_front_fills_the_archive_and_drops_directions():
    before = None
    for _, f, _, after in support.real_run(ALGORITHM, jm.problems.get("maf1", n_var=3), 20):
        if before is not None:
            check(f, np.ones(len(f), bool), before)
        before = after
    assert after.archive.mask.all()
    is_archived = (
        np.isclose(after.references.f[:, None] + after.ideal, after.archive.f).all(axis=2).any(axis=1)
    )
    assert is_archived.sum() >= 3


def test_a_parent_is_the_one_of_two_that_igd_ns_would_miss_more():
    f = next(support.random_inputs(SIZE, 3))[0] + np.arange(SIZE)[:, None] / 100
    population, memory = slots.start(ALGORITHM, slots.members(f))
    table = oracle.distances(f - memory.ideal, memory.references.f[memory.references.mask])
    beaten = np.argsort(np.argsort([oracle.igd_ns(np.delete(table, row, axis=0)) for row in range(SIZE)]))
    parents = slots.matings(ALGORITHM, population, memory, 2000)
    np.testing.assert_allclose(slots.shares(parents, SIZE), beaten / beaten.sum(), atol=0.008)
