"""A user's function, its variables and its constraints."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, from_pymoo, names, precision, probing, programs, untraced, variables
from jaxmoea.core import data as problem_data
from jaxmoea.core import repair as repairs
from jaxmoea.core.evaluation import (
    Evaluation,
    Model,
    Reordered,
    as_population,
    kinds,
    margins,
    signs_of,
    violation,
)
from jaxmoea.core.form import Form
from jaxmoea.core.log_scale import LogScale
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import Pytree, optional, static
from jaxmoea.core.space import Space
from jaxmoea.core.time_limit import checked_timeout
from jaxmoea.core.traced import ANY_SEED, Keys, advice_on_tracing, any_points, call_model
from jaxmoea.core.variable_tree import OnTree, VariableTree
from jaxmoea_kernels.draws import as_key
from jaxmoea_kernels.forms import for_any_device
from jaxmoea_kernels.tiles import computed, stored

# The kernels unroll over the objectives, so compile time grows with their number.
MAX_OBJECTIVES = 50


class Problem(Pytree):
    """Minimise `fn` over the box from `lower` to `upper`.

    `fn` takes one point (D,) and returns its objectives (M,) as an array, list or tuple, as a dict by name,
    or in an `Evaluation`. A NaN or an infinity is a failed evaluation, which loses to every other solution.

    The bounds are vectors, or pytrees such as a dict or a model's parameters. Then the functions get a tree
    of that form, and each variable is named by its path, such as "layers.0.weight[2,1]".

    Args:
        constraints: g(x), feasible where every entry is at most 0.
        equalities: h(x), feasible where every entry is within `tolerance` of 0.
        maximize: the objectives to maximise. Like the next five, a list of names, indices or flags.
        integer: the variables that take whole values.
        binary: the variables that are 0 or 1.
        categorical: the variables whose whole values, from lower to upper, are labels with no order.
        permutation: k variables that hold each of their k whole values once; True for all.
        log_scale: the variables that are sampled and varied in their logarithm.
        repair: repair(x), or repair(x, data), returns a legal point that is evaluated and kept in place of x.
        data: a pytree of arrays or tables; the functions are called as fn(x, data). New data needs no
            compiling.
        noisy: the functions take a random key as their last argument; a NumPy `Generator` if not traceable.
        shared_noise: all points of a round get the same key, so that luck favours none of them.
        batched: the functions take all points (n, D) at once and return a row for each.
        traceable: False for code that JAX cannot trace. It gets NumPy arrays, and may raise for a point. Its
            runs are in float64, whatever JAX's mode.
        executor: a `concurrent.futures` executor, or a Dask client, that evaluates untraceable points.
        timeout: the seconds after which a call of an untraceable function counts as failed.
        n_obj: M. It is inferred, for an untraceable function by one extra call. With `fn=None` it makes a
            problem for `Optimizer`.

    As with `jax.jit`, `fn` is traced once: a later change to a global that it reads goes unseen. Use `data`.

    >>> problem = Problem(lambda x: (x[0], 1 - x[0] * x[1]), lower=[0, 0], upper=1)
    >>> problem.evaluate([[0.5, 0.5]]).tolist()
    [[0.5, 0.75]]
    """

    name: str = static()
    n_obj: int = static()
    maximize: tuple[bool, ...] = static()
    objective_names: tuple[str, ...] = static()
    variable_names: tuple[str, ...] = static()
    model: Model = static()
    noisy: bool = static()
    batched: bool = static()
    traceable: bool = static()
    executor: Executor | None = static()
    lower: Any
    upper: Any
    space: Space
    tolerance: Any
    data: Any
    variable_tree: VariableTree | None = optional(is_static=True)
    log_scale: LogScale | None = optional()
    repair: repairs.Repair | None = optional(is_static=True)
    shared_noise: bool | None = optional(is_static=True)
    timeout: float | None = optional(is_static=True)

    def __init__(
        self,
        fn: Callable[..., Any] | None,
        lower: Any,
        upper: Any,
        *,
        constraints: Callable[..., Any] | None = None,
        equalities: Callable[..., Any] | None = None,
        tolerance: float = 1e-4,
        maximize: Any = None,
        integer: Any = None,
        binary: Any = None,
        categorical: Any = None,
        permutation: Any = None,
        log_scale: Any = None,
        repair: Callable[..., Any] | None = None,
        data: Any = None,
        noisy: bool = False,
        shared_noise: bool = False,
        batched: bool = False,
        traceable: bool = True,
        executor: Executor | None = None,
        timeout: float | None = None,
        n_obj: int | None = None,
        name: str | None = None,
        objective_names: Sequence[str] | None = None,
        variable_names: Sequence[str] | None = None,
    ) -> None:
        functions = {"fn": fn, "constraints": constraints, "equalities": equalities}
        for argument, function in (*functions.items(), ("repair", repair)):
            if function is not None and not callable(function):
                raise TypeError(
                    f"{argument} must be a function, got {function!r}; is it in a list, or called?"
                )
        if fn is None and (n_obj is None or constraints or equalities):
            raise ValueError("with fn=None, give n_obj, and pass any constraint values to Optimizer.tell")
        if name is not None and not isinstance(name, str):
            raise TypeError(f"name must be a string, got {name!r}")
        traceable = checks.flag("traceable", traceable) and fn is not None
        if executor is not None and (traceable or batched or not hasattr(executor, "submit")):
            raise ValueError(
                f"executor={executor!r} must be a concurrent.futures executor, and needs traceable=False "
                "and a function of one point"
            )
        if checks.flag("shared_noise", shared_noise) and not noisy:
            raise ValueError("shared_noise needs noisy=True")
        types = {"integer": integer, "binary": binary, "categorical": categorical}
        types |= {"permutation": permutation, "log_scale": log_scale}
        declared = variables.declared(lower, upper, variable_names, precision.dtype(traceable), **types)
        tree = declared.variable_tree
        self._set(
            **declared._asdict(),
            name=name or getattr(fn, "__name__", "problem").replace("<lambda>", "problem"),
            model=Model(*(OnTree(one, tree) if tree and one else one for one in functions.values())),
            noisy=checks.flag("noisy", noisy),
            shared_noise=bool(shared_noise) or None,
            batched=checks.flag("batched", batched),
            repair=None if repair is None else repairs.Repair(repair, tree, bool(batched)),
            traceable=traceable,
            executor=executor,
            timeout=checked_timeout(timeout, traceable),
            tolerance=checks.number("tolerance", tolerance, 0),
            data=problem_data.checked(data) if traceable else data,
        )
        count, keys = self._count_objectives(n_obj, data)
        self._name_objectives(keys if objective_names is None else objective_names, count, keys)
        self._set(maximize=tuple(variables.marked("maximize", maximize, self.objective_names).tolist()))

    @staticmethod
    def from_pymoo(problem: Any, **options: Any) -> "Problem":
        """A pymoo problem, with its constraints, as an untraceable one. `options` are such as `executor`.

        Mixed variables keep their names. A `Choice` is categorical: its value here is the option's place.
        """
        return Problem(**from_pymoo.arguments(problem, options))

    def _count_objectives(self, stated: int | None, data: Any) -> tuple[int, tuple[str, ...] | None]:
        """M, and any names that the objectives come with."""
        if self.traceable:
            count, keys = self._first_trace(data)
            probing.points(self, 0)  # to try the repair
        else:
            probes = probing.points(self, untraced.PROBES)
            count, keys = untraced.count_objectives(self, probes) if stated is None else (stated, None)
        if stated is not None and checks.integer("n_obj", stated, 2, MAX_OBJECTIVES) != count:
            raise ValueError(f"n_obj is {stated}, but fn returns {count} objectives")
        if not 2 <= count <= MAX_OBJECTIVES:
            raise ValueError(
                f"fn must return 2 to {MAX_OBJECTIVES} objectives, but returns shape ({count},)"
                + "; at least two objectives are needed" * (count < 2)
            )
        return int(count), keys

    def _name_objectives(self, given: Sequence[str] | None, count: int, keys: tuple[str, ...] | None) -> None:
        """A traced function that returns these names in another order is wrapped to follow theirs."""
        labels, fn = names.checked("objective_names", given, "f", count), self.model.objectives
        if fn is not None and self.traceable and keys is not None and keys != labels:
            names.places("fn's result", keys, labels)
            self._set(model=dataclasses.replace(self.model, objectives=Reordered(fn, labels)))
        self._set(n_obj=count, objective_names=labels)

    def _first_trace(self, data: Any) -> tuple[int, tuple[str, ...] | None]:
        before = programs.host_random_state()
        try:
            parts, keys = self._shapes()
        except TypeError as error:
            if data is None or "string index" not in str(error):
                raise
            self._set(data=problem_data.checked(data, by_name=True))
            parts, keys = self._shapes()
        probing.warn_of_host_randomness(self, before)
        return parts.objectives.shape[1], keys.names

    def _shapes(self) -> tuple[Evaluation, Keys]:
        # Three points, or four, so that a row per point cannot be taken for a row per variable.
        points = any_points(3 + (self.n_var == 3), self.n_var)
        with advice_on_tracing("this function"):
            return jax.eval_shape(lambda *given: self._called(*given), points, ANY_SEED)

    def _form(self, is_told: bool = False) -> Form:
        """What is known, before any come, of values that are given for this problem."""
        known = kinds(self._shapes()[0] if self.traceable else self.model)
        adopts_names = (is_told or not self.traceable) and names.are_numbered(self.objective_names)
        return Form(
            self.objective_names, self.variable_names, known, adopts_names, len(set(self.maximize)) > 1
        )

    def _for_a_run(self, traceable: bool) -> Self:
        """With the box in the run's precision, which need not be the one that the problem was built in."""
        box = self.space if traceable else self
        space, scale = self.space._rounded(box.lower, box.upper, precision.dtype(traceable)), self.log_scale
        if scale is not None:
            scale = LogScale.of(space, scale.marked, self.variable_names, precision.dtype(traceable))
        return self._replace(traceable=traceable, space=space, log_scale=scale)

    @property
    def searched(self) -> Space:
        """The space that an algorithm sees, in which a variable on a log scale is its logarithm."""
        return self.space if self.log_scale is None else self.log_scale.searched

    def _to_user(self, z: Any, xp: Any = jnp) -> Any:
        return z if self.log_scale is None else self.log_scale.to_user(z, self.space, xp)

    def _to_search(self, x: Any, xp: Any = jnp) -> Any:
        return x if self.log_scale is None else self.log_scale.to_search(x, self.space, xp)

    def variables(self, x: Any) -> Any:
        """Flat points (..., D), such as a row of `result.x`, in the form that `fn` gets."""
        if np.shape(x)[-1:] != (self.n_var,):
            raise ValueError(f"x must have {self.n_var} variables on its last axis, got shape {np.shape(x)}")
        x = x if hasattr(x, "reshape") else np.asarray(x)
        return x if self.variable_tree is None else self.variable_tree.unflattened(x)

    @property
    def n_var(self) -> int:
        return self.lower.shape[-1]

    @property
    def signs(self) -> np.ndarray:
        """-1 for a maximised objective, else 1: `f * signs` is minimised."""
        return signs_of(self.maximize)

    def with_data(self, data: Any) -> Self:
        """The same problem on other data."""
        if self.data is None or data is None:
            raise ValueError("with_data needs a problem that was made with data=..., and new data")
        if self.traceable:
            data = problem_data.checked(data, problem_data.is_read_by_name(self.data))
        return self._replace(data=data)

    def _unlabelled(self) -> Self:
        """Without what a run never reads, so that problems that differ only there share a program."""
        return self._replace(name="", objective_names=(), variable_names=())

    def evaluate(self, x: Any, key: jax.Array | None = None) -> Any:
        """(n, D) -> (n, M): the objectives, in their own signs. A noisy problem needs a `key`.

        `x` may be a table, a front or trees. It is not repaired. An untraceable problem gives NumPy's
        float64, as does `violation`.
        """
        return self._values(x, key)[0]

    def violation(self, x: Any, key: jax.Array | None = None) -> Any:
        """(n, D) -> (n,): Σ max(g, 0) + Σ max(|h| − tolerance, 0), which is 0 for a feasible point."""
        f, total = self._values(x, key)
        return jnp.zeros(len(f), f.dtype) if total is None else total

    def _values(self, x: Any, key: jax.Array | None) -> tuple[Any, Any]:
        x = variables.rows("x", x, self.variable_names, self.objective_names, self.variable_tree)
        x = jnp.asarray(x, float) if self.traceable else checks.numbers("x", x)
        if x.ndim != 2 or x.shape[1] != self.n_var:
            raise ValueError(f"x must have shape (n, {self.n_var}), a row per point, got {x.shape}")
        if self.noisy and key is None:
            raise ValueError("this problem is noisy, so pass a key, such as key=jax.random.key(0)")
        seed = jax.random.bits(key, (2,), jnp.uint32) if self.noisy and key is not None else None
        if not self.traceable:
            return untraced.evaluate(self, x, seed, untraced.Errors(), self._form())[:2]
        parts = self._traced(x, seed)
        return parts.objectives, violation(parts, self.tolerance)

    def _traced(self, x: jax.Array, seed: jax.Array | None) -> Evaluation:
        return self._called(x, seed)[0]

    def _program(self, count: int) -> Any:
        """`_traced` of so many points, as JAX traces it."""
        return evaluated_points.trace(self._unlabelled(), any_points(count, self.n_var), ANY_SEED)

    def _called(self, x: jax.Array, seed: jax.Array | None) -> tuple[Evaluation, Keys]:
        with precision.in_full(), for_any_device():
            return self._called_as_written(x, seed)

    def _called_as_written(self, x: jax.Array, seed: jax.Array | None) -> tuple[Evaluation, Keys]:
        key = as_key(seed) if self.noisy and seed is not None else None
        if self.batched:
            return call_model(self.model, x, self.data, key)
        if self.shared_noise:
            return jax.vmap(functools.partial(call_model, self.model), (0, None, None))(x, self.data, key)
        keys = None if key is None else jax.random.split(key, len(x))
        return jax.vmap(functools.partial(call_model, self.model), (0, None, 0))(x, self.data, keys)

    @property
    def _moves_points(self) -> bool:
        """Whether a proposed point may not be the one that is kept."""
        return self.repair is not None or (self.log_scale is not None and self.space.discrete is not None)

    def _kept(self, z: jax.Array) -> tuple[jax.Array, jax.Array | None]:
        """The points that are kept for these proposals, and whether each one's repair is legal."""
        if not self._moves_points:
            return z, None
        x, is_legal = self._to_user(z), None
        if self.repair is not None:
            repaired, is_legal = repairs.compiled(self.repair, x, self.data, self.space)
            x = jnp.where(is_legal[:, None], jnp.clip(repaired, self.space.lower, self.space.upper), x)
        return computed(self._to_search(x)), is_legal

    def _population(self, x: jax.Array, seed: jax.Array, with_margins: bool = False) -> Population:
        """Proposals, in the `searched` space, repaired and evaluated."""
        x, is_legal = self._kept(x)
        # Stored, so that the function rounds alike whatever surrounds it.
        parts = self._traced(stored(self._to_user(x)), seed)
        f = parts.objectives * self.signs if any(self.maximize) else parts.objectives
        if is_legal is not None:
            f = jnp.where(is_legal[:, None], f, jnp.nan)
        each = margins(parts, self.tolerance) if with_margins else None
        return as_population(x, f, violation(parts, self.tolerance), each)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, n_var={self.n_var}, n_obj={self.n_obj})"


evaluated_points = jax.jit(Problem._traced)
