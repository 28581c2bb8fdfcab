"""A user's function, its variables and its constraints."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, jax_settings, precision
from jaxmoea.core import limits as output_limits
from jaxmoea.problem import data as problem_data
from jaxmoea.problem import from_pymoo, probing, traced, untraced
from jaxmoea.problem.definition import Definition, Requirement, in_jaxs_precision
from jaxmoea.problem.evaluation import Model, violation
from jaxmoea.problem.value_form import Form
from jaxmoea.tables import names
from jaxmoea.variables.declaration import Masks, marked
from jaxmoea.variables.repair import Repair
from jaxmoea.variables.search_space import SearchSpace
from jaxmoea.variables.trees.around import Around
from jaxmoea.variables.trees.bounds import varying_non_floats
from jaxmoea.workers.time_limit import checked_timeout


class Problem(Definition):
    """Minimise `fn` over the box from `lower` to `upper`, or over `variables`.

    `fn` takes one point (D,) and returns its objectives (M,) as an array, list or tuple, as a dict by name,
    or in an `Evaluation`. With `objective_names`, a dict's other entries are kept as extras. A NaN or an
    infinity is a failed evaluation, which loses to every other solution.

    The bounds are vectors, or pytrees such as a dict or a model's parameters. Then the functions get a tree
    of that form, and each variable is named by its path, such as "layers.0.weight[2,1]".

    Args:
        variables: instead of bounds, a dict of `Real`, `Integer` and `Choice` by name. The functions get a
            dict of the values.
        linear: a `scipy.optimize.LinearConstraint`, or a list of them, which every point that is evaluated
            keeps. It has a column for each variable, and may involve only continuous ones. A row may
            also be (coefficients by name, low, high), such as `({"width": 2, "height": 1}, None, 10)`.
        requires: a cheap g(x), or g(x, data). `fn` is called only where every entry is at most 0.
        constraints: g(x), feasible where every entry is at most 0.
        equalities: h(x), feasible where every entry is within `tolerance` of 0.
        limits: (low, high) for objectives or extras by name, with None for no bound, such as
            `{"pressure": (None, 60)}`. A log's rows are judged by them whenever it is opened.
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
        chunk: a traced function evaluates so many points at once; by default a whole round, or as many as
            fit in memory.
        traceable: False for code that JAX cannot trace. It gets NumPy arrays, and may raise for a point. Its
            runs are in float64, whatever JAX's mode.
        executor: a `concurrent.futures` executor, or a Dask client, that evaluates untraceable points.
        timeout: the seconds after which a call of an untraceable function counts as failed.
        n_obj: M. It is inferred, for an untraceable function by one extra call. With `fn=None` it makes a
            problem for `Optimizer`, or for `jm.ask` and `jm.tell`.

    Each new `Problem` traces `fn` as it is then. After a change to what `fn` reads, make another.

    >>> problem = Problem(lambda x: (x[0], 1 - x[0] * x[1]), lower=[0, 0], upper=1)
    >>> problem.evaluate([[0.5, 0.5]]).tolist()
    [[0.5, 0.75]]
    """

    def __init__(
        self,
        fn: Callable[..., Any] | None,
        lower: Any = None,
        upper: Any = None,
        *,
        variables: Mapping[str, Any] | None = None,
        linear: Any = None,
        requires: Callable[..., Any] | None = None,
        constraints: Callable[..., Any] | None = None,
        equalities: Callable[..., Any] | None = None,
        tolerance: float = 1e-4,
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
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
        chunk: int | None = None,
        traceable: bool = True,
        executor: Executor | None = None,
        timeout: float | None = None,
        n_obj: int | None = None,
        name: str | None = None,
        objective_names: Sequence[str] | None = None,
        variable_names: Sequence[str] | None = None,
    ) -> None:
        functions = {"fn": fn, "constraints": constraints, "equalities": equalities}
        for argument, function in (*functions.items(), ("repair", repair), ("requires", requires)):
            if function is not None and not callable(function):
                raise TypeError(
                    f"{argument} must be a function, got {function!r}; is it in a list, or called?"
                )
        if fn is None and (n_obj is None or constraints or equalities):
            raise ValueError("with fn=None, give n_obj, and pass any constraint values to tell")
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
        if repair is not None and any(one is not None for one in (variables, linear, requires)):
            raise ValueError(
                "a repair could undo variables, linear or requires, so it cannot stand beside them"
            )
        if chunk is not None and not traceable:
            raise ValueError("chunk is for a traced function; a batched one outside JAX can split its rows")
        masks, dtype = Masks(integer, binary, categorical, permutation, log_scale), precision.dtype(traceable)
        space = SearchSpace.from_arguments(lower, upper, variables, variable_names, masks, dtype)
        checked_limits = output_limits.checked(limits)
        if linear is not None:
            space = space.with_linear(linear)
        layout = space.layout
        self._set(
            search_space=space,
            name=name or getattr(fn, "__name__", "problem").replace("<lambda>", "problem"),
            model=Model(*(None if one is None else layout.wrapped(one) for one in functions.values())),
            noisy=checks.flag("noisy", noisy),
            shared_noise=bool(shared_noise) or None,
            batched=checks.flag("batched", batched),
            repair=None if repair is None else Repair(repair, layout, bool(batched)),
            traceable=traceable,
            executor=executor,
            timeout=checked_timeout(timeout, traceable),
            tolerance=checks.number("tolerance", tolerance, 0),
            data=problem_data.checked(data) if traceable else data,
            requirement=None if requires is None else Requirement(requires, layout, bool(batched)),
            feasible_points=None,
            constants=layout.large_constants if fn else None,
            chunk=None if chunk is None else checks.integer("chunk", chunk, 1),
            row_multiple=None,
            mesh=None,
            paired_noise=None,
            traced_space=None,
            limits=None,
        )
        promotion = jax_settings.Promotion.current()
        with (
            jax_settings.lenient() if traceable else contextlib.nullcontext(),
            _naming_leaves(self, lower, upper),
        ):
            for name in ("repair", "requirement"):
                if (part := getattr(self, name)) is not None:
                    self._set(**{name: probing.as_it_is_now(self, part)})
            probing.find_feasible_points(self)
            probing.find_objectives(self, n_obj, objective_names, data)
            probing.set_limits(self, checked_limits)
        probing.check_promotion(self, promotion)
        self._set(maximize=tuple(marked("maximize", maximize, self.objective_names).tolist()))
        if fn is None:
            with contextlib.suppress(
                ValueError
            ):  # `jm.init` refuses these bounds, but `Optimizer` takes them
                self._set(traced_space=in_jaxs_precision(space))

    @staticmethod
    def around(
        fn: Callable[..., Any] | None, params: Any, scale: Any = None, free: Any = None, **options: Any
    ) -> "Problem":
        """Returns the problem of improving a model's parameters, with no bounds.

        The search starts at `params`, spreads by `scale`, and goes as far as it needs. `fn` gets a tree like
        `params`, with the same dtypes. A leaf that is not free, or holds no floats, reaches it as it is, and
        takes no room in the population. So does a Python number in a module, such as dropout's rate.

        Args:
            params: an array, or any pytree, such as a model of Flax or Equinox.
            scale: the standard deviation of the first population: a number, or a tree in which an entry holds
                for all the leaves under it. By default it is a tenth of each leaf's root mean square.
            free: the leaves to search, by default all floats: a list of paths, such as ["layers.1"], or a
                tree of flags.
            options: the other arguments of `Problem`, apart from those that bound or type the variables.

        >>> params = {"w": jnp.ones(3, "bfloat16"), "b": jnp.zeros(2), "steps": 7}
        >>> problem = Problem.around(lambda p: (p["w"].sum(), p["w"][0] ** p["steps"]), params, free=["w"])
        >>> problem.variable_names
        ('w[0]', 'w[1]', 'w[2]')
        """
        for name in ("lower", "upper", "variables", "variable_names", "linear", *Masks._fields):
            if options.get(name) is not None:
                raise ValueError(f"Problem.around takes no {name}; for that, give jm.Problem bounds")
        return Problem(fn, Around(params, scale, free), **options)

    @property
    def anchors(self) -> Any:
        """Release 0.3.0's name for `feasible_points`."""
        return self.feasible_points

    @staticmethod
    def from_pymoo(problem: Any, **options: Any) -> "Problem":
        """Returns a pymoo problem and its constraints as an untraceable one, with `options` like `executor`.

        Mixed variables keep their names. A `Choice` is categorical: arrays and results hold the option's
        place, and a point that is given by name, as in pymoo's `X`, has the option itself.

        One with an `elementwise_runner` gets whole rounds, unless an option or `workers` rules that out.
        """
        return from_pymoo.with_options(Problem(**from_pymoo.arguments(problem, options)), problem)

    def variables(self, x: Any) -> Any:
        """Returns flat points (..., D), a solution or a front in the form that `fn` gets."""
        if names.is_labelled(x):
            x = x.x if self.catalogue else names.variables("x", x, self.variable_names, self.objective_names)
        if np.shape(x)[-1:] != (self.n_var,):
            raise ValueError(f"x must have {self.n_var} variables on its last axis, got shape {np.shape(x)}")
        return self.search_space.to_values(x)

    def with_data(self, data: Any) -> Self:
        """Returns the same problem on other data."""
        if self.data is None or data is None:
            raise ValueError("with_data needs a problem that was made with data=..., and new data")
        if self.traceable:
            data = problem_data.checked(data, problem_data.is_read_by_name(self.data))
        with jax_settings.lenient():
            probing.find_feasible_points(other := self._replace(data=data))
        return other

    def evaluate(self, x: Any, key: jax.Array | None = None) -> Any:
        """Returns the objectives (n, M) of points (n, D), in their own signs. A noisy problem needs a `key`.

        `x` may be a table, a front or trees. It is not repaired. An untraceable problem gives NumPy's
        float64, as does `violation`.
        """
        return values(self, x, key)[0]

    def violation(self, x: Any, key: jax.Array | None = None) -> Any:
        """Returns Σ max(g, 0) + Σ max(|h| − tolerance, 0) for each of n points: 0 for a feasible one.

        An output beyond its `limits` adds its distance from them.
        """
        f, total = values(self, x, key)
        return jnp.zeros(len(f), f.dtype) if total is None else total

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, n_var={self.n_var}, n_obj={self.n_obj})"


