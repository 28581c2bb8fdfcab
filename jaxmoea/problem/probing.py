"""Trying a user's functions while their `Problem` is built."""

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, jax_settings, limits, precision, references
from jaxmoea.problem import jaxprs, requirement
from jaxmoea.problem.data import checked as checked_data
from jaxmoea.problem.definition import MAX_OBJECTIVES, Definition, n_searched
from jaxmoea.problem.evaluation import Model, Reordered, as_arrays, in_order, keys_of
from jaxmoea.problem.traced import (
    ANY_SEED,
    advice_on_tracing,
    any_points,
    call_model,
    called_as_written,
    n_probes,
    returned,
    shapes,
)
from jaxmoea.problem.untraced import bound, gave_up
from jaxmoea.programs.user_functions import UserFunctions
from jaxmoea.tables import names
from jaxmoea.variables import repair as repairs
from jaxmoea.workers.attempt import attempt
from jaxmoea_kernels.random.draws import as_key

PROBES, _REPAIR_PROBES = 5, 32
_ROW_MULTIPLES = (2, 4, 5, 6, 8, 10, 16, 32, 64, 128, 256)

Functions = TypeVar("Functions", bound=UserFunctions)


def is_benchmark(problem: Definition) -> bool:
    """Returns whether its function is one of ours, which never changes. A user may make a `Benchmark` too."""
    return problem.is_published and not any(map(references.has_users_code, problem.model.functions))


def as_it_is_now(problem: Definition, part: Functions) -> Functions:
    """Returns a traced problem's model, repair or requirement, without any program that is out of date."""
    if is_benchmark(problem) or not problem.traceable:
        return part
    leaves, structure = jax.tree.flatten(problem.data)
    kinds = tuple((np.shape(leaf), jnp.result_type(leaf)) for leaf in leaves)
    return part.as_they_are_now((problem.n_var, problem.batched, problem.noisy, structure, kinds))


def find_feasible_points(problem: Definition) -> None:
    """Sets the points that are known to meet `requires`."""
    if problem.requirement is not None:
        with advice_on_tracing("requires"):
            problem._set(feasible_points=requirement.feasible_points(problem))


def find_objectives(problem: Definition, stated: int | None, given: Sequence[str] | None, data: Any) -> None:
    """Sets their number and names. A traced function that returns them in another order is wrapped."""
    if problem.traceable:
        count, keys = _traced_objectives(problem, given, data)
        points(problem, 0)  # to try the repair
    else:
        tried = points(problem, PROBES if stated is None else 0)
        count, keys = count_objectives(problem, tried, given) if stated is None else (stated, None)
    if stated is not None and checks.integer("n_obj", stated, 2, MAX_OBJECTIVES) != count:
        raise ValueError(f"n_obj is {stated}, but fn returns {count} objectives")
    if not 2 <= count <= MAX_OBJECTIVES:
        advice = "; at least two objectives are needed" if count < 2 else ""
        raise ValueError(
            f"fn must return 2 to {MAX_OBJECTIVES} objectives, but returns shape ({count},){advice}"
        )
    labels = names.checked("objective_names", keys if given is None else given, "f", count)
    if problem.traceable and keys not in (None, labels):
        names.places("fn's result", keys or (), labels)
        problem._set(model=as_it_is_now(problem, _reordered(problem.model, labels)))
    problem._set(n_obj=int(count), objective_names=labels)


def set_limits(problem: Definition, given: limits.Limits | None) -> None:
    """The extras of a function outside JAX are known only once it has run, so those are checked then."""
    for name in limits.names_of(given):
        if name in problem.variable_names and name not in problem.objective_names:
            raise ValueError(f"limits has {name!r}, which is a variable; narrow its bounds instead")
    if given is not None and problem.traceable:
        extras = shapes(problem, is_built=False)[1].numeric_names
        limits.check_known(limits.names_of(given), (*problem.objective_names, *extras), "fn's result")
    problem._set(limits=given)


