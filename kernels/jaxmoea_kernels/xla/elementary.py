"""Which programs XLA's CPU backend can compile as one kernel.

It can do so only from elementary operations: a sort, a scatter or a library call inside is a fatal error.
"""

import math
from typing import Any

import jax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn

_REDUCTIONS = """
argmax argmin cummax cummin cumprod cumsum reduce reduce_and reduce_max reduce_min reduce_or reduce_prod
reduce_sum
""".split()  # noqa: SIM905
_OTHERS = """
abs add add_any and atan2 bitcast_convert_type broadcast_in_dim ceil clamp clz concatenate cond
convert_element_type copy cos custom_jvp_call custom_vmap_call div dynamic_slice dynamic_update_slice eq exp
expm1 floor gather ge gt integer_pow iota is_finite jit le log log1p logistic lt max min mul ne neg not
optimization_barrier or pad platform_index population_count pow rem reshape rev round
rsqrt scan select_n shift_left shift_right_arithmetic shift_right_logical sign sin slice split sqrt square
squeeze stack stop_gradient sub tan tanh transpose unstack while xla_metadata_value xor
""".split()  # noqa: SIM905
# Allowing these in any kernel would change the last bits of runs whose function draws random numbers.
_ONLY_IN_A_STAGE = "erf_inv", "exp2"
# XLA may hand a longer reduction of one operand, or any product of two matrices, to a library.
_LONGEST_REDUCTION = 4095


def opened(program: Any) -> Any:
    """The program inside a `ClosedJaxpr`. Newer JAX has only one class for both."""
    return program.jaxpr if ClosedJaxpr is not Jaxpr and isinstance(program, ClosedJaxpr) else program


def is_elementary(jaxpr: Jaxpr, in_a_stage: bool = False) -> bool:
    return all(is_elementary_operation(equation, in_a_stage) for equation in jaxpr.eqns)


def is_elementary_operation(equation: JaxprEqn, in_a_stage: bool) -> bool:
    """In a stage of a `partition` a result may be unused, and XLA then splits a joint reduction."""
    inner = (is_elementary(jaxpr, in_a_stage) for jaxpr in _inner(equation))
    return _is_allowed(equation, in_a_stage) and all(inner)


def _are_floats(variables: list[Any]) -> bool:
    return all(variable.aval.dtype.kind == "f" for variable in variables)


def _is_allowed(equation: JaxprEqn, in_a_stage: bool) -> bool:
    name = equation.primitive.name
    if name in _OTHERS or (in_a_stage and name in _ONLY_IN_A_STAGE):
        return True
    if name == "reduce" and len(equation.outvars) > 1 and not (in_a_stage and _are_floats(equation.outvars)):
        return True
    if name == "device_put":  # JAX 0.7 marks a NumPy constant so
        return not any(equation.params["devices"])
    shapes = [getattr(variable.aval, "shape", ()) for variable in (*equation.invars, *equation.outvars)]
    if any(math.prod(shape) > _LONGEST_REDUCTION for shape in shapes):
        return False
    if name == "dot_general":
        left, right, result = (sum(length > 1 for length in shape) for shape in shapes)
        return min(left, right) <= 1 and result <= 1
    return name in _REDUCTIONS


def _inner(equation: JaxprEqn) -> list[Jaxpr]:
    inner = equation.params
    if platforms := inner.get("branches_platforms"):
        for_cpu = [
            branch for branch, names in zip(inner["branches"], platforms, strict=True) if names == ("cpu",)
        ]
        inner = {"branches": for_cpu or inner["branches"]}
    parts = map(opened, jax.tree.leaves(inner))
    return [part for part in parts if isinstance(part, Jaxpr)]
