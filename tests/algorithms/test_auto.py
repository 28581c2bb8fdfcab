"""Auto's parts, then whole runs. Those have three variables and run outside JAX, so they share a program."""

import itertools

import jax
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms import Population
from jaxmoea.algorithms.auto import hypervolume_archive, nadir, selection
from jaxmoea.algorithms.auto.hypervolume_archive import HypervolumeArchive
from jaxmoea.operators.ring import Ring
from tests.oracles import auto as oracle
from tests.oracles.hypervolume import sample_front

ANCHORS = np.array([[1.0, 0, 0], [0, 1, 1]])


def numbered(f, mask=None, violation=None):
    mask = np.ones(len(f), bool) if mask is None else mask
    return Population(x=np.arange(len(f), dtype=float)[:, None], f=f, mask=mask, violation=violation)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("n_obj", [2, 4])
def test_the_search_population_is_the_oracles(n_obj):
    rng, selected = np.random.default_rng(0), jax.jit(selection.environmental_selection, static_argnums=1)
    for case in range(40):
        f = sample_front("sphere", 40, n_obj, case) * rng.uniform(1 - case % 4 / 10, 1, (40, 1))
        mask, violation = rng.random(40) > 0.1, rng.random(40) * (rng.random(40) < case % 5 / 4)
        size, epsilon = int(rng.integers(20, 28)), 0.3 * (case % 2)
        kept = selected(numbered(f, mask, violation), 30, size, epsilon)
        expected = oracle.select(f, violation, np.flatnonzero(mask), size, epsilon)
        if len(expected) == size and set(expected) != set(np.asarray(kept.x[kept.mask, 0], int)):
            # With one place left for a front in two objectives, either end may take it.
            assert n_obj == 2
            assert len(set(expected) - set(np.asarray(kept.x[kept.mask, 0], int))) == 1
            assert len(oracle.fronts(f, expected)[-1]) == 1
        else:
            assert sorted(kept.x[kept.mask, 0].tolist()) == expected


@pytest.mark.parametrize("n_obj", [2, 3])
def test_the_archive_is_near_the_best_subset_with_its_extremes_and_never_deteriorates(n_obj):
    f = sample_front("sphere", 600, n_obj) * np.random.default_rng(0).uniform(1, 1.03, (600, 1))
    f = np.concatenate([np.eye(n_obj), f[n_obj:]]).astype(np.float32)
    archive = HypervolumeArchive.of(numbered(f[:20], np.zeros(20, bool)))
    updated = jax.jit(HypervolumeArchive.updated)
    for new in np.split(f, 20):
        archive, gain = updated(archive, numbered(new), numbered(new)._replace(notes=np.full(30, 2)))
    kept = np.asarray(archive.members.f)
    assert archive.members.mask.all()
    assert abs(gain) < 0.01
    assert all((kept == corner).all(axis=1).any() for corner in np.eye(n_obj))
    assert moocore.is_nondominated(np.concatenate([kept, f]), keep_weakly=True)[:20].all()
    greedy = moocore.filter_dominated(f)
    while len(greedy) > 20:
        greedy = np.delete(greedy, moocore.hv_contributions(greedy, ref=[1.1] * n_obj).argmin(), axis=0)
    assert jm.indicators.hypervolume(kept, 1.1) > 0.99 * jm.indicators.hypervolume(greedy, 1.1)


def test_an_archive_does_not_shrink_from_the_nadir_of_the_population_or_of_the_discarded(monkeypatch):
    rng, problem = np.random.default_rng(0), jm.problems.get("dtlz5", 8, k=10)
    x = np.hstack([rng.random((900, 7)), np.repeat(rng.choice([0, 0.25, 0.5], (900, 1)), 10, axis=1)])
    f = moocore.filter_dominated(problem.evaluate(x))[:300].astype(np.float32)

    def volume(updated, rank):
        archive, population = HypervolumeArchive.of(numbered(f[:20], np.zeros(20, bool))), numbered(f[:60])
        for new in np.split(f, 30):
            archive, _ = updated(archive, numbered(new), population._replace(notes=np.full(60, rank)))
        return jm.indicators.hypervolume(archive.members.f / f.max(axis=0), 1.1)

    # Only the population's first front counts.
    by_the_discarded = volume(jax.jit(HypervolumeArchive.updated), rank=2)
    monkeypatch.setattr(hypervolume_archive, "nadir_of_discarded", lambda *_: -np.inf)
    without_them = jax.jit(lambda *given: HypervolumeArchive.updated(*given))
    assert min(by_the_discarded, volume(without_them, rank=0)) > 1.05 * volume(without_them, rank=2)


def test_discarded_trade_offs_show_an_objective_that_was_given_up_and_outliers_do_not(x64):
    rng = np.random.default_rng(0)
    members = np.c_[rng.dirichlet(np.ones(3), 100), np.zeros(100)]
    discarded = np.c_[rng.dirichlet(np.ones(3), 512), np.zeros(512)]
    discarded[:30] *= 0.3
    discarded[:30, 3] = 0.7
    discarded[30:80] = members[:50] + np.array([-0.01, 900, 0, 0])  # far worse, and hardly better
    discarded[80:83, 2], discarded[80:83, :2] = 50, -1  # true, but rare
    mask = np.ones(512, bool)
    ring = Ring.of_zeros((discarded, mask), 600).added((discarded, mask), mask)
    estimate = jax.jit(nadir.nadir_of_discarded)(ring, numbered(members), np.ones(4))
    assert estimate[3] == pytest.approx(0.7)
    assert (estimate[:3] < 1).all()


