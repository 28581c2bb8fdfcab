"""Compiling a function of very many small operations as a few kernels, on a CPU.

XLA takes some 20 ms to compile each kernel, however little it does. So the function's operations are sorted
into stages: a stage of elementary ones is one kernel, and the sorts, scatters and library calls between two
such stages are compiled as usual. The last bits may differ from those of the function itself.
"""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import JaxprEqn, Literal

from jaxmoea_kernels.xla.elementary import is_elementary_operation, opened
from jaxmoea_kernels.xla.forms import is_known_to_be_for_a_cpu
from jaxmoea_kernels.xla.tiles import LANES, ONE_KERNEL

# A stage with fewer operations would be one kernel anyway.
_FEWEST = 4
# XLA's usual kernels are faster on larger arrays, and it must be free to fuse those with what reads them.
_LARGEST = 2**15


@dataclasses.dataclass(eq=False)
class _Value:
    """Elementary operations make those of an even `stage`. A `literal` stays in the program's text."""

    stage: int = 0
    literal: Any = None


@dataclasses.dataclass
class _Operation:
    equation: JaxprEqn
    jaxpr: Any
    operands: list[_Value]
    results: list[_Value]


Values = dict[_Value, Any]


def in_few_kernels(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, which has no side effects. Not for use under `vmap`."""
    if not is_known_to_be_for_a_cpu() or "xla_cpu_small_call" not in ONE_KERNEL:
        return function(*arguments)
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    if traced.effects:
        return function(*arguments)
    return jax.tree.unflatten(jax.tree.structure(shapes), _evaluated(traced, *jax.tree.leaves(arguments)))


def _evaluated(traced: Any, *arguments: Any) -> list[Any]:
    given = [_Value() for _ in arguments]
    values, operations = dict(zip(given, arguments, strict=True)), list[_Operation]()
    results = _listed(traced, given, values, operations)

    # From the end, so that it is known which values a later stage needs, and which nothing does.
    stages, last_read = defaultdict(list), dict.fromkeys(results, float("inf"))
    for operation in reversed(operations):
        if any(result in last_read for result in operation.results):
            stage = operation.results[0].stage
            stages[stage].append(operation)
            for operand in operation.operands:
                last_read[operand] = max(last_read.get(operand, 0), stage)

    for stage in sorted(stages):
        members = stages[stage][::-1]
        if stage % 2 or len(members) < _FEWEST:
            _apply(members, values)
        else:
            needed = [one for member in members for one in member.results if last_read.get(one, 0) > stage]
            values.update(zip(needed, _as_one_kernel(members, values, needed), strict=True))
    return [_read(values, result) for result in results]


def _listed(
    traced: Any, given: Sequence[_Value], values: Values, operations: list[_Operation]
) -> list[_Value]:
    """The results. It adds the constants to `values`, and each operation with its earliest stage."""
    jaxpr = opened(traced)
    known = dict(zip(jaxpr.invars, given, strict=True))
    for variable, constant in zip(jaxpr.constvars, traced.consts, strict=True):
        values[known.setdefault(variable, _Value())] = constant

    def value_of(atom: Any) -> _Value:
        if not isinstance(atom, Literal):
            return known[atom]
        if np.size(atom.val) <= LANES:
            return _Value(literal=atom.val)
        values[large := _Value()] = atom.val
        return large

    for equation in jaxpr.eqns:
        operands = list(map(value_of, equation.invars))
        is_elementary = _is_small(equation) and is_elementary_operation(equation, in_a_stage=True)
        if equation.primitive.name == "jit" and not is_elementary and not equation.ctx.xla_metadata:
            results = _listed(equation.params["jaxpr"], operands, values, operations)
        else:
            stage = max((operand.stage for operand in operands), default=0)
            if is_elementary == bool(stage % 2):
                stage += 1
            results = [_Value(stage) for _ in equation.outvars]
            operations.append(_Operation(equation, jaxpr, operands, results))
        known.update(zip(equation.outvars, results, strict=True))
    return list(map(value_of, jaxpr.outvars))


def _is_small(equation: JaxprEqn) -> bool:
    return all(getattr(atom.aval, "size", 0) <= _LARGEST for atom in (*equation.invars, *equation.outvars))


def _read(values: Values, value: _Value) -> Any:
    return values[value] if value.literal is None else value.literal


def _apply(operations: list[_Operation], values: Values) -> None:
    for operation in operations:
        equation, operands = operation.equation, [_read(values, one) for one in operation.operands]
        if equation.primitive.name == "cond" and operation.results[0].stage % 2:
            branches = [functools.partial(_evaluated, branch) for branch in equation.params["branches"]]
            results = lax.switch(operands[0], branches, *operands[1:])
        else:
            results = _bound(equation, operation.jaxpr, operands)
        values.update(zip(operation.results, results, strict=True))


def _bound(equation: JaxprEqn, jaxpr: Any, operands: list[Any]) -> list[Any]:
    """As a jaxpr of its own, since versions of JAX bind a primitive in different ways."""
    pairs = zip(equation.invars, operands, strict=True)
    variables = {atom: operand for atom, operand in pairs if not isinstance(atom, Literal)}
    alone = jaxpr.replace(constvars=[], invars=list(variables), outvars=equation.outvars, eqns=[equation])
    return jax.core.eval_jaxpr(alone, [], *variables.values())


def _as_one_kernel(operations: list[_Operation], values: Values, needed: list[_Value]) -> list[Any]:
    read = list(dict.fromkeys(one for operation in operations for one in operation.operands if one in values))

    @jax.jit
    def kernel(*arrays: jax.Array) -> tuple[list[Any], jax.Array]:
        own = dict(zip(read, arrays, strict=True))
        _apply(operations, own)
        # XLA aborts if such a kernel has an operand that it never reads.
        firsts = (lax.slice(one, (0,) * one.ndim, (1,) * one.ndim).reshape(()) for one in arrays if one.size)
        return [own[one] for one in needed], sum((one.astype("float32") for one in firsts), jnp.float32(0))

    # It also aborts on a large constant in the kernel, which XLA may make of any operand.
    operands = (jnp.asarray(values[one]) for one in read)
    results = kernel(*(lax.optimization_barrier(one) if one.size > LANES else one for one in operands))
    return lax.optimization_barrier(set_xla_metadata(results, **ONE_KERNEL))[0]
