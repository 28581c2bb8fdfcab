"""For random boxes, scales, offsets, signs, variable types and failures, a front is right or is warned of."""

import warnings
from typing import NamedTuple

import jax.numpy as jnp
import moocore
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmoea as jm
from tests.samples import SMALL

SEEDED = {"derandomize": True, "database": None, "deadline": None}


class Case(NamedTuple):
    """`scale` and `offset` have an entry for each objective, and one for the constraint."""

    lower: np.ndarray
    width: np.ndarray
    scale: np.ndarray
    offset: np.ndarray
    signs: np.ndarray
    failing: float


def model(x, case, xp=jnp):
    u = (x - case.lower) / case.width
    values = case.offset + case.scale * xp.stack(
        [u[0] + u[1] ** 2, 1 - u[0] + u[2] ** 2, 0.3 - u[1] - u[3] / 9]
    )
    f = xp.where(u[2] > 1 - case.failing, xp.nan, values[:2] * case.signs)
    return jm.Evaluation(f, constraints=values[2] - case.offset[2])


def simulator(x, case):
    return model(x, case, np)


def sizes(low, high, count):
    """Mostly moderate, so that a case with one extreme quantity is common."""
    exponents = st.one_of(st.just(0), st.just(1), st.integers(-2, 2), st.integers(low, high))
    return st.lists(exponents, min_size=count, max_size=count).map(
        lambda powers: 1.1 * 10.0 ** np.array(powers)
    )


@st.composite
@np.errstate(over="ignore")
def problems(draw, traceable):
    sign = st.sampled_from([-1.0, 0.0, 1.0])
    width = draw(sizes(-20, 20, 4))
    lower = width * draw(sizes(0, 6 if traceable else 11, 4)) * draw(sign)
    # A traced program depends on the types and the signs, so there they vary only in their places.
    whole, label = draw(st.permutations(range(4)))[:2]
    for i in (whole, label):
        lower[i], width[i] = draw(st.integers(-1000, 1000)), draw(st.integers(1, 1000))
    maximize = [False, True] if traceable else draw(st.lists(st.booleans(), min_size=2, max_size=2))
    scale = draw(sizes(-45, 45, 3))
    offset = scale * draw(sizes(0, 12, 3)) * draw(sign)
    case = Case(lower, width, scale, offset, np.where(maximize, -1.0, 1.0), draw(st.sampled_from([0.0, 0.4])))
    kinds = {"integer": [whole], "categorical": [label], "maximize": maximize}
    return jm.Problem(
        model if traceable else simulator, lower, lower + width, data=case, traceable=traceable, **kinds
    )


def checked_front(problem, result):
    """The front, once it is found legal and non-dominated, and its values in float64."""
    front, whole = result.front(), problem.space.discrete
    x = front.x.astype(float)
    assert len(front)
    assert ((problem.lower <= x) & (x <= problem.upper)).all()
    assert (x[:, whole] % 1 == 0).all()
    assert moocore.is_nondominated(front.f, maximise=list(problem.maximize)).all()
    f, g, _ = zip(*(simulator(point, problem.data) for point in x), strict=True)
    return front, np.array(f), np.array(g)


def quietly(call):
    """What the call returns, and whether it warned of float32."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        returned = call()
    return returned, any("float32 cannot resolve" in str(warning.message) for warning in caught)


def told(problem, seed):
    optimizer = jm.Optimizer(problem, SMALL, seed=seed)
    for _ in range(9):
        optimizer.tell([simulator(point, problem.data) for point in optimizer.ask()])
    return optimizer.result()


@settings(max_examples=60, **SEEDED)
@given(problems(traceable=False), st.integers(0, 99), st.booleans())
def test_outside_values_are_exact(problem, seed, asks):
    result, warned = quietly(
        lambda: told(problem, seed) if asks else jm.minimize(problem, SMALL, generations=8, seed=seed)
    )
    front, f, g = checked_front(problem, result)
    np.testing.assert_array_equal(front.f, f)
    assert (g <= 0).all()
    assert not warned


@settings(max_examples=150, **SEEDED)
@given(problems(traceable=True), st.integers(0, 99))
def test_a_traced_front_is_right_or_warned_of(problem, seed):
    case = problem.data
    result, warned = quietly(lambda: jm.minimize(problem, SMALL, generations=20, seed=seed))
    continuous = ~problem.space.discrete
    ratios = np.abs([*(case.lower / case.width)[continuous], *(case.offset / case.scale)])
    if ratios.max() < 200 and (np.abs(np.log10([*case.scale, *case.width])) < 21).all():
        assert not warned
    if not warned:
        front, f, g = checked_front(problem, result)
        assert (np.abs(front.f - f) <= 0.01 * case.scale[:2]).all()
        assert (g <= 0.01 * case.scale[2]).all()