def _reordered(model: Model, labels: Sequence[str]) -> Model:
    assert model.objectives is not None
    return dataclasses.replace(model, objectives=Reordered(model.objectives, tuple(labels)))


def _traced_objectives(problem: Definition, given: Any, data: Any) -> tuple[int, tuple[str, ...] | None]:
    """With names `given`, other entries of a dict are extras. They may be what no objective could."""
    if not isinstance(given, list | tuple):
        return _first_trace(problem, data)
    found: Any
    try:
        if (found := _first_trace(problem, data))[0] <= len(given) or found[1] is None:
            return found
    except (TypeError, ValueError) as error:
        found = error
    plain = problem.model
    with contextlib.suppress(TypeError, ValueError):
        problem._set(model=_reordered(plain, given))
        return _first_trace(problem, data)
    problem._set(model=plain)
    if isinstance(found, Exception):
        raise found
    return found


def _first_trace(problem: Definition, data: Any) -> tuple[int, tuple[str, ...] | None]:
    before = jaxprs.host_random_state()
    try:
        problem._set(model=as_it_is_now(problem, problem.model))
        parts, keys = shapes(problem, is_built=False)
    except Exception as error:
        if isinstance(error, TypeError) and data is not None and "string index" in str(error):
            problem._set(data=checked_data(data, by_name=True))
            problem._set(model=as_it_is_now(problem, problem.model))
        elif problem.batched and (multiple := _row_multiple(problem)):
            problem._set(row_multiple=multiple)
        else:
            _refuse_sizes_in_data(problem, error)
            raise
        parts, keys = shapes(problem, is_built=False)
    warn_of_host_randomness(problem, before)
    return parts.objectives.shape[1], keys.names


def _row_multiple(problem: Definition) -> int | None:
    """Of a batched function that takes only some numbers of points, such as one for each device."""
    for multiple in sorted({*_ROW_MULTIPLES, jax.device_count(), problem.chunk or 2} - {1}):
        with contextlib.suppress(Exception):
            # Twice, since a function of one point may pass for a batched one with as many rows as variables.
            for count in (multiple, multiple if multiple == problem.chunk else 2 * multiple):
                call = functools.partial(called_as_written, problem._replace(chunk=None))
                jax.eval_shape(call, any_points(count, problem.n_var), ANY_SEED)
            return multiple
    return None


def _refuse_sizes_in_data(problem: Definition, error: Exception) -> None:
    """Raises if the function failed only because it needs the value of an integer or a flag in its data."""
    pairs, structure = jax.tree.flatten_with_path(problem.data)
    leaves = [leaf for _, leaf in pairs]
    whole = {i for i, leaf in enumerate(leaves) if _is_one_whole_number(leaf)}

    def traces(known: set[int]) -> bool:
        def call(x: Any, unknown: list[Any], key: Any) -> None:
            data = jax.tree.unflatten(
                structure, [leaves[i] if i in known else one for i, one in enumerate(unknown)]
            )
            returned(problem.model, x, data, key, problem.constants)

        with contextlib.suppress(Exception):
            jax.eval_shape(call, _any_argument(problem), leaves, _any_key(problem))
            return True
        return False

    if not whole or not traces(whole) or traces(set()):
        return
    needed = [i for i in sorted(whole) if not traces(whole - {i})] or sorted(whole)
    paths = " and ".join(f"data{jax.tree_util.keystr(pairs[i][0])}" for i in needed)
    raise TypeError(
        f"fn needs the value of {paths} while it is traced, as for a length, a shape or an `if`, but data is "
        "known only when it runs. Let fn read that from outside data, or bind it with functools.partial"
    ) from error


def _is_one_whole_number(leaf: Any) -> bool:
    return not np.ndim(leaf) and not checks.is_traced(leaf) and str(jnp.result_type(leaf))[0] in "biu"


def _any_argument(problem: Definition) -> jax.ShapeDtypeStruct:
    count = problem.row_multiple or n_probes(problem)
    return any_points(count, problem.n_var) if problem.batched else any_points(problem.n_var)


