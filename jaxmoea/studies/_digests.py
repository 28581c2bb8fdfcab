"""Digests that change when a cell's settings do, and are the same in every process."""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import inspect
import types
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.auto import Auto
from jaxmoea.algorithms.base import Algorithm, ModelBased
from jaxmoea.algorithms.hype import HypE
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.sms_emoa import SMSEMOA
from jaxmoea.compat.old_problems import released_fields
from jaxmoea.core import references
from jaxmoea.core.pytree import present_fields
from jaxmoea.engine.choice import chosen
from jaxmoea.engine.search import searched_by
from jaxmoea.fingerprint import declaration
from jaxmoea.operators.adaptive import Adaptive
from jaxmoea.operators.adaptive.moves import MANY_OBJECTIVES
from jaxmoea.operators.variation import Variation
from jaxmoea.problem import jaxprs
from jaxmoea.problem.definition import Definition, moves_points
from jaxmoea.problem.problem import Problem
from jaxmoea.problem.traced import ANY_SEED, any_points, called_as_written, shapes
from jaxmoea.problems import Benchmark
from jaxmoea.variables.space import rounded

# Release 0.1.0 put its version in each digest. Another value here would orphan every stored cell.
_SCHEME = "0.1.0"
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_FOLLOWED = (*_PLAIN, tuple, np.ndarray, np.generic, types.FunctionType, functools.partial)


def digest(value: Any) -> str:
    """Returns 16 hexadecimal digits that stand for the value."""
    return hashlib.sha256(repr(_described(value, ())).encode()).hexdigest()[:16]


def cell_digest(labels: tuple[str, str], problem: str, settings: dict[str, Any], *mended: str) -> str:
    """Returns a digest that outlasts a release. What changes results needs a `revision`, or `mends`."""
    return digest((labels, problem, settings, jnp.result_type(float).name, _SCHEME, *mended))


def mends(problem: Problem, algorithm: Algorithm) -> list[str]:
    """Returns the fixes since an earlier release that change this cell, but not all of the algorithm's."""
    space = problem.space
    applies = {
        "fixed variables": searched_by(algorithm, problem) is not problem,
        "repeated designs": isinstance(algorithm, ModelBased) and moves_points(problem),
        "linear in a wide box": problem.traceable
        and problem.polytope is not None
        and (problem.polytope.narrowed is not None or problem.polytope.stated.is_wide),
        "validation": problem.traceable and chosen(problem, algorithm) is not algorithm,
        "posterior means": problem.noisy
        and not problem.traceable
        and isinstance(algorithm, Auto | ModelBased),
        "one variable": problem.n_var == 1,
        "crowding without a range": problem.n_obj > 2 and isinstance(algorithm, NSGA2),
        "uniform samples": getattr(algorithm, "estimator", "") is None
        and isinstance(algorithm, SMSEMOA | HypE)
        and problem.n_obj > getattr(algorithm, "exact_up_to", 2),
        "wide integers": space.discrete is not None
        and (space.upper - space.lower)[space.discrete].max() > 2**25,
        "many objectives": problem.n_obj >= MANY_OBJECTIVES
        and (isinstance(algorithm, Auto) or isinstance(algorithm.variation, Adaptive)),
    }
    return [fault for fault in applies if applies[fault]]


def declared_digest(problem: Problem) -> str:
    """Returns a digest of all that a `Fingerprint` leaves out: the variables, names, signs and options."""
    declared = declaration.of_problem(problem if problem.traceable else problem._replace(data=None))
    options = problem.traceable, problem.noisy, problem.batched, problem.timeout
    if problem.limits is not None:
        declared["limits"] = declaration.described(problem.limits)
    # Where a requirement is met follows from its function, and from digits that may differ between machines.
    return digest((declared | {"requires": None}, problem.variable_names, problem.objective_names, options))


