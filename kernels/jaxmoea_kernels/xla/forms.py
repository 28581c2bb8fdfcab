"""Choosing between a kernel's form for a CPU and its form for an accelerator."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
from jax import lax

FEW_PAIRS = 2**20
# In this version alone, a CPU copies the whole array for each write within a kernel (JAX's issue 40101).
WRITES_IN_PLACE = jax.__version_info__ != (0, 11, 1)

Answer = TypeVar("Answer")
Arguments = ParamSpec("Arguments")

# JAX keeps traces apart by this setting. Version 0.7 has no such thing, so there both forms are traced.
_FOR_CPU: Any = jax.make_user_context(False) if hasattr(jax, "make_user_context") else None


def by_device(
    *operands: Any, cpu: Callable[..., Answer], default: Callable[..., Answer], **others: Any
) -> Answer:
    """`lax.platform_dependent`, which traces every form, unless the program is known to be for a CPU."""
    if is_known_to_be_for_a_cpu():
        return cpu(*operands)
    return lax.platform_dependent(*operands, cpu=cpu, default=default, **others)


def by_single_writes_on_cpu(
    *operands: Any, cpu: Callable[..., Answer], default: Callable[..., Answer]
) -> Answer:
    """`by_device`, where the CPU's form is a loop that writes single entries of a long array."""
    return by_device(*operands, cpu=cpu, default=default) if WRITES_IN_PLACE else default(*operands)


def is_known_to_be_for_a_cpu() -> bool:
    return _FOR_CPU is not None and _FOR_CPU.value


def by_all_pairs_if_few(
    pairs: int, by_all_pairs: Callable[[], Answer], otherwise: Callable[[], Answer]
) -> Answer:
    """An accelerator compares a million pairs in one kernel, where a sort or a scatter takes several."""
    return otherwise() if pairs > FEW_PAIRS else by_device(cpu=otherwise, default=by_all_pairs)


def for_any_device() -> contextlib.AbstractContextManager[Any]:
    """A context whose traces can be reused in any program."""
    return contextlib.nullcontext() if _FOR_CPU is None else _FOR_CPU(False)


def for_the_default_device(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Marks a function, below `jax.jit`, that runs on the default device. A CPU then traces a third less."""

    @functools.wraps(function)
    def traced(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
        with contextlib.nullcontext() if _FOR_CPU is None else _FOR_CPU(_default_is_cpu()):
            return function(*arguments, **options)

    return traced


def _default_is_cpu() -> bool:
    chosen = getattr(jax.config, "jax_default_device", None) or jax.default_backend()
    return getattr(chosen, "platform", chosen) == "cpu"
