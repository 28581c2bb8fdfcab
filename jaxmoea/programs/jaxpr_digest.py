"""A digest of what a jaxpr computes: its equations and its constants. It differs between versions of JAX."""

import enum
import hashlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Literal

# A rule for derivatives changes no value.
_WITH_DERIVATIVE_RULES = "custom_jvp_call", "custom_vjp_call", "custom_vjp_call_jaxpr"
_PLAIN = type(None), bool, int, float, complex, str, enum.Enum, np.dtype, type


class JaxprDigest(NamedTuple):
    """Unless it `is_whole`, the jaxpr also holds objects that the digest cannot see, such as a callback."""

    text: str
    is_whole: bool


def of(jaxpr: Any) -> JaxprDigest:
    """Returns the digest of a closed jaxpr."""
    reader = _Reader()
    return JaxprDigest(reader.program(jaxpr)[:16], reader.is_whole)


def constants(program: Any) -> Iterator[Any]:
    """Yields the arrays that a function closes over, which the text of newer JAX lacks."""
    yield from getattr(program, "consts", ())
    for step in getattr(program, "eqns", ()):
        yield from (np.asarray(operand.val) for operand in step.invars if isinstance(operand, Literal))
        for inner in jax.tree.leaves(list(step.params.values())):
            yield from constants(inner)


def array_bytes(array: Any) -> bytes:
    """Returns a SHA-256 of an array's shape, dtype and entries. It may hold random keys."""
    if isinstance(array, jax.Array) and jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
        with jax.ensure_compile_time_eval():  # it is read while the function that holds it is traced
            array = jax.random.key_data(array)
    array = np.asarray(array)
    summary = hashlib.sha256(f"{array.shape} {array.dtype}".encode())
    summary.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return summary.digest()


class _Reader:
    def __init__(self) -> None:
        self.is_whole = True
        # A jitted helper's jaxpr occurs once for each call. Holding each keeps its id from being reused.
        self._known: dict[int, tuple[Any, str]] = {}

    def program(self, jaxpr: Any) -> str:
        if id(jaxpr) not in self._known:
            self._known[id(jaxpr)] = jaxpr, hashlib.sha256(repr(self._lines(jaxpr)).encode()).hexdigest()
        return self._known[id(jaxpr)][1]

    def _lines(self, closed: Any) -> list[Any]:
        jaxpr = getattr(closed, "jaxpr", closed)
        numbers: dict[Any, int] = {}

        def defined(variables: Any) -> list[str]:
            for variable in variables:
                numbers[variable] = len(numbers)
            return [str(variable.aval) for variable in variables]

        def used(operands: Any) -> list[Any]:
            return [self._value(one.val) if isinstance(one, Literal) else numbers[one] for one in operands]

        lines: list[Any] = [list(map(self._value, getattr(closed, "consts", ())))]
        lines.append(defined([*jaxpr.constvars, *jaxpr.invars]))
        for equation in jaxpr.eqns:
            name, parameters = equation.primitive.name, sorted(equation.params.items())
            if name in _WITH_DERIVATIVE_RULES:
                parameters = [(key, value) for key, value in parameters if hasattr(value, "eqns")]
            settings = [(key, self._value(value)) for key, value in parameters if key != "name"]
            lines.append((name, settings, used(equation.invars), defined(equation.outvars)))
        return [*lines, used(jaxpr.outvars)]

    def _value(self, value: Any) -> Any:
        if isinstance(value, _PLAIN):
            return repr(value)
        if isinstance(value, tuple | list):
            return list(map(self._value, value))
        if isinstance(value, set | frozenset):
            return sorted(map(repr, map(self._value, value)))
        if hasattr(value, "eqns"):
            return self.program(value)
        is_known = not isinstance(value, jax.core.Tracer) and not callable(value)
        if is_known and hasattr(value, "__array__"):
            return array_bytes(value)
        is_jaxs = type(value).__module__.startswith("jax")
        if (
            is_known
            and is_jaxs
            and not hasattr(value, "__getitem__")
            and " at 0x" not in (text := repr(value))
        ):
            return text
        self.is_whole = False
        return type(value).__name__