def problem_digest(problem: Problem) -> str:
    """Returns the digest of a benchmark, and that which releases up to 0.3.0 gave to any problem."""
    parts = {name: part for name, part in released_fields(problem) if name not in ("executor", "_front")}
    if problem.traceable and not isinstance(problem, Benchmark):
        points = any_points(2, problem.n_var)
        extra_names = shapes(problem)[1].extra_names
        kept: Any = slice(None) if extra_names else 0
        traced = jax.jit(lambda *given: called_as_written(problem, *given)[kept]).trace(points, ANY_SEED)
        parts["model"] = (
            traced.lower(lowering_platforms=("cpu",)).as_text(),
            list(jaxprs.constants(traced.jaxpr)),
            *extra_names,
        )
    if not problem.traceable:
        # As release 0.1.0 had it, so that its costly cells are found.
        with contextlib.suppress(ValueError), np.errstate(over="ignore"):
            parts["space"] = rounded(problem.space, problem.lower, problem.upper, jnp.result_type(float))
    return digest(parts)


def _described(value: Any, parents: tuple[int, ...]) -> Any:
    if isinstance(value, np.ndarray | np.generic | jax.Array) and value.dtype != object:
        if jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
            value = jax.random.key_data(value)  # type: ignore[arg-type]
        return value.shape, str(value.dtype), hashlib.sha256(np.asarray(value).tobytes()).hexdigest()
    if isinstance(value, _PLAIN):
        return value
    if id(value) in parents:
        return "itself"
    inner = [_described(part, (*parents, id(value))) for part in _parts(value)]
    return type(value).__name__, sorted(inner, key=repr) if isinstance(value, set | frozenset) else inner


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        if _is_from_a_library(value):
            return [value.__qualname__]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, _read_by(value)]
    if isinstance(value, Definition):
        return released_fields(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = present_fields(value)
        return fields + _behaviour(type(value)) if isinstance(value, Algorithm | Variation) else fields
    if isinstance(value, np.ndarray) or hasattr(value, "to_numpy"):
        return [np.asarray(value).tolist()]
    if isinstance(value, type | types.ModuleType):
        return [value.__name__]
    return [
        {name: part for name, part in getattr(value, "__dict__", {}).items() if isinstance(part, _FOLLOWED)}
    ]


def _is_from_a_library(value: Any) -> bool:
    return str(value.__module__).partition(".")[0] in references.LIBRARIES


def _behaviour(kind: type[Algorithm | Variation]) -> list[Any]:
    """What decides a class's results beside its fields: its revision, and the user's code in and under it."""
    written = [
        (name, _unwrapped(member))
        for base in kind.__mro__[:-1]
        if not _is_from_a_library(base)
        for name, member in vars(base).items()
        if not name.startswith("__") or name == "__post_init__"
    ]
    helpers = [
        value.__code__ if isinstance(value, types.FunctionType) else value
        for value in references.reachable(*(member for _, member in written))
        if isinstance(value, _FOLLOWED)
        and (not isinstance(value, types.FunctionType) or references.is_users(value))
    ]
    return written + helpers + ([("revision", kind.revision)] if kind.revision != 1 else [])


def _unwrapped(member: Any) -> Any:
    """The function inside a property, a static method, or a decorator such as `jax.jit`."""
    return inspect.unwrap(member.fget if isinstance(member, property) else member)  # type: ignore[arg-type]


def _read_by(function: types.FunctionType) -> dict[str, Any]:
    """The outer values that a function reads. Lists, dicts and what it assigns may be logs or counters."""
    code = function.__code__
    outer = {name: function.__globals__[name] for name in code.co_names if name in function.__globals__}
    outer |= zip(code.co_freevars, (cell.cell_contents for cell in function.__closure__ or ()), strict=True)
    assigned = {
        step.argval for step in dis.get_instructions(code) if step.opname in ("STORE_GLOBAL", "STORE_DEREF")
    }
    return {
        name: part
        for name, part in outer.items()
        if name not in assigned
        and isinstance(part, _FOLLOWED)
        and (not isinstance(part, types.FunctionType) or part.__module__ == function.__module__)
    }
