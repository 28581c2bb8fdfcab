"""A user's function, its variables and its constraints."""

import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, names, precision, programs, untraced
from jaxmoea.core import data as problem_data
from jaxmoea.core.evaluation import (
    Evaluation,
    Model,
    Reordered,
    as_arrays,
    as_population,
    keys_of,
    kinds,
    margins,
    signs_of,
    violation,
)
from jaxmoea.core.form import Form
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import Pytree, static
from jaxmoea.core.space import Space, checked_bounds
from jaxmoea_kernels.draws import as_key

# The kernels unroll over the objectives, so compile time grows with their number.
MAX_OBJECTIVES = 50
_SEED = jax.ShapeDtypeStruct((2,), jnp.uint32)


class Problem(Pytree):
    """Minimise `fn` over the box from `lower` to `upper`.

    `fn` takes one point (D,) and returns its objectives (M,) as an array, list or tuple, as a dict by name,
    or in an `Evaluation`. A NaN or an infinity is a failed evaluation, which loses to every other solution.

    Args:
        constraints: g(x), feasible where every entry is at most 0.
        equalities: h(x), feasible where every entry is within `tolerance` of 0.
        maximize: the objectives to maximise. Like the next three, a list of names, indices or flags.
        integer: the variables that take whole values.
        binary: the variables that are 0 or 1.
        categorical: the variables whose whole values, from lower to upper, are labels with no order.
        data: a pytree of arrays or tables; the functions are called as fn(x, data). New data needs no
            compiling.
        noisy: the functions take a random key as their last argument; a NumPy `Generator` if not traceable.
        batched: the functions take all points (n, D) at once and return a row for each.
        traceable: False for code that JAX cannot trace. It gets NumPy arrays, and may raise for a point. Its
            runs are in float64, whatever JAX's mode.
        executor: a `concurrent.futures` executor that evaluates untraceable points in parallel.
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
        data: Any = None,
        noisy: bool = False,
        batched: bool = False,
        traceable: bool = True,
        executor: Executor | None = None,
        n_obj: int | None = None,
        name: str | None = None,
        objective_names: Sequence[str] | None = None,
        variable_names: Sequence[str] | None = None,
    ) -> None:
        for argument, function in (("fn", fn), ("constraints", constraints), ("equalities", equalities)):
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
        lower, upper, variable_names = _named_bounds(lower, upper, variable_names, precision.dtype(traceable))
        types = {"integer": integer, "binary": binary, "categorical": categorical}
        marks = {kind: _marked(kind, given, variable_names) for kind, given in types.items()}
        self._set(
            name=name or getattr(fn, "__name__", "problem").replace("<lambda>", "problem"),
            model=Model(fn, constraints, equalities),
            noisy=checks.flag("noisy", noisy),
            batched=checks.flag("batched", batched),
            traceable=traceable,
            executor=executor,
            lower=lower,
            upper=upper,
            space=Space.inside(lower, upper, **marks, dtype=precision.dtype(traceable)),
            tolerance=checks.number("tolerance", tolerance, 0),
            data=problem_data.checked(data) if traceable else data,
        )
        if traceable:
            count, keys = self._first_trace(data)
        else:
            count, keys = untraced.count_objectives(self) if n_obj is None else (n_obj, None)
        if n_obj is not None and checks.integer("n_obj", n_obj, 2, MAX_OBJECTIVES) != count:
            raise ValueError(f"n_obj is {n_obj}, but fn returns {count} objectives")
        if not 2 <= count <= MAX_OBJECTIVES:
            raise ValueError(
                f"fn must return 2 to {MAX_OBJECTIVES} objectives, but returns shape ({count},)"
                + "; at least two objectives are needed" * (count < 2)
            )
        objective_names = _names(
            "objective_names", keys if objective_names is None else objective_names, "f", count
        )
        if fn is not None and traceable and keys not in (None, objective_names):
            names.places("fn's result", keys or (), objective_names)
            self._set(model=Model(Reordered(fn, objective_names), constraints, equalities))
        self._set(
            n_obj=int(count),
            maximize=tuple(_marked("maximize", maximize, objective_names).tolist()),
            objective_names=objective_names,
            variable_names=variable_names,
        )

    def _first_trace(self, data: Any) -> tuple[int, tuple[str, ...] | None]:
        """M, and any names that the objectives come with."""
        before = programs.host_random_state()
        try:
            parts, keys = self._shapes()
        except TypeError as error:
            if data is None or "string index" not in str(error):
                raise
            self._set(data=problem_data.checked(data, by_name=True))
            parts, keys = self._shapes()
        may_draw = programs.host_random_state() != before
        if (may_draw or programs.has_own_generator(*vars(self.model).values())) and self._varies():
            warnings.warn(
                f"{self.name} draws random numbers outside JAX. It is traced once, so every point gets the "
                "same draw. Give noisy=True and draw with jax.random from the key that it is passed, or give "
                "traceable=False",
                RuntimeWarning,
                stacklevel=3,
            )
        return parts.objectives.shape[1], keys.names

    def _varies(self) -> bool:
        x = jax.ShapeDtypeStruct((3,) * self.batched + (self.n_var,), jnp.result_type(float))
        key = jax.eval_shape(as_key, _SEED) if self.noisy else None
        model = Model(*map(programs.unjitted, vars(self.model).values()))
        return programs.varies(functools.partial(programs.unjitted(_call), model), x, self.data, key)

    def _shapes(self) -> tuple[Evaluation, "_Keys"]:
        try:
            # Three points, or four, so that a row per point cannot be taken for a row per variable.
            points = jax.ShapeDtypeStruct((3 + (self.n_var == 3), self.n_var), jnp.result_type(float))
            return jax.eval_shape(lambda *given: self._called(*given), points, _SEED)
        except Exception as error:
            if not _is_tracing_error(error):
                raise
            raise TypeError(
                "JAX cannot trace this function. Write it with jax.numpy (jnp.where instead of `if`, no "
                "float() or NumPy calls on x), or run it outside JAX with jm.Problem(..., traceable=False)"
            ) from error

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
        return self._replace(
            traceable=traceable, space=self.space.rounded(box.lower, box.upper, precision.dtype(traceable))
        )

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

        `x` may be a table or a front. An untraceable problem gives NumPy's float64, as does `violation`.
        """
        return self._values(x, key)[0]

    def violation(self, x: Any, key: jax.Array | None = None) -> Any:
        """(n, D) -> (n,): Σ max(g, 0) + Σ max(|h| − tolerance, 0), which is 0 for a feasible point."""
        f, total = self._values(x, key)
        return jnp.zeros(len(f), f.dtype) if total is None else total

    def _values(self, x: Any, key: jax.Array | None) -> tuple[Any, Any]:
        x = names.variables("x", x, self.variable_names, self.objective_names)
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

    def _called(self, x: jax.Array, seed: jax.Array | None) -> tuple[Evaluation, "_Keys"]:
        key = as_key(seed) if self.noisy and seed is not None else None
        if self.batched:
            return _call(self.model, x, self.data, key)
        keys = None if key is None else jax.random.split(key, len(x))
        return jax.vmap(functools.partial(_call, self.model), (0, None, 0))(x, self.data, keys)

    def _population(self, x: jax.Array, seed: jax.Array, with_margins: bool = False) -> Population:
        parts = self._traced(x, seed)
        f = parts.objectives * self.signs if any(self.maximize) else parts.objectives
        each = margins(parts, self.tolerance) if with_margins else None
        return as_population(x, f, violation(parts, self.tolerance), each)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, n_var={self.n_var}, n_obj={self.n_obj})"


