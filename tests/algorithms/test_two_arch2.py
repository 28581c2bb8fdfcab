import jax
import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import slots, support
from tests.oracles import ibea
from tests.oracles import two_arch2 as oracle

pytestmark = pytest.mark.usefixtures("x64")
N = 10
ALGORITHM = jm.algorithms.TwoArch2(pop_size=N)


def values(members):
    return sorted(members.f[members.mask].tolist())


def test_each_archive_selects_among_itself_and_the_children(both_forms):
    for f, mask in support.random_inputs(4 * N, 3, 20):
        mask[N] = True
        parts = np.split(np.arange(4 * N), [N, 2 * N])
        diverse, converging, children = (slots.members(f[rows])._replace(mask=mask[rows]) for rows in parts)
        diverse, converging = slots.survive(ALGORITHM, diverse, children, converging)
        first, second = ([row for row in (*own, *parts[2]) if mask[row]] for own in parts[:2])
        assert values(diverse) == sorted(f[oracle.diverse(f, first, N)].tolist())
        assert values(converging) == sorted(f[ibea.select(f, second, N, 0.05)[0]].tolist())


def test_crosses_join_the_archives_and_mutants_come_from_the_converging_one():
    chain = np.arange(N)[:, None] * np.ones(3)
    parents = slots.matings(ALGORITHM, slots.members(chain, first=N), slots.members(chain), 1500)
    wins = (2 * np.arange(N)[::-1] + 1) / N**2
    np.testing.assert_allclose(slots.shares(parents[:, :N, 0], N), wins, atol=0.012)
    np.testing.assert_allclose(slots.shares(parents[:, :N, 1] - N, N), 1 / N, atol=0.012)
    np.testing.assert_allclose(slots.shares(parents[:, N:], N), 1 / N, atol=0.012)


def test_only_the_second_half_mutates():
    algorithm = jm.algorithms.TwoArch2(pop_size=N, variation=jm.variation.Genetic(mutation_rate=0.1))
    members = slots.members(np.zeros((N, 3)))._replace(x=np.full((N, 50), 0.5))
    space = jm.algorithms.Space(lower=np.zeros(50), upper=np.ones(50))
    moved = np.asarray(jax.jit(algorithm.propose)(members, members, space, support.turn())) != 0.5
    assert not moved[:N].any()
    assert 0.05 < moved[N:].mean() < 0.15
