import jax
import numpy as np
import pytest
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from scipy import stats

from jaxmoea.core.population import Population
from jaxmoea.operators.genetic import mutated
from jaxmoea.operators.mating import breed
from jaxmoea.variables.space import Space
from jaxmoea.variation import Differential, Genetic

SEED, PAIRS = np.array([1, 2], np.uint32), 20_000


@jax.jit
def _vary(variation, parents, space):
    return variation.vary(parents, variation.n_children * PAIRS, space, SEED)


def children(variation, parents, lower=0.0, upper=1.0, **kinds):
    """The children of many copies of one mating, with 4 variables."""
    space = Space.inside(np.full(4, lower), np.full(4, upper), **kinds)
    parents = np.broadcast_to(np.array(parents, np.float32)[:, None, None], (len(parents), PAIRS, 4))
    return np.asarray(_vary(variation, parents, space)).reshape(-1, PAIRS, 4)


@pytest.mark.parametrize("bounded", [False, True])
def test_sbx_distribution(bounded):
    variation = Genetic(crossover_eta=2, mutation_rate=0, bounded=bounded)
    first, second = children(variation, [0.4, 0.6], -1000.0, 1000.0)
    crossed = first != np.float32(0.4)
    beta = np.abs(first - second)[crossed] / 0.2
    shares = [crossed, beta <= 0.5, beta <= 1, beta > 2, (first > second)[crossed]]
    np.testing.assert_allclose(
        [share.mean() for share in shares], [0.5, 0.0625, 0.5, 0.0625, 0.5], atol=0.007
    )
    np.testing.assert_allclose((first + second)[crossed], 1, atol=1e-4)


def test_the_two_forms_near_a_bound():
    clipped = children(Genetic(crossover_eta=2, mutation_rate=0), [0.02, 0.3])
    assert (clipped == 0).mean() == pytest.approx(0.25 * 0.5 * (0.16 / 0.14) ** -3, abs=0.003)
    bounded = children(Genetic(crossover_eta=2, mutation_rate=0, bounded=True), [0.02, 0.3])
    parents = np.broadcast_to(np.array([0.02, 0.3])[:, None, None], (2, PAIRS, 4)).copy()
    each = np.ones((PAIRS, 1))
    rng = np.random.default_rng(0)
    theirs = cross_sbx(parents, np.zeros(4), np.ones(4), 2 * each, each / 2, each / 2, random_state=rng)
    assert stats.ks_2samp(bounded[0].ravel(), theirs[0].ravel().astype(np.float32)).pvalue > 0.01


def test_crossover_rate_applies_to_whole_pairs():
    first, _ = children(Genetic(crossover_rate=0.6, mutation_rate=0), [0.4, 0.6])
    assert (first == np.float32(0.4)).all(axis=1).mean() == pytest.approx(0.4 + 0.6 / 16, abs=0.01)


def test_mutation_agrees_with_pymoo():
    ours = children(Genetic(crossover_rate=0, mutation_eta=5, mutation_rate=1), [0.5, 0.5], 0.0, 4.0)
    each, rng = np.ones(PAIRS), np.random.default_rng(0)
    theirs = mut_pm(
        np.full((PAIRS, 4), 0.5), np.zeros(4), np.full(4, 4.0), 5 * each, each, False, random_state=rng
    )
    assert stats.ks_2samp(ours.ravel(), theirs.ravel()).pvalue > 0.01
    assert (children(Genetic(crossover_rate=0), [0.5, 0.5]) != 0.5).mean() == pytest.approx(1 / 4, abs=0.005)


def test_visiting_only_the_mutated_variables_gives_the_same_distribution():
    x, space = np.full((5000, 40), 0.5, np.float32), Space.inside(np.zeros(40), np.arange(1.0, 41))
    mutate = jax.jit(lambda one: mutated(x, space, one.mutation_rate, one.mutation_eta, SEED))
    sparse, dense = (np.asarray(mutate(Genetic(mutation_rate=rate))) for rate in (None, 1 / 40))
    assert stats.ks_2samp(sparse[sparse != x], dense[dense != x]).pvalue > 0.01
    assert stats.chisquare((sparse != x).sum(axis=0)).pvalue > 0.01
    per_child = np.bincount(np.minimum((sparse != x).sum(axis=1), 3))
    chances = stats.binom.pmf(range(3), 40, 1 / 40)
    assert stats.chisquare(per_child, 5000 * np.append(chances, 1 - chances.sum())).pvalue > 0.01


def test_differential_evolution():
    (child,) = children(Differential(scale=0.5, crossover_rate=0.4), [0.125, 0.5, 0.75, 0.25])
    assert np.unique(child).tolist() == [0.125, 0.75]
    assert (child == 0.75).any(axis=1).all()
    np.testing.assert_allclose((child == 0.75).mean(axis=0), 1 / 4 + 3 / 4 * 0.4, atol=0.012)
    assert children(Differential(scale=2), [0.125, 0.5, 0.75, 0.25]).max() == 1


def test_discrete_variables():
    kinds = {"integer": [0], "categorical": [1]}
    crossed = children(Genetic(crossover_eta=1, mutation_rate=0), [2, 7], 0.0, 9.0, **kinds)
    assert np.unique(crossed[..., 0]).tolist() == list(range(10))
    assert np.unique(crossed[..., 1]).tolist() == [2, 7]
    mutated = children(Genetic(crossover_rate=0, mutation_rate=1), [4, 4], 0.0, 9.0, **kinds)
    assert (mutated[..., :2] != 4).all()
    assert np.isin(mutated[..., 0], [3, 5]).mean() > 0.9
    assert stats.chisquare(np.delete(np.bincount(mutated[..., 1].astype(int).ravel()), 4)).pvalue > 0.01


@pytest.mark.parametrize("size", [2, 3, 5, 7])
def test_odd_and_tiny_populations_get_varied_children(size):
    x = np.random.default_rng(0).random((size, 40)).astype(np.float32)
    space, parents = Space.inside(np.zeros(40), np.ones(40)), Population(x=x, f=x, mask=np.ones(size, bool))
    young = np.asarray(jax.jit(breed, static_argnums=2)(parents, Genetic(), size, space, SEED))
    assert young.shape == x.shape
    assert (young[:, None] != x).sum(axis=2).min() > 8


def test_tournaments_see_only_members_and_put_violation_first():
    x = np.arange(5, dtype=np.float32)[:, None]
    members = Population(x=x, f=x, mask=np.arange(5) != 2, violation=np.array([0, 0, 0, 0, 1.0]))
    copying, space = Genetic(crossover_rate=0, mutation_rate=0), Space.inside(np.zeros(1), np.full(1, 9.0))
    young = jax.jit(lambda: breed(members, copying, 12_000, space, SEED, costs=(-x[:, 0],)))()
    shares = np.bincount(np.ravel(young).astype(int), minlength=5) / 12_000
    np.testing.assert_allclose(shares, [1 / 6, 2 / 6, 0, 3 / 6, 0], atol=0.015)


@pytest.mark.parametrize(
    ("kind", "setting", "value"),
    [
        (Genetic, "crossover_rate", 1.5),
        (Genetic, "crossover_eta", -1),
        (Genetic, "mutation_rate", np.nan),
        (Genetic, "mutation_eta", "20"),
        (Genetic, "bounded", "no"),
        (Genetic, "eta", 20),
        (Differential, "scale", 0),
    ],
)
def test_bad_settings(kind, setting, value):
    with pytest.raises((ValueError, TypeError), match=setting):
        kind(**{setting: value})
