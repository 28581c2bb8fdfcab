"""Calling a function that JAX traces, and saying what to do if it cannot."""

import contextlib
import functools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import batches, limits, meshes, precision
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import Pytree, static
from jaxmoea.problem import jaxprs, requirement
from jaxmoea.problem.definition import Definition, moves_points, n_searched, unlabelled, with_constants
from jaxmoea.problem.evaluation import (
    Evaluation,
    Model,
    as_arrays,
    as_population,
    in_order,
    keys_of,
    margins,
    named,
    violation,
    with_further_constraints,
)
from jaxmoea.programs.user_functions import Jit, UserCall
from jaxmoea.variables import repair as repairs
from jaxmoea_kernels.geometry.points import FAR
from jaxmoea_kernels.random.draws import as_key
from jaxmoea_kernels.xla.forms import for_any_device
from jaxmoea_kernels.xla.tiles import computed, stored

ANY_SEED = jax.ShapeDtypeStruct((2,), jnp.uint32)
_LONG_ROW = 2**14


def any_points(*shape: int) -> jax.ShapeDtypeStruct:
    """Returns what stands for points while a function is traced."""
    return jax.ShapeDtypeStruct(shape, jnp.result_type(float))


class Keys(Pytree):
    """Takes the names in a function's result out of `jit`, and its extras.

    `extra_names` has each extra's name and, if it is text, that. The others are floats in `extras`.
    """

    names: tuple[str, ...] | None = static()
    extra_names: tuple[tuple[str, str | None], ...] = static(default=())
    extras: tuple[jax.Array, ...] = ()

    @property
    def numeric_names(self) -> list[str]:
        return [name for name, text in self.extra_names if text is None]

    @property
    def numeric_extras(self) -> dict[str, Any]:
        return dict(zip(self.numeric_names, self.extras, strict=True))


def returned(model: Model, x: jax.Array, data: Any, key: jax.Array | None, constants: Any) -> Evaluation:
    """Returns what the user's functions do for one point, or one batch."""
    return model(with_constants(x, constants), *(extra for extra in (data, key) if extra is not None))


def _call(model: Model, x: jax.Array, data: Any, key: Any, constants: Any = None) -> tuple[Evaluation, Keys]:
    """Its name is in the program by which a study knows its stored cells, so it must stay."""
    parts = returned(model, x, data, key, constants)
    extras = named(parts.extras).items()
    keys = Keys(
        names=keys_of(parts.objectives),
        extra_names=tuple((name, value if isinstance(value, str) else None) for name, value in extras),
        extras=tuple(
            _extra(name, value, x.shape[:-1]) for name, value in extras if not isinstance(value, str)
        ),
    )
    return as_arrays(parts, x.shape[:-1]), keys


def _extra(name: str, value: Any, leading: tuple[int, ...]) -> jax.Array:
    try:
        array = jnp.asarray(jnp.asarray(value), float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"the extra {name!r} must be a number, an array or text, got {value!r}") from error
    if array.ndim and array.shape[: len(leading)] != leading:
        raise ValueError(f"the extra {name!r} must have a row for each point, but has shape {array.shape}")
    return array if array.ndim else jnp.broadcast_to(array, leading)


# Jitted so that the user's function is traced once, however many programs contain it.
call_model = UserCall(_call)