def _any_key(problem: Definition) -> jax.ShapeDtypeStruct | None:
    return jax.eval_shape(as_key, ANY_SEED) if problem.noisy else None


def check_promotion(problem: Definition, promotion: jax_settings.Promotion) -> None:
    """Raises if a traced function breaks the user's rules of promotion. Those never change a value."""
    known = problem._programs.promotions
    if (
        promotion == jax_settings.LENIENT
        or promotion in known
        or not problem.traceable
        or is_benchmark(problem)
    ):
        return
    arguments = _any_argument(problem), problem.data, _any_key(problem), problem.constants
    with promotion.applied():
        jax.make_jaxpr(lambda *given: returned(problem.model, *given)[:0])(*arguments)
    known.add(promotion)


def count_objectives(
    problem: Definition, tried: np.ndarray, given: Any = None
) -> tuple[int, tuple[str, ...] | None]:
    """Returns M and any names that the objectives come with, from the first point that `fn` accepts."""
    last = ""
    for i, x in enumerate(tried[:, None] if problem.batched else tried):
        parts, failure, *_ = attempt(bound(problem, x, (0, 0), i), problem.timeout)
        if failure is not None:
            last = f". The last {failure.summary}\n{failure.details}"
        elif not gave_up(parts):
            keys = keys_of(parts.objectives)
            if keys and isinstance(given, list | tuple) and len(keys) > len(given):
                parts, keys = in_order(parts, given), None
            return as_arrays(parts, x.shape[:-1], np).objectives.shape[-1], keys
    raise ValueError(
        f"fn failed on all {len(tried)} points tried for counting its objectives; fix it, or give n_obj{last}"
    )


def points(problem: Definition, count: int) -> np.ndarray:
    """Returns up to `count` scattered codes, repaired. A repair that leaves the box for any is refused."""
    is_unknown = problem.traceable and any(map(checks.is_traced, jax.tree.leaves(problem.data)))
    if problem.repair is None or is_unknown:
        return scattered(problem, count) if count else np.zeros((0, problem.n_var))
    x = _repaired(problem, problem.repair, scattered(problem, _REPAIR_PROBES))
    if np.isnan(x).all():
        raise ValueError(f"repair returned NaN or an infinity for all {len(x)} points that it was tried on")
    return x[~np.isnan(x[:, 0])][:count]


def scattered(problem: Definition, count: int) -> np.ndarray:
    """Returns (count, D) legal codes that meet `requires`, always the same."""
    if problem.feasible_points is None:
        z = problem.search_space.sample(count)
    else:
        requirement.check_can_be_met(problem)
        z = np.resize(problem.feasible_points, (count, n_searched(problem)))
    return problem.search_space.from_search(z, np)


def _repaired(problem: Definition, repair: repairs.Repair, x: np.ndarray) -> np.ndarray:
    if not problem.traceable:
        return repair.on_host(x, problem.data, problem.space, problem.variable_names)
    with advice_on_tracing("repair"), jax.ensure_compile_time_eval():
        repaired, _ = repairs.compiled(repair, x, *precision.unshared((problem.data, problem.space)))
    return repairs.checked(np.asarray(repaired), problem.space, problem.variable_names)


def warn_of_host_randomness(problem: Definition, state_before_tracing: bytes) -> None:
    may_draw = jaxprs.host_random_state() != state_before_tracing
    if (may_draw or jaxprs.has_own_generator(*problem.model.functions)) and _varies(problem):
        warnings.warn(
            f"{problem.name} draws random numbers outside JAX. It is traced once, so every point gets the "
            "same draw. Give noisy=True and draw with jax.random from the key that it is passed, or give "
            "traceable=False",
            RuntimeWarning,
            stacklevel=5,
        )


def _varies(problem: Definition) -> bool:
    arguments = _any_argument(problem), problem.data, _any_key(problem), problem.constants
    functions = problem.model.objectives, problem.model.constraints, problem.model.equalities
    model = Model(*map(jaxprs.unjitted, functions))
    return jaxprs.varies(functools.partial(call_model.function, model), *arguments)