def distances(x):
    return ((x - ANCHORS) ** 2).sum(axis=1)


def recorded(function, lower=(-2, -2, -2), upper=2, **options):
    calls = []
    problem = jm.Problem(
        lambda x: calls.append(x) or function(x), lower, upper, traceable=False, n_obj=2, **options
    )
    return problem, calls


def share(result, ends=ANCHORS):
    true = np.array([distances(x) for x in np.linspace(*ends, 2000)])
    ours, best = ((f - true.min(axis=0)) / np.ptp(true, axis=0) for f in (result.front().f, true))
    return jm.indicators.hypervolume(ours, 1.1) / jm.indicators.hypervolume(best, 1.1)


def test_spends_a_small_budget_exactly_and_well_without_knowing_it():
    problem, calls = recorded(distances)
    result = jm.minimize(problem, "auto", evaluations=63)
    assert (len(calls), result.evaluations.tolist(), result.status.tolist()) == (63, [63], ["evaluations"])
    assert share(result) > 0.9  # random search: up to 0.83
    assert len(result.front()) == moocore.is_nondominated([distances(x) for x in calls]).sum()
    jm.minimize(problem, "auto", evaluations=200)
    np.testing.assert_array_equal(calls[:63], calls[63:126])


def test_keeps_a_linear_equality():
    problem, _ = recorded(distances, equalities=lambda x: x.sum() - 1)
    result = jm.minimize(problem, "auto", evaluations=1000)
    assert share(result, ANCHORS - [[0], [1 / 3]]) > 0.98


def test_stops_by_itself_with_the_whole_front_and_no_point_twice():
    problem, calls = recorded(lambda x: (x[0] - np.array([1, 3])) ** 2, [-10, 0, 0], [10, 0, 0])
    result = jm.minimize(problem, "auto")
    assert result.status.tolist() == ["stabilized"]
    assert 5_000 < len(calls) == len(np.unique(calls, axis=0)) < 10_000
    np.testing.assert_allclose(result.front().x[[0, -1], 0], [1, 3], atol=0.01)


def test_goes_on_from_within_a_generation_to_the_same_bits(tmp_path):
    problem, calls = recorded(distances)
    for evaluations in (70, 70, 250):
        pieces = jm.minimize(problem, "auto", evaluations=evaluations, checkpoint=tmp_path / "run")
    assert len(calls) == 250
    np.testing.assert_array_equal(pieces.x, jm.minimize(problem, "auto", evaluations=250).x)


@pytest.mark.exhaustive
def test_goes_on_to_the_same_bits_with_many_objectives_whose_parents_follow_the_gain(tmp_path):
    problem = jm.problems.get("dtlz2", 4)
    for evaluations in (170, 330, 600):
        pieces = jm.minimize(problem, "auto", evaluations=evaluations, checkpoint=tmp_path / "run")
    np.testing.assert_array_equal(pieces.x, jm.minimize(problem, "auto", evaluations=600).x)


def test_an_optimizers_result_holds_all_that_was_told():
    problem, _ = recorded(distances)
    optimizer = jm.Optimizer(problem, "auto")
    for _ in range(5):
        optimizer.tell([distances(x) for x in optimizer.ask()])
    assert optimizer.evaluations == 50
    np.testing.assert_array_equal(optimizer.result().x, jm.minimize(problem, "auto", evaluations=50).x)


def test_takes_in_all_earlier_work():
    problem, calls = recorded(distances)
    x = np.linspace(*ANCHORS, 400)
    result = jm.minimize(problem, "auto", evaluations=5, start=x, start_values=[distances(row) for row in x])
    assert len(calls) == 5
    assert share(result) > 0.995


def test_visits_each_point_of_a_small_space_once_and_says_so():
    problem, calls = recorded(distances, [0, -1, -2], [2, 2, 2], integer=[0, 1], categorical=[2])
    result = jm.minimize(problem, "auto")
    assert result.status.tolist() == ["exhausted"]
    assert sorted(map(tuple, calls)) == list(itertools.product(range(3), range(-1, 3), range(-2, 3)))


def test_refuses_a_bad_batch_size():
    with pytest.raises(ValueError, match="batch_size must be at most 5,000"):
        jm.algorithms.Auto(batch_size=10**6)
    with pytest.raises(ValueError, match="give fewer points in a round"):
        jm.minimize("zdt1", jm.algorithms.Auto(batch_size=500), evaluations=100)


def test_is_nearly_as_good_with_many_pending_trials_and_learns_from_those_of_others():
    problem, _ = recorded(distances)
    optimizer, rng = jm.Optimizer(problem, "auto"), np.random.default_rng(0)
    others = rng.uniform(-2, 2, (25, 3))
    optimizer.tell([distances(x) for x in others], x=others)
    out = optimizer.ask(32)
    for _ in range(125):
        out = rng.permutation(out)
        optimizer.tell([distances(x) for x in out[:3]], x=out[:3])
        out = np.concatenate([out[3:], optimizer.ask(3)])
    assert share(optimizer.result()) > 0.98 * share(jm.minimize(problem, "auto", evaluations=400))
