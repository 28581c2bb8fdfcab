"""`check_algorithm`."""

import dataclasses
import warnings
from typing import Any

import jax

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.registry import given
from jaxmoea.testing._problems import SIZE
from jaxmoea.testing._rules import RULES, BrokenRule


def check_algorithm(algorithm: Algorithm | type[Algorithm] | str) -> None:
    """Raise an AssertionError that names the first rule that the algorithm breaks, if it breaks any.

    It is run on small problems with two and three objectives, with `pop_size` 15, its default directions and
    its other settings as given. That takes about half a minute, nearly all of it compiling. To check a
    variation operator, pass an algorithm that uses it. The rules are:

    - fixed shapes: a generation keeps every array's shape and dtype.
    - no host callbacks: a step lowers for a GPU and a TPU.
    - legal points: each point evaluated is in the box, and whole where the variable is.
    - true values: each member keeps its own objectives.
    - failed evaluations lose: none is ever a member, and a run outlasts them.
    - finite state: no NaN or infinity enters the population or the memory, whatever the objectives.
    - improves: 150 generations come nearer to a simple front, and gain hypervolume.
    - repeatable: the seed decides the result, also through a checkpoint.
    - keeps to a budget: `evaluations` is spent up to the last whole generation, and not exceeded.
    - constraints: feasible members displace infeasible ones, and less violation displaces more.
    - independent runs: under `jax.vmap`, one run does not disturb another.
    """
    if isinstance(algorithm, type) and issubclass(algorithm, Algorithm):
        algorithm = algorithm()
    algorithm = given(algorithm) if isinstance(algorithm, str) else algorithm
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"check_algorithm needs an algorithm, its class or its name, got {algorithm!r}")
    sizes: dict[str, Any] = {"directions": None} if hasattr(algorithm, "directions") else {}
    small = dataclasses.replace(algorithm, pop_size=SIZE, **sizes)
    for name, rule in RULES.items():
        try:
            with warnings.catch_warnings():
                # The rules cause failed evaluations, infeasible runs and lost digits on purpose.
                expected = ".*(evaluations? failed|no feasible|float32 cannot resolve|in their own units)"
                warnings.filterwarnings("ignore", expected, RuntimeWarning)
                rule(small)
        except Exception as error:
            cause = str(error) if isinstance(error, BrokenRule) else f"{type(error).__name__}: {error}"
            if isinstance(error, jax.errors.JAXTypeError) or "Tracer" in cause:
                cause += "\nIf a setting sets a size or a branch, declare it with jm.algorithms.static."
            raise AssertionError(f"{type(small).__name__} breaks the rule {name!r}: {cause}") from error
