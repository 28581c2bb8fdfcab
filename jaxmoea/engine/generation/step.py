"""A whole generation of a traced problem: ask, evaluate and tell, once for each round."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.engine.generation import gradients
from jaxmoea.engine.generation.ask_tell import RoundState, Setting, ask, finish_generation, tell
from jaxmoea.engine.generation.reproduction import cotangents_in
from jaxmoea.engine.generation.run import Goal, Run, is_unfinished
from jaxmoea.engine.generation.state import State, learns
from jaxmoea.operators.stability import Stabilized
from jaxmoea.problem.definition import Definition
from jaxmoea.problem.evaluation import as_population
from jaxmoea.programs.user_functions import Jit
from jaxmoea_kernels.xla.loops import as_one_kernel


@Jit
def next_state(problem: Definition, algorithm: Algorithm, state: State) -> State:
    """Returns the state after the next generation."""
    return next_generation(problem, algorithm, None, Run(state, None)).state


def advance(problem: Definition, algorithm: Algorithm, stop: Stabilized | None, run: Run, goal: Goal) -> Run:
    """Returns the run at the goal, which is traced, or where its rule stops it."""
    return lax.while_loop(
        lambda run: is_unfinished(stop, run, goal),
        lambda run: next_generation(problem, algorithm, stop, run),
        run,
    )


def next_generation(problem: Definition, algorithm: Algorithm, stop: Stabilized | None, run: Run) -> Run:
    """Returns the run after the next generation, which its stopping rule has seen."""
    setting = Setting(space=problem.searched, stop=stop, capacity=None, repairing=problem)
    first = RoundState.of(algorithm, run)
    if algorithm.rounds == 1:
        return one_round(problem, setting, algorithm, first).run

    def all_rounds() -> RoundState:
        begin = first.next_round(algorithm) if algorithm.anytime else 0
        return lax.fori_loop(
            begin, algorithm.rounds, lambda _, current: one_round(problem, setting, algorithm, current), first
        )

    # Dispatching a round's operations one by one would cost more than the arithmetic for its one child.
    last = all_rounds() if algorithm.anytime else as_one_kernel(all_rounds)
    return finish_generation(setting, algorithm, last).run


def one_round(problem: Definition, setting: Setting, algorithm: Algorithm, current: RoundState) -> RoundState:
    """Returns the state after the next round."""
    x, notes, noise_seed = ask(setting, algorithm, current)
    cotangents = cotangents_in(algorithm, notes)
    children = as_population(*gradients.answers(problem, x, noise_seed, learns(algorithm), cotangents))
    evaluated = jnp.ones(len(x), bool) if algorithm.anytime else None
    return tell(setting, algorithm, current, children, notes, evaluated)


class ChangedLayout(TypeError):
    pass


def check_layout(before: State, after: State) -> None:
    """Raises `ChangedLayout` for the first leaf whose shape or dtype differs."""
    old, new = _layout(before), _layout(after)
    changed = [name for name in old | new if old.get(name) != new.get(name)]
    if changed:
        name = changed[0]
        raise ChangedLayout(
            f"state{name} is {old.get(name, 'absent')} at the start, and {new.get(name, 'absent')} after a "
            "round; an algorithm must keep every shape and dtype"
        )


def _layout(state: State) -> dict[str, str]:
    leaves = jax.tree.leaves_with_path(state)
    return {jax.tree_util.keystr(path): f"{leaf.dtype}{list(leaf.shape)}" for path, leaf in leaves}
