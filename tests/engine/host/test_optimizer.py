"""Asking for any number of points, and telling them in any order."""

import numpy as np
import pytest

import jaxmoea as jm
from tests.custom import Anytime
from tests.samples import SMALL

ANYTIME = Anytime(pop_size=10)
PROBLEM = jm.Problem(None, [0] * 4, 1, n_obj=2)


def values(x):
    return np.column_stack([x[:, 0], 1 - x[:, 0] + x[:, 1]])


def test_a_published_algorithm_keeps_its_order_however_it_is_told():
    whole, pieces = jm.Optimizer(PROBLEM, SMALL), jm.Optimizer(PROBLEM, SMALL)
    for _ in range(3):
        whole.tell(values(whole.ask()))
        first, rest, none = pieces.ask(3), pieces.ask(50), pieces.ask(1)
        assert (len(first), len(rest), len(none)) == (3, 7, 0)
        pieces.tell(values(rest[::-1]), x=rest[::-1])
        with pytest.raises(ValueError, match=r"x\[1\] is not a point that awaits"):
            pieces.tell(values(first[[0, 0]]), x=first[[0, 0]])
        np.testing.assert_array_equal(pieces.ask(), first)
        pieces.tell(values(first))
    np.testing.assert_array_equal(pieces.result().x, whole.result().x)


def test_an_anytime_algorithm_gives_any_number_and_takes_any_point():
    optimizer, rng = jm.Optimizer(PROBLEM, ANYTIME), np.random.default_rng(0)
    optimizer.tell([[0, 5]], x=[[0.5] * 4])
    assert (optimizer.result().evaluations[0], optimizer.result().failures[0]) == (1, 0)
    out = optimizer.ask(37)
    asked = [out]
    for count in rng.integers(1, 15, 20):
        out = rng.permutation(out)
        optimizer.tell(values(out[:count]), x=out[:count])
        asked.append(optimizer.ask(count))
        out = np.concatenate([out[count:], asked[-1]])
    every = np.concatenate(asked)
    assert len(np.unique(every, axis=0)) == len(every) == optimizer.evaluations - 1 + 37
    optimizer.tell([[-1, -1]], x=[[0.25] * 4])
    assert optimizer.result().front().x.tolist() == [[0.25] * 4]
    with pytest.raises(ValueError, match="x1 must be a number from 0 to 1"):
        optimizer.tell([[0, 0]], x=[[2, 0, 0, 0]])


def test_a_space_that_is_used_up_gives_no_more():
    optimizer = jm.Optimizer(jm.Problem(None, [0] * 4, 1, n_obj=2, binary=True), ANYTIME)
    x = optimizer.ask(20)
    assert len(np.unique(x, axis=0)) == len(x) == 16
    optimizer.tell(values(x))
    with pytest.raises(ValueError, match="no new point is left"):
        optimizer.ask()


@pytest.mark.parametrize("algorithm", [SMALL, ANYTIME])
def test_a_log_keeps_every_point_that_was_told(algorithm, tmp_path):
    optimizer = jm.Optimizer(PROBLEM, algorithm, log=tmp_path / "log.csv")
    for count in (10, 10, 4):
        optimizer.tell(values(optimizer.ask(count)))
    resumed = jm.Optimizer(PROBLEM, algorithm, log=tmp_path / "log.csv")
    assert resumed.evaluations == optimizer.evaluations
    np.testing.assert_array_equal(resumed.result().x, optimizer.result().x)
    np.testing.assert_array_equal(resumed.ask(6), optimizer.ask(6))