def called_as_written(problem: Definition, x: jax.Array, seed: jax.Array | None) -> tuple[Evaluation, Keys]:
    """Returns the values, names and extras of codes (n, D), at the precision that the caller has set."""
    key = as_key(seed) if problem.noisy and seed is not None else None
    is_shared = key is None or problem.shared_noise
    keys = None if key is None or is_shared or problem.batched else jax.random.split(key, len(x))
    if keys is not None and problem.paired_noise:
        keys = keys[np.arange(len(x)) // 2]

    def call(x: jax.Array, key: jax.Array | None) -> tuple[Evaluation, Keys]:
        return meshes.with_whole_types(call_model(problem.model, x, problem.data, key, problem.constants))

    def of_chunk(number: Any, rows: tuple[jax.Array, Any]) -> tuple[Evaluation, Keys]:
        x, keys = rows if problem.mesh is None else problem.mesh.split(rows)
        if problem.batched:
            own = key if key is None or is_shared or number is None else jax.random.fold_in(key, number)
            of_batch = functools.partial(
                batches.in_a_multiple, lambda x: call(x, own), problem.row_multiple or 1
            )
            has_pairs = problem.paired_noise and not is_shared and problem.mesh is None and len(x) % 2 == 0
            found = batches.in_two_halves(of_batch, x) if has_pairs else of_batch(x)
        else:
            found = jax.vmap(call, (0, None))(x, key) if is_shared else jax.vmap(call)(x, keys)
        return found if problem.mesh is None else problem.mesh.gathered(found)

    if problem.chunk is None or len(x) <= problem.chunk:
        return of_chunk(None, (x, keys))
    return batches.in_chunks(of_chunk, problem.chunk, (x, keys))


class _OnItsMesh(Jit):
    """For a function that is called or traced outside `jit`, if its problem has a mesh."""

    def __call__(self, problem: Definition, *others: Any) -> Any:
        with on_its_mesh(problem):
            return super().__call__(problem, *others)

    def trace(self, problem: Definition, *others: Any) -> Any:
        with on_its_mesh(problem):
            return super().trace(problem, *others)

    def eval_shape(self, problem: Definition, *others: Any) -> Any:
        with on_its_mesh(problem):
            return super().eval_shape(problem, *others)


def on_its_mesh(problem: Definition) -> contextlib.AbstractContextManager[Any]:
    """Returns a context for tracing or calling a program that holds the function."""
    return contextlib.nullcontext() if problem.mesh is None else meshes.under(problem.mesh.mesh)


def _called(problem: Definition, x: jax.Array, seed: jax.Array | None) -> tuple[Evaluation, Keys]:
    with precision.in_full(), for_any_device():
        return called_as_written(problem, x, seed)


def evaluated(problem: Definition, x: jax.Array, seed: jax.Array | None) -> Evaluation:
    """Returns the objectives and constraints of codes (n, D), in their own signs, `with_limits`."""
    parts, keys = _called(problem, x, seed)
    return with_limits(problem, parts, keys.numeric_extras)


def with_limits(problem: Definition, parts: Evaluation, extras: Mapping[str, Any]) -> Evaluation:
    """Returns the values of n points, with the margins of the problem's `limits` as further constraints."""
    if problem.limits is None:
        return parts
    outputs = {**extras, **dict(zip(problem.objective_names, parts.objectives.T, strict=True))}
    limits.check_known(limits.names_of(problem.limits), outputs, "the values told")
    return with_further_constraints(parts, limits.margins(problem.limits, outputs, 1, jnp))


evaluated_points = _OnItsMesh(evaluated)
evaluated_in_full = _OnItsMesh(_called)


def n_probes(problem: Definition) -> int:
    """Returns how many points it is first traced for: not D, so that rows cannot pass for columns."""
    return 5 if problem.n_var == 3 else 3


def shapes(problem: Definition, is_built: bool = True) -> tuple[Evaluation, Keys]:
    """Returns the shapes of the function's results. JAX caches those of a problem that `is_built`."""
    points = any_points(n_probes(problem), problem.n_var)
    with advice_on_tracing("this function"):
        if is_built:
            return evaluated_in_full.eval_shape(unlabelled(problem), points, ANY_SEED)
        return jax.eval_shape(functools.partial(_called, problem), points, ANY_SEED)


def program(problem: Definition, count: int) -> Any:
    """Returns the evaluation of so many codes, as JAX traces it."""
    return evaluated_points.trace(unlabelled(problem), any_points(count, problem.n_var), ANY_SEED)


def whole_program(problem: Definition, count: int) -> Any:
    """Returns that of so many search points, with their repair."""
    return _population.trace(unlabelled(problem), any_points(count, n_searched(problem)), ANY_SEED)


def calls_back(problem: Definition, count: int) -> bool:
    """Returns whether evaluating so many points runs Python on the host, which then sees each of them."""
    return any("callback" in step.primitive.name for step in jaxprs.steps(program(problem, count).jaxpr))


def kept(problem: Definition, z: jax.Array) -> tuple[jax.Array, jax.Array | None]:
    """Returns the search points that are kept for these proposals, and whether each one's repair is legal."""
    if not moves_points(problem):
        return z, None
    space = problem.search_space
    x, is_legal = space.from_search(z), None
    if problem.repair is not None:
        repaired, is_legal = repairs.compiled(problem.repair, x, problem.data, space.box)
        x = jnp.where(is_legal[:, None], jnp.clip(repaired, space.box.lower, space.box.upper), x)
    z = computed(space.to_search(x))
    return z if problem.requirement is None else computed(requirement.met_when_traced(problem, z)), is_legal


class Answers(NamedTuple):
    """The arguments of `as_population`."""

    x: Any
    f: jax.Array
    violation: jax.Array | None
    margins: jax.Array | None
    extras: tuple[jax.Array, ...] | None
    constraints: jax.Array | None
    gradients: jax.Array | None = None


def population(problem: Definition, x: jax.Array, seed: jax.Array, with_margins: bool = False) -> Population:
    """Returns the `answers` for search points as a population."""
    return as_population(*answers(problem, x, seed, with_margins))


_population = _OnItsMesh(population)


def answers(problem: Definition, x: jax.Array, seed: jax.Array, with_margins: bool) -> Answers:
    """Returns the search points that are kept for proposals, with their values, minimised."""
    return answers_of_kept(problem, *kept(problem, x), seed, with_margins)


def answers_of_kept(
    problem: Definition, x: jax.Array, is_legal: Any, seed: jax.Array, with_margins: bool
) -> Answers:
    """Returns the `answers`, given what `kept` returned."""
    return answers_of_codes(problem, x, codes_in_memory(problem, x), is_legal, seed, with_margins)


def answers_of_codes(
    problem: Definition, x: jax.Array, codes: jax.Array, is_legal: Any, seed: jax.Array, with_margins: bool
) -> Answers:
    parts, keys = _called(problem, codes, seed)
    parts = parts._replace(extras=keys.extras or None)
    return answers_of(problem, x, is_legal, parts, with_margins, keys.numeric_extras)


def codes_in_memory(problem: Definition, x: jax.Array) -> jax.Array:
    """Returns the codes of search points, stored, so that the function rounds alike whatever surrounds it."""
    codes = problem.search_space.from_search(x)
    # A CPU's library of reductions is ten times as slow on long rows that come as one flat array.
    return computed(codes) if problem.n_var >= _LONG_ROW else stored(codes)


def answers_of(
    problem: Definition,
    x: jax.Array,
    is_legal: Any,
    parts: Evaluation,
    with_margins: bool,
    extras: Mapping[str, Any],
) -> Answers:
    """Returns the `answers`, given what `kept` returned and the values of those points, as arrays.

    `extras` has by name any that the problem limits.
    """
    # Without a function, a state is made before it is known how many there are.
    own = [part for part in parts[1:] if part is not None and problem.traceable]
    parts = with_limits(problem, parts, extras)
    f = parts.objectives * problem.signs if any(problem.maximize) else parts.objectives
    if is_legal is not None:
        f = jnp.where(is_legal[:, None], f, jnp.nan)
    if with_margins and problem.requirement is not None:
        # It holds, but models of it show how much room is left.
        codes = problem.search_space.from_search(x)
        columns = [jnp.clip(requirement.traced_excess(problem.requirement, codes, problem.data), -FAR, 0)]
        if parts.constraints is not None:
            columns.append(parts.constraints)
        parts = parts._replace(constraints=jnp.column_stack(columns))
    each = margins(parts, problem.tolerance) if with_margins else None
    return Answers(
        x, f, violation(parts, problem.tolerance), each, parts.extras, jnp.hstack(own) if own else None
    )


def told_limited_extras(problem: Definition, told: Any, count: int) -> dict[str, jax.Array]:
    """Returns the extras that the problem limits, from the values that were told for so many points."""
    if not (limited := limits.names_of(problem.limits)):
        return {}
    parts = in_order(told if isinstance(told, Evaluation) else Evaluation(told), problem.objective_names)
    extras = named(parts.extras).items()
    return {name: _extra(name, value, (count,)) for name, value in extras if name in limited}


@contextlib.contextmanager
def advice_on_tracing(what: str) -> Iterator[None]:
    """Turns JAX's errors about tracing into one that says what to do."""
    try:
        yield
    except Exception as error:
        if not _is_tracing_error(error):
            raise
        raise TypeError(
            f"JAX cannot trace {what}. Write it with jax.numpy (jnp.where instead of `if`, no "
            "float() or NumPy calls on x), or run it outside JAX with jm.Problem(..., traceable=False)"
        ) from error


def _is_tracing_error(error: BaseException | None) -> bool:
    while error is not None:
        if isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError):
            return True
        if isinstance(error, TypeError) and "JAX arrays are immutable" in str(error):
            return True
        error = error.__cause__ or error.__context__
    return False