@contextlib.contextmanager
def _naming_leaves(problem: Problem, lower: Any, upper: Any) -> Iterator[None]:
    """A function that fails may have expected one of its tree's flags or integers as it was."""
    try:
        yield
    except (TypeError, IndexError) as error:
        tree = None if isinstance(lower, Around) else problem.variable_tree
        if tree is None or not (paths := varying_non_floats(tree, lower, upper)) or not problem.traceable:
            raise
        raise (IndexError if isinstance(error, IndexError) else TypeError)(
            f"{error}\nThe bounds of {names.listed(paths)} differ, so fn gets variables there, as floats. To "
            "keep such a leaf as it is, give it in both bounds, or use Problem.around"
        ) from error


def values(problem: Problem, x: Any, key: jax.Array | None) -> tuple[Any, Any]:
    """Returns the objectives and the violation, which is None without constraints, of points in any form."""
    layout = problem.search_space.layout
    x = layout.read("x", x, problem.variable_names, problem.objective_names)
    layout.check_listed("x", x)
    x = jnp.asarray(x, float) if problem.traceable else checks.numbers("x", x)
    if x.ndim != 2 or x.shape[1] != problem.n_var:
        raise ValueError(f"x must have shape (n, {problem.n_var}), a row per point, got {x.shape}")
    if problem.noisy and key is None:
        raise ValueError("this problem is noisy, so pass a key, such as key=jax.random.key(0)")
    seed = jax.random.bits(key, (2,), jnp.uint32) if problem.noisy and key is not None else None
    if not problem.traceable:
        return untraced.evaluate(problem, x, seed, untraced.Errors(), Form.of(problem))[:2]
    with jax_settings.lenient():
        parts = traced.evaluated(problem, x, seed)
        return parts.objectives, violation(parts, problem.tolerance)
