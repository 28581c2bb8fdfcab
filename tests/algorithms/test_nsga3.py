import collections
import itertools

import numpy as np
import pytest
from scipy import stats

import jaxmoea as jm
from tests.algorithms import support
from tests.oracles import basics, leaf
from tests.oracles import nsga3 as oracle

pytestmark = pytest.mark.usefixtures("x64")
DIRECTIONS = jm.directions.das_dennis(3, 7)


def normalization(name, first):
    return oracle.Normalization() if name == "nsga3" else leaf.Normalization(first)


def assert_is_an_outcome(rows, f, mask, scale):
    attached = oracle.attach(f, np.flatnonzero(mask), DIRECTIONS, 40, scale)
    assert rows == oracle.steered_to(rows, *attached, 40)


@pytest.mark.parametrize("name", ["nsga3", "nnsga3"])
def test_random_inputs(name, both_forms):
    algorithm = jm.algorithms.get(name, directions=DIRECTIONS, pop_size=40).resolve(3)
    for f, mask in support.random_inputs(80, 3):
        rows, _ = support.select(algorithm, f, mask)
        assert_is_an_outcome(rows, f, mask, normalization(name, f[:40][mask[:40]]))


@pytest.mark.parametrize("name", ["nsga3", "nnsga3"])
@pytest.mark.parametrize("problem", ["dtlz1", "wfg4"])
def test_real_runs(name, problem):
    algorithm, scale = jm.algorithms.get(name, directions=DIRECTIONS, pop_size=40).resolve(3), None
    for _, f, rows, _ in support.real_run(algorithm, jm.problems.get(problem), 40):
        scale = scale or normalization(name, f[:40])
        assert_is_an_outcome(rows, f, np.ones(80, bool), scale)


def test_random_choices_follow_the_papers_distribution():
    directions = jm.directions.das_dennis(2, 2)
    algorithm = jm.algorithms.NSGA3(directions=directions, pop_size=5).resolve(2)
    share = np.array([0, 0.05, 0.1, 0.12, 0.45, 0.5, 0.6, 0.9, 1, 0.52])
    f = np.column_stack([share, 1 - share])
    attached = oracle.attach(f, range(10), directions, 5, oracle.Normalization())
    rng = np.random.default_rng(0)
    theirs = [oracle.niching(*attached, 5, lambda options, _: rng.choice(options)) for _ in range(1500)]
    ours = [support.select(algorithm, f, number=number)[0] for number in range(1500)]
    counts = [collections.Counter(map(tuple, outcomes)) for outcomes in (theirs, ours)]
    assert counts[0].keys() == counts[1].keys()
    assert stats.chi2_contingency([[count[key] for key in counts[0]] for count in counts]).pvalue > 0.01


@pytest.mark.parametrize("name", ["nsga3", "nnsga3", "leaf"])
def test_scale_and_shift_change_nothing(name):
    algorithm = jm.algorithms.get(name, directions=jm.directions.das_dennis(2, 2), pop_size=3).resolve(2)
    f = np.array([[0, 4], [1, 3], [1.1, 2.9], [2, 2], [3, 1], [4, 0]])
    for changed in (f, f * [1, 1024], f - 100):
        assert support.select(algorithm, changed)[0] == [0, 3, 5]
    assert len(set(support.select(algorithm, np.ones((6, 2)))[0])) == 3


class LeastSumFirst(jm.algorithms.NSGA3):
    def niching(self, niches, turn):
        return niches.fill(self.size, turn.seed, cost=niches.f.sum(axis=1))


def test_a_variant_takes_each_niches_members_by_its_own_cost():
    algorithm = LeastSumFirst(directions=DIRECTIONS, pop_size=40).resolve(3)
    for f, mask in support.random_inputs(80, 3):
        rows, _ = support.select(algorithm, f, mask)
        present = np.flatnonzero(mask)
        admitted, last, attached = oracle.attach(f, present, DIRECTIONS, 40, oracle.Normalization())
        cost = oracle.Normalization()(f, present, basics.fronts(f, present, 40), 40).sum(axis=1)
        assert set(admitted) <= set(rows) <= {*admitted, *last}
        assert len(rows) == min(40, len(present))
        counts = collections.Counter(attached[i][0] for i in rows)
        for taken, left in itertools.product(set(rows) - set(admitted), set(last) - set(rows)):
            assert counts[attached[taken][0]] <= counts[attached[left][0]] + 1
            assert attached[taken][0] != attached[left][0] or cost[taken] <= cost[left]