class _Keys(Pytree):
    """Takes the names in a function's result out of `jit`."""

    names: tuple[str, ...] | None = static()


@functools.partial(jax.jit, static_argnums=0)
def _call(model: Model, x: jax.Array, data: Any, key: jax.Array | None) -> tuple[Evaluation, _Keys]:
    """Jitted so that the user's function is traced once, however many programs contain it."""
    parts = model(x, *(extra for extra in (data, key) if extra is not None))
    keys = _Keys(names=keys_of(parts.objectives))
    return as_arrays(parts, x.shape[:-1]), keys


def _named_bounds(
    lower: Any, upper: Any, given: Sequence[str] | None, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Bounds that have names are put in the order of the variables' names, or else supply those."""
    if given is None and any(isinstance(bound, Mapping) for bound in (lower, upper)):
        raise TypeError("bounds in a dict need variable_names, which say in what order fn gets the variables")
    if own := names.labels([lower, upper]):
        given = checks.labels("variable_names", own if given is None else given)
        lower, upper = names.array("lower", lower, given), names.array("upper", upper, given)
    lower, upper = checked_bounds(lower, upper, dtype)
    return lower, upper, _names("variable_names", given, "x", len(lower))


def _marked(argument: str, value: Any, labels: tuple[str, ...]) -> np.ndarray:
    flags = names.in_order(argument, value, labels)
    return checks.subset(argument, value if flags is None else flags, len(labels), labels)


def _names(argument: str, given: Sequence[str] | None, letter: str, count: int) -> tuple[str, ...]:
    return names.numbered(letter, count) if given is None else checks.labels(argument, given, count)


def _is_tracing_error(error: BaseException | None) -> bool:
    while error is not None:
        if isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError):
            return True
        if isinstance(error, TypeError) and "JAX arrays are immutable" in str(error):
            return True
        error = error.__cause__ or error.__context__
    return False
