"""`result`, which turns states into an ordinary `Result`."""

import functools

import jax
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.core import checks
from jaxmoea.engine import reporting
from jaxmoea.engine.functional import rounds
from jaxmoea.engine.functional.arguments import checked_run
from jaxmoea.engine.generation.state import State
from jaxmoea.problem.problem import Problem
from jaxmoea.problem.value_form import Form
from jaxmoea.results.result import Result


def result(problem: Problem | str, algorithm: Algorithm | str, states: State) -> Result:
    """Returns the `Result` of a state, in your own units and signs. Any leading axes become its runs.

    Call it outside `jit`. Its status is "running", and its `seconds` are NaN, since no state knows them.

    >>> import jaxmoea as jm
    >>> problem, algorithm = jm.problems.get("zdt1"), jm.algorithms.NSGA3(pop_size=8)
    >>> keys = jax.random.split(jax.random.key(0), 3)
    >>> jm.result(problem, algorithm, jax.vmap(lambda key: jm.init(problem, algorithm, key))(keys)).f.shape
    (3, 8, 2)
    """
    n_leading = np.ndim(states.generation) if isinstance(states, State) else 0
    problem, algorithm = checked_run(problem, algorithm, states, n_leading)
    if any(map(checks.is_traced, jax.tree.leaves((problem, states)))):
        raise TypeError(
            "jm.result gives NumPy arrays, so call it outside jit, vmap and scan, on their states"
        )
    on_host = jax.device_get(states._replace(initial=None, pending=None))
    runs = jax.tree.map(lambda leaf: np.reshape(leaf, (-1, *np.shape(leaf)[n_leading:])), on_host)
    ended = rounds.for_the_core(problem, runs)
    if runs.rounds is not None and runs.rounds.n_rounds.any():
        ended = jax.device_get(jax.vmap(functools.partial(rounds.as_if_stopped, problem, algorithm))(runs))
        ended = ended._replace(generation=runs.generation)
    of_children = algorithm.per_generation * runs.generation.astype(np.int64)
    if runs.evaluations is None:  # the state is of release 0.3.0
        evaluations = of_children + algorithm.n_initial
    else:  # its count has 32 bits, and may have wrapped
        evaluations = of_children + (runs.evaluations - of_children) % 2**32
    return reporting.result(
        [problem._replace(traceable=True)], Form.of(problem), algorithm, ended, evaluations, "running", np.nan
    )
